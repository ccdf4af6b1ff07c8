"""The public face of the planners, and the contract that every planner is held to."""

from dataclasses import replace

import numpy as np
import pytest

from cases import PAPER, small_case
from loiternet import InputError, NoPlanError, Orbits, planners, verify
from loiternet.planning.contract import run_planner
from loiternet.planning.outcome import Status, Unplanned

LATTICE = (np.indices((3, 3)).reshape(2, -1).T + 0.5) * 1000 / 3


@pytest.fixture
def scenario():
    return small_case(0)[0].scenario


def status_of(planner, scenario):
    try:
        run_planner(planner, scenario, "power", np.random.default_rng(0))
    except Unplanned as failure:
        return failure.status
    return Status.OK


def test_the_papers_centres_and_edge_cost_can_be_replaced(scenario, rng):
    seen = []

    def via_any_but_the_middle(edges):
        seen.append(edges)
        return np.where(edges.receiver == 1, 1000.0, 1.0)

    plan = planners.paper(
        scenario, "power", rng, centres_m=LATTICE, edge_cost=via_any_but_the_middle
    )
    assert plan.orbits.centre_m.tolist() == LATTICE.tolist()
    assert verify(plan) == []
    assert seen
    assert 1 not in plan.routes.to
    with pytest.raises(InputError, match="none negative"):
        planners.paper(scenario, "power", rng, edge_cost=lambda edges: -edges.power_w)
    with pytest.raises(NoPlanError, match="for 4 UAVs"):
        planners.paper(scenario, "power", rng, centres_m=LATTICE[:4])


def test_bare_orbits_are_completed_or_refused_by_the_rule_that_they_break(scenario, rng):
    orbits = planners.paper(scenario, "power", rng).orbits
    plan = planners.complete(scenario, Orbits(*(values.tolist() for values in orbits)))
    assert verify(plan) == []
    assert plan.orbits.radius_m.tolist() == orbits.radius_m.tolist()
    deaf = replace(scenario, parameters=replace(PAPER, coverage_radius_m=50))
    with pytest.raises(NoPlanError, match="coverage"):
        planners.complete(deaf, orbits)


@pytest.mark.parametrize("planner", [planners.joint, planners.paper])
@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("battery_j", 0, "battery is not positive"),
        ("battery_j", np.nan, "battery_j is not finite"),
        ("sensors_m", np.nan, "sensors_m is not finite"),
        ("sink_m", np.inf, "sink_m is not finite"),
    ],
)
def test_a_number_that_cannot_be_planned_for_is_refused_before_any_search(
    scenario, rng, planner, name, value, message
):
    values = np.array(getattr(scenario, name), float)
    values[0] = value
    with pytest.raises(NoPlanError, match=message):
        planner(replace(scenario, **{name: values}), "lifetime", rng)
    assert rng.random() == np.random.default_rng(0).random()


def on_a_changed(**changes):
    """Return a planner that plans soundly, for a scenario of its own liking."""

    def planner(scenario, objective, rng):
        changed = {name: change(getattr(scenario, name)) for name, change in changes.items()}
        return planners.paper(replace(scenario, **changed), objective, rng)

    return planner


def rules(**changes):
    return on_a_changed(parameters=lambda p: replace(p, **changes))


def in_place(scenario, objective, rng):
    scenario.sensors_m[:] = 0.9 * scenario.sensors_m + 50
    return planners.paper(scenario, objective, rng)


def edited(change):
    return lambda *given: change(planners.paper(*given))


@pytest.mark.parametrize(
    "cheat",
    [
        rules(coverage_radius_m=200.0),
        rules(link_range_m=300.0),
        rules(deadline_s=200.0),
        rules(min_radius_m=0.0),
        rules(c2=2000.0),
        rules(period_s=30.0),
        on_a_changed(sensors_m=lambda points: points[:-1]),
        on_a_changed(sink_m=lambda sink: sink + 1),
        on_a_changed(battery_j=lambda battery: 2 * battery),
        on_a_changed(battery_j=lambda battery: np.append(battery, battery[0])),
        in_place,
        edited(lambda plan: replace(plan, power_w=plan.power_w - 1)),
        edited(lambda plan: replace(plan, link_range_m=2 * plan.link_range_m)),
        edited(lambda plan: replace(plan, assignment=0 * plan.assignment)),
    ],
)
def test_a_plan_for_anything_but_what_was_handed_out_is_rejected(scenario, cheat):
    before = scenario.sensors_m.copy()
    assert status_of(cheat, scenario) == Status.REJECTED
    assert (scenario.sensors_m == before).all()


def test_stricter_rules_and_no_plan_are_no_offence_but_a_bug_is_raised(scenario):
    def gives_up(*_):
        raise NoPlanError("not today")

    assert status_of(rules(link_range_m=210.0), scenario) == Status.OK
    assert status_of(gives_up, scenario) == Status.NOT_FOUND
    with pytest.raises(TypeError, match="must return a Plan"):
        status_of(lambda *_: None, scenario)
