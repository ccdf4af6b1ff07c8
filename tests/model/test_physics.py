import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from cases import JOINT, PAPER, random_orbits
from loiternet.model.channel import ENVIRONMENTS, best_coverage
from loiternet.model.orbits import Orbits
from loiternet.model.power import PowerCurve, airframe_coefficients
from loiternet.verifier.distance import closest_approach_m, distance_range_m
from oracles import sampled_distance


@pytest.mark.parametrize("period_s", [20, 25, 30, 35])
def test_eq_10_is_eq_7_at_the_lap_speed(period_s):
    def eq_7(r):
        v = 2 * math.pi * r / period_s
        return (PAPER.c1 + PAPER.c2 / (9.8 * r) ** 2) * v**3 + PAPER.c2 / v

    curve, radii = PowerCurve.at_period(PAPER.c1, PAPER.c2, period_s), np.linspace(10, 400, 40)
    assert curve.power_w(radii) == pytest.approx(eq_7(radii))
    best = minimize_scalar(eq_7, bounds=(10, 400), method="bounded").x
    assert curve.best_radius_m == pytest.approx(best, abs=1e-3)


def test_an_airframe_draws_its_drag_times_its_speed():
    c1, c2 = airframe_coefficients(2.5, 0.5, 8, 0.03, 0.8, 0.5, 1.2)
    speed, force = 15, 0.5 * 1.2 * 15**2 * 0.5
    lift_coefficient = 2.5 * 9.8 / force
    drag = force * (0.03 + lift_coefficient**2 / (math.pi * 0.8 * 8))
    assert c1 * speed**3 + c2 / speed == pytest.approx(drag * speed / 0.5)


@pytest.mark.parametrize(
    ("name", "published_deg"),
    [("suburban", 20.34), ("urban", 42.44), ("dense_urban", 54.62), ("high_rise", 75.52)],
)
def test_the_best_elevation_is_the_published_one_and_uses_the_whole_loss(name, published_deg):
    radius_m, altitude_m, elevation_deg = best_coverage(name, 85, 2.5e9)
    assert elevation_deg == pytest.approx(published_deg, abs=0.01)
    a, b, los_db, nlos_db = ENVIRONMENTS[name]
    p = 1 / (1 + a * math.exp(-b * (math.degrees(math.atan2(altitude_m, radius_m)) - a)))
    free_space_db = 20 * math.log10(math.hypot(radius_m, altitude_m) * 2.5e9) - 147.56
    assert free_space_db + p * los_db + (1 - p) * nlos_db == pytest.approx(85, abs=0.01)


def test_the_suburban_channel_gives_the_papers_coverage_radius():
    assert round(best_coverage("suburban", 85, 2.5e9).radius_m) == 155


def test_direction_one_turns_from_east_to_north():
    orbits = Orbits(np.zeros((2, 2)), np.full(2, 50.0), np.zeros(2), np.array([1, -1]))
    assert orbits.positions_m(np.array([5.0]), 20)[0] == pytest.approx(
        np.array([[0, 50], [0, -50]])
    )


def test_the_widest_circle_meets_the_limit_that_binds():
    for p, limit in ((JOINT, "speed_m_s"), (replace(JOINT, max_bank_deg=45.0), "bank_deg")):
        widest = Orbits(np.zeros((1, 2)), np.array(p.flyable_radii_m[1:]), np.zeros(1), np.ones(1))
        assert getattr(widest, limit)(p.period_s) == pytest.approx(getattr(p, f"max_{limit}"))


@pytest.mark.parametrize("span_s", [0.5, 5, 20])
def test_exact_distances_match_dense_sampling(rng, span_s):
    orbits = random_orbits(rng, 12)
    orbits.centre_m[1] = orbits.centre_m[0]
    u, v = np.triu_indices(12, 1)
    start_s = rng.uniform(0, 60, len(u))
    least, most = distance_range_m(orbits, u, v, start_s * np.pi / 10, span_s * np.pi / 10)
    seen = np.array(
        [
            sampled_distance(orbits, None, *k, span_s, 20, 20_001)
            for k in zip(u, v, start_s, strict=True)
        ]
    )
    assert most == pytest.approx(seen.max(axis=1), abs=1e-3)
    assert least == pytest.approx(seen.min(axis=1), abs=0.02)
    if span_s == 20:
        assert closest_approach_m(orbits) == pytest.approx(seen.min(), abs=0.02)
