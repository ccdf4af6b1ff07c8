"""How each aircraft gets from the sink to its circle without flying through another's.

It takes off to a step below the circles, flies to a spot that is clear of them all, climbs there,
crosses above them, and comes down within its own. One that passes over another's circle flies a
step higher than that one does, since that one comes down there.
"""

from typing import NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.model.arrays import ComplexArray, FloatArray, as_complex
from loiternet.model.envelope import WIDENING
from loiternet.model.plan import Plan
from loiternet.verifier.distance import circle_gaps_m

LOWEST_M = 12.0  # older PX4 refuses a take-off below 11 m
_TURN_EARLY_M = 90.0  # ArduPlane's default WP_RADIUS: a waypoint counts as reached this far out


class UnflyableError(InputError):
    """The plan holds, but no mission could bring it about safely."""


class Transit(NamedTuple):
    low_m: float  # the altitude of the take-off, and of the leg to the climb
    climb: complex  # the centre of the climb
    climb_radius_m: float
    altitude_m: FloatArray  # of each UAV's crossing


def needed_gap_m(plan: Plan) -> float:
    """The least gap between two circles that is safe at any phases."""
    return max(plan.parameters.min_separation_m, 1.0) + 2 * plan.parameters.position_tolerance_m


def plan_transit(plan: Plan) -> Transit:
    p, step_m = plan.parameters, plan.site.height_step_m
    u, v, gap_m = circle_gaps_m(plan.orbits)
    centre, radius_m = as_complex(plan.orbits.centre_m), plan.orbits.radius_m
    gap_m = np.where(np.abs(centre[u] - centre[v]) < radius_m[u] + radius_m[v], 0.0, gap_m)
    if (gap_m < needed_gap_m(plan)).any():
        k = gap_m.argmin()
        how = f"come within {gap_m[k]:.0f} m" if gap_m[k] else "overlap"
        raise UnflyableError(
            f"the circles of UAVs {u[k]} and {v[k]} {how}, so only their phases keep them apart, "
            "and an aircraft that has just arrived has no phase yet. "
            "Plan with tolerance=flight or joint.disjoint_circles=true."
        )
    if plan.n_uavs > 1 and p.altitude_m - step_m < LOWEST_M:
        raise UnflyableError(
            f"there is no room to take off beneath circles at {p.altitude_m:.0f} m. Raise "
            f"radio.altitude_m to {np.ceil(LOWEST_M + step_m):g}, or lower flight.height_step_m."
        )
    climb_radius_m = float(np.ceil(np.median(radius_m)))
    keep_out_m = WIDENING * radius_m + needed_gap_m(plan)
    room_m = max(WIDENING * climb_radius_m, _TURN_EARLY_M)
    climb = _clear_spot(complex(*plan.sink_m), centre, keep_out_m + room_m)

    level, ahead = np.zeros(plan.n_uavs), centre - climb
    for i in np.argsort(np.abs(ahead)):
        along = np.clip((ahead * ahead[i].conj()).real / abs(ahead[i]) ** 2, 0, 1)
        passed = np.abs(ahead - along * ahead[i]) < keep_out_m + climb_radius_m * (1 - along)
        level[i] = 1 + level[passed].max(initial=0)
    low_m = max(p.altitude_m - step_m, LOWEST_M)
    return Transit(low_m, climb, climb_radius_m, p.altitude_m + step_m * level)


def _clear_spot(home: complex, centre: ComplexArray, keep_out_m: FloatArray) -> complex:
    """Return about the nearest point to `home` that is that far from each centre."""
    distance_m = 150.0  # far enough to give the take-off a heading
    while True:
        spots = home + distance_m * np.exp(2j * np.pi * np.arange(360) / 360)
        spare_m = (np.abs(spots[:, None] - centre) - keep_out_m).min(axis=1)
        if spare_m.max() >= 0:
            return complex(spots[spare_m.argmax()])
        distance_m += max(10.0, 0.02 * distance_m)
