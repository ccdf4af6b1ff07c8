"""How each aircraft gets from the sink to its circle, and back, without meeting another.

It takes off to a step below the circles, flies to a spot that is clear of them all, climbs there,
crosses a step above them, and comes down within its own. All cross at one height and one speed,
the farthest first, so none passes over a circle into which another is still coming down. The way
home is the same in reverse, and is flown by one aircraft at a time.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loiternet.analysis.ground import flat_ground_only
from loiternet.errors import InputError
from loiternet.formats.plans import low_flight
from loiternet.model.arrays import ComplexArray, FloatArray, as_complex
from loiternet.model.envelope import WIDENING
from loiternet.model.journey import LAUNCH_SLACK_S, Step, Transit, duration_s, swing_m
from loiternet.model.plan import Plan
from loiternet.verifier.distance import circle_gaps_m

LOWEST_M = 12.0  # older PX4 refuses a take-off below 11 m
CLIMB_PITCH_DEG = 15
_SHORTEST_RUN_M = 120.0  # PX4 takes a runway's heading from home to the take-off point
_LONGEST_FIRST_LEG_M = 800.0  # older PX4 refuses a first waypoint over 900 m from home
_DETOUR_M = 300.0  # how much farther the climb may be, for a way there that is beneath no circle
_CLIMB_M_S = 2.0  # up or down: ArduPlane's default TECS_SINK_MIN, and under its TECS_CLMB_MAX
_AIM_SHARE = 0.85  # of a circle's radius
# A take-off at full throttle overshoots its height between these shares of its length.
_OVERSHOOT_FROM, _OVERSHOOT_TO = 0.75, 2.0
_BEARINGS = np.exp(1j * np.radians(np.arange(360)))


class UnflyableError(InputError):
    """The plan holds, but no mission could bring it about safely."""


def needed_gap_m(plan: Plan) -> float:
    """The least gap between two circles that is safe at any phases."""
    return max(plan.parameters.min_separation_m, 1.0) + 2 * plan.parameters.position_tolerance_m


def plan_transit(plan: Plan) -> Transit:
    """Return the ways out and home, unchecked. Raise UnflyableError if there is no room for any."""
    if reason := flat_ground_only(plan):
        raise UnflyableError(reason)
    _require_gaps(plan)
    low_m, crossing_m = _heights_m(plan)
    p, home = plan.parameters, complex(*plan.sink_m)
    centres = as_complex(plan.orbits.centre_m)
    climb_radius_m = float(np.ceil(np.median(plan.orbits.radius_m)))
    speed_m_s = math.tau * climb_radius_m / p.period_s
    climb = _climb_spot(plan, climb_radius_m, low_m, crossing_m)

    def leg(start: complex, end: complex, height_m: float, early_m: float) -> Step:
        return Step("leg", end, height_m, early_m, abs(end - start) / speed_m_s)

    def spiral(at: complex, from_m: float, to_m: float, radius_m: float) -> Step:
        # It then takes up to a lap to come round to the heading of the next leg.
        return Step("spiral", at, to_m, radius_m, abs(to_m - from_m) / _CLIMB_M_S + p.period_s)

    def onto(start: complex, centre: complex, height_m: float, radius_m: float, turn: int) -> Step:
        # An aircraft that aims at the centre swings far out on the other side. So the leg is
        # aimed just inside the edge, and counts as flown where it crosses the circle.
        inner_m = _AIM_SHARE * radius_m
        away_m, away_rad = cmath.polar(start - centre)
        tangent = centre + cmath.rect(inner_m, away_rad + turn * math.acos(inner_m / away_m))
        half_chord_m = math.sqrt(radius_m**2 - inner_m**2)
        return leg(start, tangent, height_m, math.floor(half_chord_m))

    heading = (climb - home) / abs(climb - home)
    take_off = leg(home, home + _run_m(low_m) * heading, low_m, 0)._replace(kind="take-off")
    departure = [take_off]
    on_the_way_m = min(_LONGEST_FIRST_LEG_M, abs(climb - home) - 2 * climb_radius_m)
    if abs(climb - home) > _LONGEST_FIRST_LEG_M and on_the_way_m > _run_m(low_m):
        departure.append(leg(take_off.to_m, home + on_the_way_m * heading, low_m, climb_radius_m))
    descent_s = (crossing_m - p.altitude_m) / _CLIMB_M_S
    ways_out, ways_home = [], []
    circles = (centres.tolist(), plan.orbits.radius_m.tolist(), plan.orbits.direction.tolist())
    for centre, radius_m, turn in zip(*circles, strict=True):
        way_out = [
            *departure,
            onto(departure[-1].to_m, climb, low_m, climb_radius_m, turn),
            spiral(climb, low_m, crossing_m, climb_radius_m),
            onto(climb, centre, crossing_m, radius_m, turn),
            Step("loiter", centre, p.altitude_m, radius_m, descent_s),
        ]
        way_home = [
            spiral(centre, p.altitude_m, crossing_m, radius_m),
            onto(centre, climb, crossing_m, climb_radius_m, turn),
            spiral(climb, crossing_m, low_m, climb_radius_m),
            Step("loiter", climb, low_m, climb_radius_m, 0.0),
        ]
        ways_out.append(way_out)
        ways_home.append(way_home)

    # The aircraft ahead must have left the climb before the next is launched, and must have come
    # down before the next can pass over the edge of its circle.
    passing_s = 2 * _keep_out_m(plan).max() / speed_m_s
    until_crossing_s = duration_s(ways_out[0][:-2])
    interval_s = max(until_crossing_s, descent_s + passing_s) + LAUNCH_SLACK_S
    place_in_order = np.argsort(np.argsort(-np.abs(centres - climb), kind="stable"))
    launch_s = place_in_order * float(math.ceil(interval_s))
    return Transit(ways_out, ways_home, launch_s, speed_m_s, low_m, crossing_m)


def clear_bearings(plan: Plan, transit: Transit) -> ComplexArray:
    """Return the directions, a degree apart, in which a take-off meets no circle and no slope."""
    run_m = _run_m(transit.low_m)
    is_clear = _spare_m(plan, _OVERSHOOT_FROM * run_m, _OVERSHOOT_TO * run_m) >= 0
    if plan.ground is not None:
        is_clear &= low_flight.can_take_off(plan, plan.ground, _BEARINGS, run_m, transit.low_m)
    return _BEARINGS[is_clear]


def launch_is_clear(plan: Plan, transit: Transit) -> bool:
    """Whether the take-off on the mission's own heading ends beneath no other aircraft."""
    run = transit.ways_out[0][0].to_m - complex(*plan.sink_m)
    on_heading = np.isclose(clear_bearings(plan, transit), run / abs(run))
    return plan.n_uavs == 1 or bool(on_heading.any())


def _require_gaps(plan: Plan) -> None:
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


def _heights_m(plan: Plan) -> tuple[float, float]:
    """Return the heights beneath and above the circles. A lone aircraft has none to cross."""
    altitude_m, step_m = plan.parameters.altitude_m, plan.site.height_step_m
    if faults := list(_height_faults(plan)):
        raise UnflyableError(" Then ".join(faults))
    low_m = max(altitude_m - step_m, LOWEST_M)
    crossing_m = altitude_m if plan.n_uavs == 1 else altitude_m + step_m
    return low_m, crossing_m


def _height_faults(plan: Plan) -> Iterator[str]:
    """Yield each fault with its remedy, supposing that the remedies before it have been applied.

    One remedy can cause the next fault, and the user should not have to plan again to learn that.
    """
    altitude_m, separation_m = plan.parameters.altitude_m, plan.parameters.min_separation_m
    step_m, ceiling_m = plan.site.height_step_m, plan.site.ceiling_m
    top_m, to_lower = max(altitude_m, LOWEST_M), "radio.altitude_m"
    if plan.n_uavs > 1:
        if step_m < separation_m:
            yield (
                f"a height step of {step_m:g} m is less than the separation of {separation_m:g} m. "
                f"Raise flight.height_step_m to {separation_m:g}, or lower joint.min_separation_m."
            )
            step_m = separation_m
        step_keys = "flight.height_step_m"
        if step_m == separation_m:
            step_keys = "both flight.height_step_m and joint.min_separation_m"
        if altitude_m - step_m < LOWEST_M:
            least_m = math.ceil(LOWEST_M + step_m)
            yield (
                f"there is no room to take off beneath circles at {altitude_m:.0f} m. "
                f"Raise radio.altitude_m to {least_m}, or lower {step_keys}."
            )
            altitude_m, to_lower = least_m, step_keys
        else:
            to_lower = f"radio.altitude_m, or {step_keys}"
        top_m = altitude_m + step_m
    if top_m > ceiling_m:
        yield (
            f"the flight needs a height of {top_m:.1f} m, and the ceiling is {ceiling_m:g} m. "
            f"If your airspace allows, raise flight.ceiling_m to {math.ceil(top_m)}. "
            f"Otherwise lower {to_lower}."
        )


def _run_m(low_m: float) -> float:
    """The length of the take-off."""
    return max(low_m / math.tan(math.radians(CLIMB_PITCH_DEG)), _SHORTEST_RUN_M)


def _keep_out_m(plan: Plan) -> FloatArray:
    """How far to stay from each centre, at the height of the circles."""
    return WIDENING * plan.orbits.radius_m + needed_gap_m(plan)


def _spare_m(plan: Plan, from_m: float, to_m: float) -> FloatArray:
    """Return, for each bearing from the sink, how far that stretch stays outside every keep-out."""
    centre = (as_complex(plan.orbits.centre_m) - complex(*plan.sink_m)) / _BEARINGS[:, None]
    nearest_m = np.clip(centre.real, from_m, to_m)
    return (np.abs(centre - nearest_m) - _keep_out_m(plan)).min(axis=1)


def _climb_spot(plan: Plan, climb_radius_m: float, low_m: float, crossing_m: float) -> complex:
    """Return a point near the sink, and beyond the take-off, that has room for the climb.

    A take-off overshoots its height, so a way there that passes beneath no circle is preferred.
    """
    home, run_m, room_m = complex(*plan.sink_m), _run_m(low_m), swing_m(climb_radius_m)
    if (ground := plan.ground) is not None:
        open_m = low_flight.open_distances_m(plan, ground, _BEARINGS, run_m, low_m, climb_radius_m)
        ground_room_m = low_flight.room_over(plan, ground, low_m, crossing_m)
    distance_m = _OVERSHOOT_TO * run_m + climb_radius_m
    nearest = None
    while nearest is None or distance_m <= abs(nearest - home) + _DETOUR_M:
        has_room = _spare_m(plan, distance_m, distance_m) >= room_m
        if ground is not None:
            if nearest is None and distance_m > open_m.max():
                # The ground has room for none. The verifier says what this one lacks.
                return _climb_spot(replace(plan, ground=None), climb_radius_m, low_m, crossing_m)
            has_room &= open_m > distance_m
            has_room &= ground_room_m(home + distance_m * _BEARINGS) >= room_m
        if has_room.any():
            way_m = np.where(has_room, _spare_m(plan, _OVERSHOOT_FROM * run_m, distance_m), -np.inf)
            spot = complex(home + distance_m * _BEARINGS[way_m.argmax()])
            if way_m.max() >= 0:
                return spot
            if nearest is None:
                nearest = spot
        distance_m += max(10.0, 0.02 * distance_m)
    return nearest
