"""The verifier's bounds, attacked by sampling a schedule in wind that is integrated apart."""

from dataclasses import replace

import numpy as np
import pytest

import loiternet
from cases import PAPER, random_orbits
from loiternet import Orbits
from loiternet.model import wind
from loiternet.model.envelope import power_in_wind_w
from loiternet.verifier import worst_case
from loiternet.verifier.worst_case import CLOSEST, FARTHEST, Pairs, excess_m
from oracles import SINK, lap_airspeed, position_in_wind
from studies import ROOT

SINK_M = np.array([300.0, 300.0])


def sampled_extreme_m(orbits, v, start_s, span_s, sign, p, winds):
    """Try UAV 0 and node v at many instants, each late on its own, in each wind."""
    late = np.linspace(-1, 1, 41) * p.timing_tolerance_s
    t = start_s + np.linspace(0, span_s, 21 if span_s < 5 else 201)[:, None] + late
    found = []
    for one in winds:
        ours, theirs = (position_in_wind(orbits, SINK_M, u, t, 20, one) for u in (0, v))
        found.append((sign * np.abs(ours[:, :, None] - theirs[:, None])).max())
    return sign * (max(found) + p.position_tolerance_m * (1 + (v != SINK)))


@pytest.mark.parametrize("sign", [FARTHEST, CLOSEST])
@pytest.mark.parametrize("windy", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_no_sample_passes_the_bound_and_some_come_within_a_metre(seed, windy, sign):
    rng = np.random.default_rng(seed)
    orbits, v = random_orbits(rng, 2, 500), [1, 1, SINK][seed % 3]
    p = replace(
        PAPER,
        timing_tolerance_s=rng.choice([0.1, 0.5, 1.0]),
        position_tolerance_m=rng.uniform(0, 5),
        wind_tolerance_m_s=windy * rng.uniform(1, 6),
    )
    start_s, span_s = rng.uniform(0, 20), 20 if sign == CLOSEST and seed % 2 else 0.5
    edge = p.wind_tolerance_m_s * np.exp(2j * np.pi * np.arange(48) / 48)
    winds = [0j, *edge, *edge[::4] / 2] if windy else [0j]
    sampled_m = sampled_extreme_m(orbits, v, start_s, span_s, sign, p, winds)

    def excess(limit_m):
        start = np.array([start_s * np.pi / 10])
        pair = Pairs(np.array([0]), np.array([v]), start, span_s * np.pi / 10, np.array([limit_m]))
        return excess_m(orbits.with_sink(SINK_M), pair, sign, p)[0]

    assert excess(sampled_m - sign * 0.01) > 0
    assert excess(sampled_m + sign * 1.0) <= 0


@pytest.mark.parametrize("wind_m_s", [0.5, 3, 12, 30])
def test_the_airspeed_in_wind_laps_in_one_period(wind_m_s):
    calm_m_s = 2 * np.pi * 70 / 26.66
    airspeed = calm_m_s * wind.airspeed_ratio(wind_m_s / calm_m_s)
    assert airspeed == pytest.approx(lap_airspeed(70, 26.66, wind_m_s), rel=1e-6)


def test_the_power_in_wind_is_that_of_the_flown_path():
    orbits, t = random_orbits(np.random.default_rng(0), 1), np.linspace(0, 20, 201)
    orbits = orbits._replace(radius_m=np.array([60.0]))
    path = position_in_wind(orbits, None, 0, t, 20, 6 + 0j)
    through_air = np.diff(path) / 0.1 - 6
    turning = np.abs(np.diff(through_air, append=through_air[0])) / 0.1
    speed = np.abs(through_air)
    power_w = PAPER.c1 * speed**3 + PAPER.c2 / speed * (1 + (turning / 9.8) ** 2)
    reported_w = power_in_wind_w(PAPER.c1, PAPER.c2, orbits.radius_m, 20, 6)
    assert reported_w == pytest.approx([power_w.mean()], rel=2e-3)
    assert reported_w != pytest.approx(PAPER.curve.power_w(orbits.radius_m), rel=0.01)


def neighbours_in_wind(count, spare_m):
    """Pairs of circles that turn alike, 60 m apart, and the limit that leaves `spare_m`."""
    centre_m = np.array([[60.0 * k, 0] for k in range(count + 1)])
    orbits = Orbits(
        centre_m, np.full(count + 1, 90.0), np.zeros(count + 1), np.ones(count + 1, int)
    )
    first = np.arange(count)
    return orbits, Pairs(first, first + 1, np.zeros(count), 2 * np.pi, np.full(count, 60 - spare_m))


def test_a_pair_is_judged_alike_however_many_others_there_are(monkeypatch):
    # In one wind such circles keep their distance exactly. The pairs together pass this cap.
    monkeypatch.setattr(worst_case, "_MOST_BOXES_AT_ONCE", 5000)
    monkeypatch.setattr(worst_case, "_MOST_BOXES_A_PAIR", 20_000)
    windy = replace(PAPER, wind_tolerance_m_s=3.0)
    alone = excess_m(*neighbours_in_wind(1, 12.0), CLOSEST, windy)
    assert -12 <= alone[0] <= 0
    assert excess_m(*neighbours_in_wind(40, 12.0), CLOSEST, windy) == pytest.approx([alone[0]] * 40)


def test_a_bound_that_cannot_be_settled_fails_with_no_amount(monkeypatch):
    monkeypatch.setattr(worst_case, "_MOST_BOXES_A_PAIR", 0)
    plan = loiternet.load(ROOT / "tests/data/plan-v2.json")
    violations = loiternet.verify(plan)
    assert violations
    assert all("could not be settled" in str(one) and " by " not in str(one) for one in violations)
