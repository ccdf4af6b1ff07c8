"""Bare orbits completed under every rule, the baseline's centres, and the age of a reading."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from cases import PAPER
from loiternet import NoPlanError, Orbits, Scenario, planners, verify
from loiternet.analysis.age import age_at_sink_s
from loiternet.model.arrays import as_complex
from loiternet.planning.paper.clustering import around, cluster
from loiternet.planning.paper.enclosing import enclosing_centres_m, smallest_circles

ONE_CHANNEL = replace(PAPER, interference_range_m=440.0)


def scenario_under(rules, rng, n_uavs=18):
    sensors_m = rng.uniform(0, 1500, (1000, 2))
    return Scenario(rules, sensors_m, np.full(2, 750.0), np.full(n_uavs, 352_890.0))


@pytest.mark.parametrize("seed", range(4))
def test_orbits_that_have_a_plan_on_one_channel_are_completed(seed):
    rng = np.random.default_rng(seed)
    rules = replace(ONE_CHANNEL, timing_tolerance_s=seed % 2, position_tolerance_m=5.0 * (seed % 2))
    scenario = scenario_under(rules, rng)
    orbits = planners.joint(scenario, "power", rng, effort=0.2).orbits
    assert verify(planners.complete(scenario, orbits)) == []


def test_two_uavs_take_turns_at_the_sink_unless_there_is_no_time_to():
    orbits = Orbits([[50, 0], [-50, 0]], [100, 100], [0, np.pi], [1, 1])
    scenario = Scenario(ONE_CHANNEL, np.zeros((1, 2)), np.zeros(2), np.ones(2))
    assert len(set(planners.complete(scenario, orbits).routes.slot % 40)) == 2
    with pytest.raises(NoPlanError, match="no link jams another"):
        planners.complete(
            replace(scenario, parameters=replace(ONE_CHANNEL, deadline_s=0.5)), orbits
        )


@pytest.mark.parametrize("on_a_grid", [False, True])
def test_the_smallest_circles_are_those_of_geos(rng, on_a_grid):
    points_m = rng.integers(0, 5, (300, 2)) * 10.0 if on_a_grid else rng.normal(0, 99, (300, 2))
    owner = np.r_[0, rng.integers(1, 30, 299)]
    centre = smallest_circles(as_complex(points_m), owner, np.full(31, 7j))
    assert centre[30] == 7j  # it has no points
    for u in np.unique(owner):
        radius_m = shapely.minimum_bounding_radius(shapely.MultiPoint(points_m[owner == u]))
        assert np.abs(as_complex(points_m[owner == u]) - centre[u]).max() == pytest.approx(radius_m)


def test_enclosing_circles_bring_the_farthest_sensor_closer_than_k_means(rng):
    sensors_m = rng.uniform(0, 1500, (3000, 2))
    means = cluster(sensors_m, 14, rng)
    moved = around(sensors_m, enclosing_centres_m(sensors_m, means.centre_m))
    assert moved.farthest_m.max() < 0.97 * means.farthest_m.max()


def test_the_age_of_a_reading_runs_from_the_closest_pass_to_the_arrival(rng):
    plan = planners.joint(scenario_under(PAPER, rng), "power", rng, effort=0.1)
    time_s = np.arange(0.005, 20, 0.01)
    flown_m = plan.orbits.positions_m(time_s, 20)[:, plan.assignment]
    heard_s = time_s[np.linalg.norm(flown_m - plan.sensors_m, axis=2).argmin(axis=0)]
    last_slot = {source: slot for source, _, slot in zip(*plan.routes, strict=True)}
    age_s = [20 + (last_slot[u] + 1) * 0.5 for u in plan.assignment] - heard_s
    assert tuple(age_at_sink_s(plan)) == pytest.approx((age_s.mean(), age_s.max()), abs=0.03)
