"""The shortfalls and contacts of any orbits, against the verifier and a plain search."""

from dataclasses import replace

import numpy as np
import pytest

from cases import BATTERY_J, JOINT, PAPER, random_orbits
from loiternet import (
    SINK,
    InputError,
    NoPlanError,
    Orbits,
    Routes,
    Scenario,
    contacts,
    evaluate,
    planners,
    verify,
)
from loiternet.verifier.worst_case import FARTHEST, Pairs, excess_m

ERRORS = {"timing_tolerance_s": 1.0, "position_tolerance_m": 5.0}
# Rules, and how cautious a shortfall may be under them: its margin and the verifier's, in metres.
RULES = {
    "paper": ({}, 1e-4),
    "a short deadline": ({"deadline_s": 3.0}, 1e-4),
    "a sink far below": ({"altitude_m": 240.0, "sink_height_m": 0.0}, 1e-4),
    "errors": (ERRORS, 0.15),
    "errors, and one slot": ({"deadline_s": 0.5, "timing_tolerance_s": 3.0}, 0.15),
    "wind": ({"wind_tolerance_m_s": 3.0, **ERRORS}, 0.7),
    "absences": ({"lost_uavs": 1, "sink_height_m": 0.0, **ERRORS}, 0.15),
}
ROUNDING_M = 1e-7
under_each = pytest.mark.parametrize(("rules", "caution_m"), RULES.values(), ids=RULES)


def candidate(seed, n_uavs=5, side_m=900.0, **rules):
    rng = np.random.default_rng(seed)
    sensors_m, battery_j = rng.uniform(0, side_m, (8, 2)), np.full(n_uavs, BATTERY_J)
    scenario = Scenario(replace(PAPER, **rules), sensors_m, np.full(2, side_m / 2), battery_j)
    return scenario, random_orbits(rng, n_uavs, side_m)


def under(scenario, **rules):
    return replace(scenario, parameters=replace(scenario.parameters, **rules))


def held_to(plan, **rules):
    """Return what a plan breaks under other rules, by the rule."""
    plan = under(plan, **rules)
    range_m = np.full(plan.n_uavs, plan.parameters.link_range_m)
    return {one.rule: one for one in verify(replace(plan, link_range_m=range_m))}


def any_plan(scenario, orbits):
    return planners.complete(under(scenario, link_range_m=1e4, coverage_radius_m=1e4), orbits)


def verified_links(scenario, orbits, range_m):
    """Return each (sender, receiver, slot) that the verifier's geometry accepts."""
    p, n = scenario.parameters, len(orbits.radius_m)
    u, v, slot = np.indices((n, n + 1, p.slots_per_period)).reshape(3, -1)
    v = v + SINK
    below_m = (v == SINK) * (p.sink_height_m is not None) * p.altitude_m
    level_m = np.sqrt(np.maximum(range_m**2 - below_m**2, 0))
    pairs = Pairs(u, v, slot * p.slot_rad, p.slot_rad, level_m)
    holds = (u != v) & (excess_m(orbits.with_sink(scenario.sink_m), pairs, FARTHEST, p) <= 0)
    return set(zip(u[holds].tolist(), v[holds].tolist(), slot[holds].tolist(), strict=True))


def arrives(p, links, source, absent=None):
    holders = {source}
    for slot in range(p.deadline_slots):
        k = slot % p.slots_per_period
        holders |= {v for u, v, at in links if at == k and u in holders and u != absent}
    return SINK in holders


@under_each
@pytest.mark.parametrize("seed", range(4))
def test_the_shortfalls_are_just_what_a_verified_plan_needs(seed, rules, caution_m):
    scenario, orbits = candidate(seed, **rules)
    short_m = evaluate(scenario, orbits).shortfall
    range_m = PAPER.link_range_m + short_m["link"] + ROUNDING_M
    reach_m = PAPER.coverage_radius_m + short_m["coverage"] + ROUNDING_M
    enough = under(scenario, link_range_m=range_m, coverage_radius_m=reach_m)
    assert not any(evaluate(enough, orbits).shortfall.values())
    plan = planners.complete(enough, orbits)
    if short_m["link"]:
        assert held_to(plan, link_range_m=range_m - caution_m).keys() == {"link"}
        with pytest.raises(NoPlanError, match="cannot reach the sink"):
            planners.complete(under(enough, link_range_m=range_m - 1e-4), orbits)
    if short_m["coverage"]:
        assert held_to(plan, coverage_radius_m=reach_m - 1e-4).keys() == {"coverage"}


@pytest.mark.parametrize("name", [name for name in RULES if name != "wind"])  # which is slow
def test_each_uav_has_the_least_range_at_which_the_verifier_would_pass_a_route(name):
    rules, caution_m = RULES[name]
    scenario, orbits = candidate(4, side_m=1200.0, **rules)
    p, has_data = scenario.parameters, any_plan(scenario, orbits).sensors_served > 0
    amounts_m = evaluate(scenario, orbits).amounts["link"]
    assert amounts_m.any()
    for uav, short_m in enumerate(amounts_m):
        others = set(range(5)) - {uav} if p.lost_uavs and has_data[uav] else set()
        for less_m in (-ROUNDING_M, caution_m) if short_m else (0,):
            links = verified_links(scenario, orbits, p.link_range_m + short_m - less_m)
            holds = all(arrives(p, links, uav, absent) for absent in (None, *others))
            assert holds == (less_m <= 0)


def test_a_pure_relay_needs_no_route_in_an_absence_but_one_sensor_among_many_does():
    orbits = Orbits([[0, 0], [300, 0]], [50, 50], [0, np.pi], [1, -1])
    sensors_m = np.zeros((1000, 2))
    scenario = Scenario(replace(PAPER, lost_uavs=1), sensors_m, np.zeros(2), np.ones(2))
    assert evaluate(scenario, orbits).shortfall["link"] == 0
    sensors_m[1] = 300, 0
    assert evaluate(scenario, orbits).amounts["link"] == pytest.approx([0, 30], abs=1)


@pytest.mark.parametrize("errors", [{}, ERRORS, {"timing_tolerance_s": 6.0}])
def test_each_sensor_needs_the_reach_of_its_worst_moment_in_the_best_upload(rng, errors):
    scenario, orbits = candidate(0, upload_s=0.01, **errors)
    scenario, p = replace(scenario, sensors_m=rng.uniform(0, 900, (40, 2))), scenario.parameters
    flown_m = orbits.positions_m(np.arange(0, 20, 0.01), 20)
    apart_m = np.linalg.norm(flown_m[:, :, None] - scenario.sensors_m, axis=3)
    steps = round(100 * (p.timing_tolerance_s + p.upload_s))
    ends_m = np.maximum(np.roll(apart_m, steps, axis=0), np.roll(apart_m, -steps, axis=0))
    at_closest_m = np.take_along_axis(ends_m, apart_m.argmin(axis=0)[None], axis=0)[0]
    needed_m = at_closest_m.min(axis=0) + p.position_tolerance_m
    score = evaluate(scenario, orbits)
    assert score.amounts["coverage"] == pytest.approx(np.maximum(needed_m - 155, 0), abs=0.3)

    reach_m = 155 + score.shortfall["coverage"] + ROUNDING_M
    plan = planners.complete(under(scenario, coverage_radius_m=reach_m, link_range_m=1e4), orbits)
    assert "upload" in held_to(plan, coverage_radius_m=reach_m - 0.5)


@pytest.mark.parametrize("name", ["paper", "errors"])  # in wind, the verifier takes seconds
@pytest.mark.parametrize("seed", range(6))
def test_the_separation_less_its_shortfall_is_just_what_the_verifier_passes(seed, name):
    rules, caution_m = RULES[name]
    scenario, orbits = candidate(seed, n_uavs=3, side_m=1500.0, **rules)
    score = evaluate(under(scenario, min_separation_m=1500.0), orbits)
    assert np.count_nonzero(score.amounts["separation"] == score.shortfall["separation"]) == 2
    plan, kept_m = any_plan(scenario, orbits), 1500 - score.shortfall["separation"]
    assert not held_to(plan, min_separation_m=max(kept_m, 0))
    assert "separation" in held_to(plan, min_separation_m=max(kept_m, 0) + caution_m)


@pytest.mark.parametrize("wind_m_s", [0.0, 3.0])
@pytest.mark.parametrize(("radius_m", "mend"), [(20.0, 1), (300.0, -1)])
def test_a_radius_is_mended_by_just_its_shortfall(radius_m, mend, wind_m_s):
    rules = replace(JOINT, wind_tolerance_m_s=wind_m_s, link_range_m=1e4, coverage_radius_m=1e4)
    scenario = Scenario(rules, np.zeros((1, 2)), np.zeros(2), np.ones(1))
    short_m = evaluate(scenario, Orbits([[0, 0]], [radius_m], [0], [1])).shortfall["radius"]
    mended = Orbits([[0, 0]], [radius_m + mend * short_m], [0], [1])
    assert evaluate(scenario, mended).power_w == planners.complete(scenario, mended).power_w
    with pytest.raises(NoPlanError, match=r"radius|speed|bank"):
        planners.complete(scenario, mended._replace(radius_m=[radius_m + mend * (short_m - 0.01)]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "rules",
    [
        {"min_radius_m": 0.0},
        {"upload_s": 0.01, "min_separation_m": 20.0, "wind_tolerance_m_s": 3.0, "lost_uavs": 1},
        {"upload_s": 30.0, "deadline_s": 0.1, "position_tolerance_m": 200.0},
    ],
)
@pytest.mark.parametrize("value", [0.0, -5.0, 1e-300, 1e300])
def test_any_finite_circles_get_a_score(rules, value):
    scenario, _ = candidate(0, n_uavs=2, **rules)
    same = np.full(2, value)
    score = evaluate(scenario, Orbits(np.full((2, 2), value), same, same, [1, -1]))
    assert np.isfinite(score.power_w).all()
    assert all((each_m >= 0).all() for each_m in score.amounts.values())
    assert any(score.shortfall.values())
    assert value > 1 or score.shortfall["radius"] > 0


@pytest.mark.parametrize("name", ["paper", "errors", "absences"])
def test_the_contacts_are_the_verifiers_links_with_the_range_that_they_spare(name):
    rules, caution_m = RULES[name]
    scenario, orbits = candidate(0, side_m=500.0, **rules)
    graph = contacts(scenario, orbits)
    links = list(zip(graph.sender, graph.receiver, graph.slot, strict=True))
    assert verified_links(scenario, orbits, 220 - caution_m) <= set(links)
    assert set(links) <= verified_links(scenario, orbits, 220)
    shorter = verified_links(scenario, orbits, 190)
    is_clear = (graph.receiver != SINK) & (np.abs(graph.spare_m - 30) > caution_m)
    still_holds = np.array([link in shorter for link in links])
    assert 0 < still_holds[is_clear].mean() < 1
    assert (still_holds == (graph.spare_m > 30))[is_clear].all()


def test_ones_own_routes_are_verified_as_they_stand():
    scenario, orbits = candidate(0, n_uavs=2, side_m=100.0, link_range_m=400.0)
    own = Routes(source=[0, 0, 1], to=[1, SINK, SINK], slot=[7, 9, 3])
    plan = planners.complete(scenario, orbits, routes=own)
    assert [column.tolist() for column in plan.routes] == list(own)
    for wrong, rule in [
        (own._replace(slot=[7, 7, 3]), "causality"),
        (own._replace(slot=[7, 120, 3]), "deadline"),
        (own._replace(source=[1, 1, 0], to=[0, SINK, SINK]), "not sorted"),
        (Routes([], [], []), "does not end at the sink"),
    ]:
        with pytest.raises(NoPlanError, match=rule):
            planners.complete(scenario, orbits, routes=wrong)


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        (Routes([0, 0, 1], [2, SINK, SINK], [0, 1, 2]), "names UAV 2, .* 0 to 1"),
        (Routes([SINK, 1], [SINK, SINK], [0, 1]), "names UAV -1"),
        (Routes([0, 1], [SINK], [0, 1]), "for every hop"),
        (Routes([0, 1], [SINK, SINK], [0, 1.5]), "whole number"),
        (Routes([0, 1], [SINK, SINK], [0, np.nan]), "routes.slot must be finite"),
        ([(0, SINK, 0), (1, SINK, 1)], r"Routes\(source, to, slot\)"),
    ],
)
def test_routes_that_make_no_sense_are_named(routes, message):
    with pytest.raises(InputError, match=message):
        planners.complete(*candidate(0, n_uavs=2), routes=routes)


@pytest.mark.parametrize("function", [evaluate, contacts, planners.complete])
def test_orbits_and_scenarios_that_make_no_sense_are_named(function):
    scenario, orbits = candidate(0, n_uavs=3)
    for wrong, message in [
        (orbits._replace(centre_m=orbits.centre_m.T), r"centre_m .* \(3, 2\), not \(2, 3\)"),
        (orbits._replace(centre_m=[[0, 0], [0], [0, 0]]), "centre_m must be an array"),
        (orbits._replace(phase_rad=[0, np.nan, 0]), "phase_rad must be finite"),
        (orbits._replace(direction=[1, 0, 1]), "1 or -1"),
        (orbits[:3], "as Orbits"),
    ]:
        with pytest.raises(InputError, match=message):
            function(scenario, wrong)
    with pytest.raises(InputError, match=r"\(sensor, 2\)"):
        function(replace(scenario, sensors_m=scenario.sensors_m.T), orbits)
    error = NoPlanError if function is planners.complete else InputError
    with pytest.raises(error, match="radius_m is for 2 UAVs, and the fleet has 3"):
        function(scenario, orbits._replace(radius_m=[100, 100]))
