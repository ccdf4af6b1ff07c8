from dataclasses import replace

import numpy as np
import pytest

import oracles
from cases import BATTERY_J, PAPER, small_case
from loiternet.model.arrays import Interval
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Routes
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.network import uniform_network
from loiternet.planning.paper.radius import Solver, adjust_radii
from loiternet.verifier.rules import verify


def adjusted(seed, objective="power", spread=0.0, parameters=PAPER, **solver):
    planner, start = small_case(seed, parameters)
    battery_j = BATTERY_J * np.random.default_rng(seed).uniform(1 - spread, 1 + spread, 9)
    scenario = replace(planner.scenario, battery_j=battery_j)
    changed = replace(planner, scenario=scenario, objective=objective, solver=Solver(**solver))
    return changed.adjust(start, planner.route(start))


@pytest.mark.parametrize("backend", ["compiled", "cvxpy"])
@pytest.mark.parametrize("seed", range(4))
def test_tpmin_matches_problem_11_written_link_by_link(seed, backend):
    planner, start = small_case(seed)
    plan = adjusted(seed, backend=backend)
    hops = zip(plan.routes.sender, plan.routes.to, plan.routes.slot, strict=True)
    links = [(u, v, (slot + end) * 0.5) for u, v, slot in hops for end in (0, 1)]
    power_w, radius_m = oracles.least_power_by_cvxpy(planner.network, start, range(9), links)
    assert verify(plan) == []
    assert plan.power_w.sum() == pytest.approx(power_w, rel=1e-5)
    assert plan.orbits.radius_m == pytest.approx(np.array(radius_m), abs=0.1)


@pytest.mark.parametrize("spread", [0.0, 0.2])
@pytest.mark.parametrize("seed", range(4))
def test_exact_ltmax_cvxpy_and_sca_agree(seed, spread):
    exact, tpmin = adjusted(seed, "lifetime", spread), adjusted(seed, "power", spread)
    for solver in ({"backend": "cvxpy"}, {"ltmax": "sca"}, {"backend": "cvxpy", "ltmax": "sca"}):
        other = adjusted(seed, "lifetime", spread, **solver)
        assert verify(other) == []
        assert other.lifetime_s == pytest.approx(exact.lifetime_s, rel=1e-5)
        assert other.mean_power_w == pytest.approx(exact.mean_power_w, rel=1e-3)
    assert exact.lifetime_s >= tpmin.lifetime_s * (1 - 1e-5)
    assert exact.mean_power_w >= tpmin.mean_power_w * (1 - 1e-7)


def test_a_link_that_is_longest_in_mid_slot_holds_there_too():
    # In slot 0 the UAV swings from north to south by way of the east, its farthest from the sink.
    p = replace(PAPER, slot_s=10.0, link_range_m=360.0)
    network = uniform_network(p, np.zeros(2), Interval(np.array([40.0]), np.array([155.0])))
    orbits = Orbits(np.array([[300.0, 0]]), np.array([50.0]), np.array([np.pi / 2]), np.array([-1]))
    hop = Routes(*np.array([[0], [SINK], [0]]))
    assert p.best_radius_m > 70
    radius_m = adjust_radii(network, orbits, hop, np.ones(1), "power", Solver())
    assert radius_m == pytest.approx([60], abs=0.01)


def test_the_papers_scaling_is_the_least_that_holds_and_never_beats_the_constraint():
    scaled = {seed: adjusted(seed, slot_treatment="scale") for seed in range(12)}
    passed = {seed: plan for seed, plan in scaled.items() if not verify(plan)}
    assert passed
    for seed, plan in passed.items():
        assert plan.mean_power_w >= adjusted(seed).mean_power_w - 1e-3
        smaller = replace(plan, orbits=plan.orbits._replace(radius_m=0.999 * plan.orbits.radius_m))
        assert {"link", "coverage"} & {violation.rule for violation in verify(smaller)}


@pytest.mark.parametrize("backend", ["compiled", "cvxpy"])
def test_routes_that_no_radii_keep_are_infeasible_and_not_a_solver_failure(backend):
    planner, start = small_case(0)
    short = planner.network._replace(link_range_m=np.full(9, 30.0))
    with pytest.raises(Unplanned) as failure:
        replace(planner, network=short, solver=Solver(backend)).adjust(start, planner.route(start))
    assert failure.value.status == Status.INFEASIBLE
