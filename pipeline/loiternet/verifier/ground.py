"""Check a plan and its transit against the ground. It shares no code with their planning.

Each cell of the ground counts as its highest point for the clearance and the lines of sight, and as
its lowest for the ceiling.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex
from loiternet.model.envelope import WIDENING
from loiternet.model.ground import ANTENNA_M, Ground
from loiternet.model.journey import Transit, swing_m
from loiternet.model.plan import SINK, Plan, Routes
from loiternet.verifier.violation import TOLERANCE, Violation
from loiternet.verifier.volumes import Volume, volumes_of

_INSTANTS_IN_A_SLOT = 5


class Clearance(NamedTuple):
    """How one part of a flight lies over the ground. Its heights are NaN over unknown ground."""

    least_m: float
    greatest_m: float
    at_m: complex  # where it is least
    part: str


def verify_ground(plan: Plan) -> list[Violation]:
    """Return what keeps a plan from holding over its own ground. Each message has its count."""
    if (ground := plan.ground) is None:
        return []
    return [
        *_reach(plan, ground),
        *_heights(plan, ground, _over_the_ground(plan, ground, _circles(plan)), "circles"),
        *_links_in_sight(plan, ground),
        *_air(plan, ground),
    ]


def verify_transit_over_ground(plan: Plan, transit: Transit) -> list[Violation]:
    """Return where the ways out and home are too low or too high."""
    if (ground := plan.ground) is None:
        return []
    take_off = transit.ways_out[0][0]
    home, end = np.array([[complex(*plan.sink_m)], [take_off.to_m]])
    rise_m = _above_the_lines_m(ground, home, np.zeros(1), end, take_off.height_m)[0]
    found = list(
        _heights(plan, ground, _over_the_ground(plan, ground, _legs(plan, transit)), "legs")
    )
    if rise_m > TOLERANCE:
        found.append(Violation("clearance", "the take-off runs into a slope", rise_m, "m"))
    return found


def least_clearance(plan: Plan, ground: Ground, transit: Transit | None) -> Clearance:
    """Return the lowest of the circles and, with a transit, of its legs after the take-off."""
    volumes = [*_circles(plan), *(_legs(plan, transit) if transit else ())]
    return min(_over_the_ground(plan, ground, volumes), key=lambda one: one.least_m)


def _circles(plan: Plan) -> Iterator[Volume]:
    p, centres_m = plan.parameters, as_complex(plan.orbits.centre_m).tolist()
    for u, centre_m in enumerate(centres_m):
        radius_m = WIDENING * plan.orbits.radius_m[u]
        name = f"the circle of UAV {u}"
        yield Volume(name, centre_m, centre_m, radius_m, p.altitude_m, p.altitude_m)


def _legs(plan: Plan, transit: Transit) -> Iterator[Volume]:
    """Yield each step after the take-off, as wide as it may be flown. A shared one comes once."""
    seen: set[Volume] = set()
    for u, (way_out, way_home) in enumerate(zip(transit.ways_out, transit.ways_home, strict=True)):
        _, *volumes = volumes_of(complex(*plan.sink_m), way_out + way_home)
        for volume in dict.fromkeys(one for one in volumes if one not in seen):
            is_first_climb = volume.name == "spiral" and volume.end != way_out[-1].to_m
            radius_m = swing_m(volume.radius_m) if is_first_climb else WIDENING * volume.radius_m
            yield volume._replace(name=f"a {volume.name} of UAV {u}", radius_m=radius_m)
        seen.update(volumes)


def _over_the_ground(plan: Plan, ground: Ground, volumes: Iterable[Volume]) -> list[Clearance]:
    grid, found = ground.grid, []
    # A ring of unknown cells stands for all that is beyond the grid.
    highest_m, lowest_m = (
        np.pad(heights_m, 1, constant_values=np.nan).ravel()
        for heights_m in (ground.highest_m, ground.lowest_m)
    )
    row, column = np.indices([cells + 2 for cells in grid.shape]).reshape(2, -1) - 0.5
    centres_m = grid.corner_m + grid.cell_m * (column + 1j * row)
    near_m = plan.parameters.position_tolerance_m + grid.cell_m / math.sqrt(2)
    for volume in volumes:
        beyond_m = _beyond_m(volume, centres_m)
        beneath = np.flatnonzero(beyond_m <= max(near_m, beyond_m.min()))
        top = beneath[highest_m[beneath].argmax()]  # the first unknown cell, if there is one
        least_m, greatest_m = volume.bottom_m - highest_m[top], volume.top_m - lowest_m[beneath]
        found.append(Clearance(least_m, greatest_m.max(), centres_m[top], volume.name))
    return found


def _beyond_m(volume: Volume, at_m: ComplexArray) -> FloatArray:
    """Return how far points are outside a volume. A leg narrows from its turn to its end."""
    line, from_start = volume.end - volume.start, at_m - volume.start
    if abs(line) <= volume.radius_m:
        return np.abs(from_start) - volume.radius_m
    along = from_start / line
    narrowing = math.tan(math.asin(volume.radius_m / abs(line)))
    share = np.clip(along.real - narrowing * np.abs(along.imag), 0, 1)
    return np.abs(from_start - share * line) - (1 - share) * volume.radius_m


def _counted(rule: str, excess_m: FloatArray, what: str) -> Iterator[Violation]:
    """Yield one violation for all the cases in excess. NaN is not one: `_heights` reports it."""
    if cases := np.count_nonzero(excess_m > TOLERANCE):
        message = f"{cases:,} of {len(excess_m):,} {what}"
        yield Violation(rule, message, float(np.nanmax(excess_m)), "m")


def _heights(plan: Plan, ground: Ground, parts: list[Clearance], what: str) -> Iterator[Violation]:
    least_m, greatest_m = np.array([(part.least_m, part.greatest_m) for part in parts]).T
    yield from _counted("clearance", ground.clearance_m - least_m, f"{what} lack their clearance")
    yield from _counted("ceiling", greatest_m - plan.site.ceiling_m, f"{what} pass the ceiling")
    if unknown := np.count_nonzero(np.isnan(least_m)):
        message = f"{unknown} of {len(parts)} {what} are over ground of no known height"
        yield Violation("terrain", message, 0.0, "")


def _reach(plan: Plan, ground: Ground) -> Iterator[Violation]:
    """Check each sensor's loss and its line of sight, to the nearest point of its UAV's circle."""
    p, sensors_m = plan.parameters, as_complex(plan.sensors_m)
    centre_m = as_complex(plan.orbits.centre_m)[plan.assignment]
    outward = np.exp(1j * np.angle(sensors_m - centre_m))
    nearest_m = centre_m + plan.orbits.radius_m[plan.assignment] * outward
    distance_m = np.abs(nearest_m - sensors_m) + p.position_tolerance_m
    if p.upload_s is not None:  # an upload may be at any time at which the sensor is covered
        distance_m[:] = p.coverage_radius_m
    depth_m = p.altitude_m - ground.sensor_heights_m
    excess_db = ground.channel.loss_db(distance_m, depth_m) - ground.channel.max_path_loss_db
    is_out = (excess_db > TOLERANCE) | (depth_m <= 0)
    if is_out.any():
        message = f"{is_out.sum():,} of {len(is_out):,} sensors are out of reach"
        if above := np.count_nonzero(depth_m <= 0):
            message += f" ({above:,} of them above the circles)"
        yield Violation("reach", message, 0.0, "")
    antenna_m = ground.sensor_heights_m + ANTENNA_M
    rise_m = _above_the_lines_m(ground, sensors_m, antenna_m, nearest_m, p.altitude_m)
    yield from _counted("uplink", rise_m * ~is_out, "sensors are hidden by the ground")


def _links_in_sight(plan: Plan, ground: Ground) -> Iterator[Violation]:
    p, nodes = plan.parameters, plan.orbits.with_sink(plan.sink_m)
    routes = [*plan.route_list(), *(route for routes in plan.fallbacks or () for route in routes)]
    sender, receiver, slot = Routes.of(routes).links(p.slots_per_period)
    turned_rad = (slot + np.linspace(0, 1, _INSTANTS_IN_A_SLOT)[:, None]) * p.slot_rad

    def places_m(node: IntArray) -> ComplexArray:
        angle_rad = nodes.phase_rad[node] + nodes.direction[node] * turned_rad
        return as_complex(nodes.centre_m)[node] + nodes.radius_m[node] * np.exp(1j * angle_rad)

    height_m = np.where(receiver == SINK, max(p.sink_height_m or 0, ANTENNA_M), p.altitude_m)
    rise_m = _above_the_lines_m(
        ground,
        places_m(receiver).ravel(),
        np.tile(height_m, _INSTANTS_IN_A_SLOT),
        places_m(sender).ravel(),
        p.altitude_m,
    )
    worst_m = rise_m.reshape(turned_rad.shape).max(axis=0)
    yield from _counted("link", worst_m, "links are blocked by the ground")


def _above_the_lines_m(
    ground: Ground, start: ComplexArray, start_m: FloatArray, end: ComplexArray, end_m: float
) -> FloatArray:
    """Return how far the known ground rises above each straight line, or 0 if it does not."""
    grid, length_m, rise_m = ground.grid, np.abs(end - start), np.zeros(len(start))
    for along_m in np.arange(grid.near_m, length_m.max(), grid.cell_m / 2):
        k = np.flatnonzero(length_m > along_m)
        share = along_m / length_m[k]
        ground_m = grid.look_up(ground.highest_m, start[k] + share * (end[k] - start[k]))
        rise_m[k] = np.fmax(rise_m[k], ground_m - start_m[k] - share * (end_m - start_m[k]))
    return rise_m


def _air(plan: Plan, ground: Ground) -> Iterator[Violation]:
    if plan.site.site_elevation_m is None:
        message = f"its air is that of sea level, and not of {ground.sink_elevation_m:,.0f} m"
        yield Violation("air", message, 0.0, "")
