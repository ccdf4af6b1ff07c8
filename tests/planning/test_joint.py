import math
from dataclasses import replace

import numpy as np
import pytest

import loiternet
from cases import BATTERY_J, JOINT, small_case
from loiternet.model.plan import Scenario
from loiternet.planning.joint.planner import plan_joint
from loiternet.planning.joint.samples import thin
from loiternet.planning.numerics.association import associate
from loiternet.planning.paper.planner import Steps
from loiternet.verifier.rules import verify
from oracles import sampled_distance

SHAPES = {
    "clumps": lambda u, rng: rng.random((3, 2))[rng.integers(3, size=len(u))] + 0.1 * u,
    "corridor": lambda u, rng: u * [2, 0.05],
    "l_shape": lambda u, rng: np.where(rng.random((len(u), 1)) < 0.5, u * [1, 0.15], u * [0.15, 1]),
    "ring": lambda u, rng: 0.6 * np.column_stack([np.cos(7 * u[:, 0]), np.sin(7 * u[:, 0])]),
    "far_points": lambda u, rng: u * np.where(np.arange(len(u))[:, None] < 2, 1.5, 0.2),
}


def joint(sensors, n_uavs, objective="power", battery_j=None, seed=0, **rules):
    battery_j = np.full(n_uavs, BATTERY_J) if battery_j is None else battery_j
    scenario = Scenario(replace(JOINT, **rules), np.array(sensors, float), np.zeros(2), battery_j)
    plan = plan_joint(scenario, objective, np.random.default_rng(seed), 0.5)
    assert verify(plan) == []
    return plan


@pytest.mark.parametrize("objective", ["power", "lifetime"])
@pytest.mark.parametrize("n_uavs", [1, 2, 7])
def test_one_near_sensor_is_served_at_the_floor(objective, n_uavs):
    assert joint([[200, 100]], n_uavs, objective).floor_gap_pct < 1e-3


def test_a_plan_at_the_floor_is_verified_with_the_batteries_that_it_is_given():
    with pytest.raises(loiternet.NoPlanError, match="battery is not positive"):
        joint([[200, 100]], 1, battery_j=np.zeros(1))


def test_one_cluster_gets_the_least_circle_that_covers_it(rng):
    rim = 270 * np.exp(2j * np.pi * np.arange(5) / 5)
    sensors = np.vstack([np.column_stack([rim.real, rim.imag]), rng.uniform(-150, 150, (200, 2))])
    plan = joint(sensors + np.array([60, -30]), 1)
    assert plan.orbits.radius_m == pytest.approx([270 - 155], abs=0.01)
    assert plan.orbits.centre_m[0] == pytest.approx([60, -30], abs=0.01)


@pytest.mark.parametrize("objective", ["power", "lifetime"])
def test_a_chain_of_relays_shares_the_distance_equally(objective):
    # Each UAV adds a link and a diameter, so with short slots 4·(220 + 2r) + 155 = distance.
    plan = joint([[0, 4 * (220 + 2 * 110) + 155]], 4, objective, slot_s=0.02)
    assert plan.orbits.radius_m == pytest.approx([110] * 4, abs=0.1)


def test_a_tight_deadline_costs_power_and_is_kept():
    far = [[0, 1900]]
    easy, tight = joint(far, 5), joint(far, 5, deadline_s=15.0)
    assert (tight.routes.slot.max() + 1) * 0.5 <= 15 < easy.routes.slot.max() * 0.5
    assert tight.mean_power_w > easy.mean_power_w


def test_aircraft_on_crossing_circles_keep_apart(rng):
    plan = joint(rng.uniform(-400, 400, (300, 2)), 6, period_s=60.0, min_separation_m=60.0)
    pairs = list(zip(*np.triu_indices(6, 1), strict=True))
    centre, radius = plan.orbits[:2]
    assert any(math.dist(centre[u], centre[v]) < radius[u] + radius[v] for u, v in pairs)
    assert min(sampled_distance(plan.orbits, None, *k, 0, 60, 60, 5000).min() for k in pairs) >= 60


def test_the_hardest_circles_get_the_fullest_batteries():
    gains_s = []  # it is a local search, so on one field it may lose
    for rng in map(np.random.default_rng, range(16)):
        sensors, battery_j = rng.uniform(-550, 550, (2000, 2)), BATTERY_J * rng.uniform(0.8, 1.2, 7)
        plan, blind = joint(sensors, 7, "lifetime", battery_j), joint(sensors, 7, "lifetime")
        assert plan.battery_j.tolist() == battery_j.tolist()
        assert (np.diff(plan.power_w[np.argsort(battery_j)]) >= 0).all()
        gains_s.append(plan.lifetime_s - (np.sort(battery_j) / np.sort(blind.power_w)).min())
    assert np.mean(gains_s) > 0


def test_a_seed_decides_the_plan(rng):
    sensors = rng.uniform(-500, 500, (500, 2))
    first, again, other = (joint(sensors, 8, seed=seed).orbits.centre_m for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize("objective", ["power", "lifetime"])
@pytest.mark.parametrize("seed", range(4))
def test_it_is_no_worse_than_the_papers_method(seed, objective):
    planner, start = small_case(seed)
    planner = replace(planner, objective=objective)
    paper = planner.iterate(start, planner.adjust(start, planner.route(start)), Steps())[-1]
    ours = joint(paper.sensors_m - paper.sink_m, 9, objective)
    assert ours.cost(objective) <= paper.cost(objective) * (1 + 1e-5)


def test_association_matches_trying_every_circle(rng):
    points, centres = (rng.normal(size=(n, 2)) @ [1, 1j] for n in (5000, 40))
    radius = rng.uniform(0, 1, 40)
    misses = np.abs(np.abs(points[:, None] - centres) - radius)
    owner, distance = associate(points, centres, radius)
    assert owner.tolist() == misses.argmin(axis=1).tolist()
    assert distance == pytest.approx(misses.min(axis=1))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shape", SHAPES)
def test_any_field_gives_a_verified_plan_or_advice_that_gives_one(shape, seed):
    rng = np.random.default_rng([seed, list(SHAPES).index(shape)])
    size_m = rng.uniform(300, 1500)
    sensors = size_m * SHAPES[shape](rng.random((rng.choice([3, 40, 400]), 2)), rng)
    settings = {
        "joint.effort": 0.15,
        "aircraft": rng.choice(["paper", "small"]),
        "mission.period_s": rng.choice([20, 30, 60]),
        "mission.deadline_s": rng.choice([4, 30, 200]),
        "radio.slot_s": rng.choice([0.25, 1, 2]),
        "radio.link_range_m": rng.choice([120, 220, 500]),
        "radio.coverage_radius_m": rng.choice([90, 155, 300]),
        "joint.min_separation_m": rng.choice([0, 20, 60]),
    }
    job = {
        "uavs": [None, int(rng.integers(1, 8))][seed % 2],
        "sink": rng.uniform(-0.3, 1.1, 2) * size_m,
        "objective": rng.choice(["power", "lifetime"]),
    }

    def attempt(**changed):
        uavs = changed.pop("uavs", job["uavs"])
        overrides = [f"{key}={value}" for key, value in (settings | changed).items()]
        return loiternet.plan(sensors, **job | {"uavs": uavs}, overrides=overrides)

    try:
        plans = [attempt()]
    except loiternet.NoPlanError as error:
        plans = [attempt(**remedy) for remedy in error.remedies]
    assert plans
    assert not any(map(verify, plans))


@pytest.mark.parametrize("gap", [0, 1000], ids=["dense", "sparse"])
def test_thinning_keeps_one_point_a_cell_the_central_inside_and_the_outermost_at_the_edge(gap):
    within = np.array([0, 0.5 + 0.5j, 0.9 + 0.5j, 0.5 + 0.9j])
    cells = np.array([x + 1j * y for x in range(3) for y in range(3)] + [4 + gap])
    kept = thin((cells[:, None] + within).ravel(), 1.0)
    assert np.floor(kept.real) + 1j * np.floor(kept.imag) == pytest.approx(cells)
    assert kept[[0, 4, 5, 7]] == pytest.approx([0, 1.5 + 1.5j, 1.5 + 2.9j, 2.9 + 1.5j])
