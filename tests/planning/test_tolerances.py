"""Plans made for tolerances, and the stress that measures any plan."""

import math
from dataclasses import replace

import numpy as np
import pytest

import loiternet
from cases import BATTERY_J, JOINT, chain, routes, small_case
from loiternet import NoPlanError, Orbits, Scenario, planners, verify
from loiternet.analysis.disturbed import positions
from loiternet.analysis.stress import stress
from loiternet.model.disturbances import DISTURBANCES
from loiternet.model.plan import SINK
from loiternet.planning.numerics.drift import Circles
from oracles import position_in_wind, sampled_distance

RULES = replace(
    JOINT,
    timing_tolerance_s=1.0,
    position_tolerance_m=5.0,
    wind_tolerance_m_s=3.0,
    interference_range_m=440.0,
)
SHAPES = {
    "river": lambda u: np.column_stack([1800 * u[:, 0], 150 * np.sin(6 * u[:, 0]) + 30 * u[:, 1]]),
    "clumps": lambda u: 700 * np.array([[0, 0], [1, 0.2], [0.3, 1]])[np.arange(60) % 3] + 80 * u,
    "chain": lambda u: np.array([1500, 0]) + 20 * u,
}


def stressed(plan, within_m=0.0):
    result = stress(plan, np.random.default_rng(0), within_m)
    return dict(zip(DISTURBANCES, zip(*result[:2], strict=True), strict=True)), result.clash


@pytest.fixture(scope="module", params=[0, 1])
def scenario(request):
    sensors_m = np.random.default_rng(request.param).uniform(-540, 540, (800, 2))
    return Scenario(RULES, sensors_m, np.zeros(2), np.full(9, BATTERY_J))


def test_a_plan_with_tolerances_holds_in_flights_that_use_them_up(scenario, rng):
    plan = planners.joint(scenario, "power", rng, effort=0.25)
    t = np.arange(0, 20.01, 0.125)
    for _ in range(12):
        wind = 3 * np.exp(2j * np.pi * rng.random())
        at = [
            position_in_wind(plan.orbits, None, u, t + rng.choice([-1, 1]), 20, wind)
            + 5 * np.exp(2j * np.pi * rng.random())
            for u in range(9)
        ] + [np.zeros(len(t))]
        links = list(zip(*plan.routes.links(40), strict=True))
        for u, v, slot in links:
            during = slice(4 * slot, 4 * slot + 5)
            assert np.abs(at[u] - at[v])[during].max() <= 220
            for other in (w for w, _, when in links if when == slot and w != u):
                assert np.abs(at[other] - at[v])[during].min() >= 440
        assert min(np.abs(at[u] - at[v]).min() for u in range(9) for v in range(u)) >= 20


def test_stress_costs_a_plan_nothing_within_its_tolerances_and_a_bare_plan_much(scenario, rng):
    robust = planners.joint(scenario, "power", rng, effort=0.25)
    delivered, clash = stressed(robust, 440.0)
    assert delivered["error 1 s, 5 m"] == delivered["wind 3 m/s"] == (1, 1)
    assert not clash
    bare = planners.joint(replace(scenario, parameters=JOINT), "power", rng, effort=0.25)
    planned, best = stressed(bare)[0]["error 1 s, 5 m"]
    assert planned < 0.95
    assert planned <= best
    assert "link" in {violation.rule for violation in verify(replace(bare, parameters=RULES))}


def test_stress_of_a_chain_that_can_be_worked_out_on_paper():
    delivered, clash = stressed(chain())
    assert delivered["none"] == delivered["error 0.25 s, 1 m"] == (1, 1)
    assert (delivered["loss of the worst UAV"], delivered["loss of any UAV"]) == (
        (0, 0),
        (0.25, 0.25),
    )
    assert not clash
    # A hop in the wrong slot delivers nothing, though a good one exists; and by 10 s, too.
    wrong = ((0, SINK, 20), (1, 0, 10), (1, SINK, 20))
    assert stressed(chain(wrong))[0]["none"] == (0.5, 1)
    assert stressed(chain(wrong, deadline_s=4))[0]["none"][1] == 0
    assert stressed(chain(sensors=((250, 0), (650, 260))))[0]["none"] == (0.5, 0.5)
    assert stressed(chain(((0, SINK, 20), (1, 0, 20), (1, SINK, 60))))[1]


@pytest.mark.parametrize("wind_m_s", [0.0, 3.0, 6.0, 12.0])
def test_disturbed_positions_are_those_of_a_flight_that_is_integrated(wind_m_s, rng):
    orbits = Orbits(
        rng.normal(0, 300, (6, 2)),
        rng.uniform(80, 160, 6),
        rng.uniform(-9, 9, 6),
        rng.choice([-1, 1], 6),
    )
    late_s, off_m, rate = rng.uniform(-2, 2, 6), rng.normal(0, 5, 6) * 1j, math.tau / 20
    circles, t = Circles.of(orbits.with_sink(np.zeros(2))), np.linspace(0, 20, 41)
    at = positions(circles, 40, rate * late_s, off_m, wind_m_s / rate, 2.0)
    for u in range(6):
        flown = position_in_wind(orbits, None, u, t - late_s[u], 20, wind_m_s * np.exp(2j))
        assert np.abs(at[u] - off_m[u] - flown).max() < 0.03


def test_stress_finds_that_a_wind_breaks_a_link_with_no_range_to_spare():
    delivered, _ = stressed(chain(link_range_m=200.7))  # in calm air it needs 200.6 m
    assert delivered["none"] == (1, 1)
    assert delivered["wind 6 m/s"][0] < 1


def test_stress_lets_data_make_only_one_hop_in_a_slot():
    # Only UAV 0 reaches the sink, so the data of UAV 1 needs two slots.
    assert stressed(chain(link_range_m=360, deadline_s=0.5))[0]["none"][1] == 0.5
    assert stressed(chain(link_range_m=360, deadline_s=1))[0]["none"][1] == 1


def test_stress_finds_a_clash_by_distance():
    pair, third = chain(), ([[0, 0]], [100], [0], [1])
    orbits = Orbits(*map(np.concatenate, zip(pair.orbits, third, strict=True)))
    hops = routes((0, SINK, 20), (1, 0, 0), (1, SINK, 20), (2, SINK, 0))
    plan = Scenario(JOINT, pair.sensors_m, pair.sink_m, np.ones(3)).plan(np.arange(2), orbits, hops)
    nearest_m = sampled_distance(orbits, None, 2, 0, 0, 0.5, 20).min()
    assert [stressed(plan, nearest_m + more_m)[1] for more_m in (-2, 2)] == [False, True]


@pytest.mark.parametrize("aircraft", ["paper", "small"])
@pytest.mark.parametrize("shape", SHAPES)
def test_rivers_clumps_and_chains_get_a_plan(shape, aircraft, rng):
    settings = [f"aircraft={aircraft}", "tolerance=flight", "radio.interference_range_m=300"]
    plan = loiternet.plan(
        SHAPES[shape](rng.random((60, 2))), sink=(0, 0), overrides=[*settings, "joint.effort=0.25"]
    )
    p = plan.parameters
    assert (p.timing_tolerance_s, p.position_tolerance_m, p.wind_tolerance_m_s) == (0.5, 5, 3)
    assert verify(plan) == []


def test_with_no_plan_the_advice_names_the_tolerance_that_binds():
    job = {"sensors": [[1250, 0]], "uavs": 2, "sink": (0, 0)}
    with pytest.raises(NoPlanError, match=r"tolerance\.timing_s") as failure:
        loiternet.plan(**job, overrides=["tolerance.timing_s=3", "joint.effort=0.25"])
    advised = min(one.get("tolerance.timing_s", math.inf) for one in failure.value.remedies)
    overrides = [f"tolerance.timing_s={advised}", "joint.effort=0.25"]
    assert loiternet.plan(**job, overrides=overrides).n_uavs == 2


def test_the_papers_method_keeps_tolerances_too(rng):
    scenario = small_case(0)[0].scenario
    rules = replace(RULES, min_separation_m=0.0, interference_range_m=None)
    rules = replace(rules, timing_tolerance_s=0.3, wind_tolerance_m_s=0.0)
    plan = planners.paper(replace(scenario, parameters=rules), "power", rng)
    assert plan.parameters == rules
    assert verify(plan) == []
