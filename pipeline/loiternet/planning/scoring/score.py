"""The power of some orbits, and how many metres they are from keeping each rule."""

from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Scenario
from loiternet.planning.numerics.association import associate
from loiternet.planning.numerics.drift import allowance_m, worst_cases
from loiternet.planning.numerics.encounter import CLOSEST
from loiternet.planning.numerics.margins import LEAST_RADIUS_M
from loiternet.planning.scoring.coverage import coverage_shortfalls_m
from loiternet.planning.scoring.links import link_shortfalls_m

# Centres and radii are cut down to this, so that their squares never overflow.
_FARTHEST_M = 1e12
# A sample of about this many sensors for each UAV mostly shows already that all have some.
_SAMPLE_PER_UAV = 16


class Score(NamedTuple):
    """What `loiternet.evaluate` returns.

    Attributes:
        power_w: (uav,).
        shortfall: The worst case of "coverage", "link", "separation" and "radius", in metres.
            Each is 0 where its rule is kept.
        amounts: Under the same keys, the shortfall of each sensor for "coverage", and of each UAV
            for the others.
    """

    power_w: FloatArray
    shortfall: dict[str, float]
    amounts: dict[str, FloatArray]


def score(scenario: Scenario, orbits: Orbits) -> Score:
    """A radius below LEAST_RADIUS_M falls short, and counts as that radius in the other rules."""
    p = scenario.parameters
    flown = orbits._replace(
        centre_m=orbits.centre_m.clip(-_FARTHEST_M, _FARTHEST_M),
        radius_m=orbits.radius_m.clip(LEAST_RADIUS_M, _FARTHEST_M),
    )
    amounts = {
        "coverage": coverage_shortfalls_m(p, flown, scenario.sensors_m),
        "link": link_shortfalls_m(p, flown, scenario.sink_m, _is_guarded(scenario, flown)),
        "separation": _separation_shortfalls_m(p, flown),
        "radius": _radius_shortfalls_m(p, orbits.radius_m),
    }
    shortfall = {rule: float(each_m.max(initial=0)) for rule, each_m in amounts.items()}
    return Score(p.curve.power_w(flown.radius_m), shortfall, amounts)


def _is_guarded(scenario: Scenario, orbits: Orbits) -> np.ndarray:
    """Return whether each UAV has data that must survive an absence. A pure relay has none."""
    n, sensors_m = len(orbits.radius_m), scenario.sensors_m
    is_guarded = np.zeros(n, bool)
    if scenario.parameters.lost_uavs:
        sample_m = sensors_m[:: 1 + len(sensors_m) // (_SAMPLE_PER_UAV * n)]
        for points_m in (sample_m, sensors_m):
            closest, _ = associate(
                as_complex(points_m), as_complex(orbits.centre_m), orbits.radius_m
            )
            is_guarded[closest] = True
            if is_guarded.all():
                break
    return is_guarded


def _separation_shortfalls_m(p: Parameters, orbits: Orbits) -> FloatArray:
    """Return how far each UAV can come within the separation of any other."""
    shortfall_m = np.zeros(len(orbits.radius_m))
    if not p.min_separation_m:
        return shortfall_m
    centre_m, radius_m = as_complex(orbits.centre_m), orbits.radius_m
    u, v = np.triu_indices(len(radius_m), 1)
    gap_m = np.abs(centre_m[u] - centre_m[v]) - radius_m[u] - radius_m[v]
    is_near = gap_m < p.min_separation_m + allowance_m(p, v)
    u, v = u[is_near], v[is_near]
    closest_m, _, _ = worst_cases(orbits, u, v, np.zeros(len(u)), 2 * np.pi, CLOSEST, p)
    for uav in (u, v):
        np.maximum.at(shortfall_m, uav, p.min_separation_m - closest_m)
    return shortfall_m


def _radius_shortfalls_m(p: Parameters, radius_m: FloatArray) -> FloatArray:
    """Return how far each radius lies outside those that the aircraft can fly."""
    tightest_m, widest_m = p.flyable_radii_m
    too_tight_m = max(tightest_m, LEAST_RADIUS_M) - radius_m
    return np.maximum(np.maximum(too_tight_m, radius_m - widest_m), 0)
