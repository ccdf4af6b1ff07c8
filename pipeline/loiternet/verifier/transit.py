"""Check the ways out and home, from their steps alone. It shares no code with their planning.

Each step fills a volume: a line or a disc on the map, between two heights. Two aircraft are apart
if they have the plan's separation in height, or that and both position tolerances on the map.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, as_complex
from loiternet.model.journey import LAUNCH_SLACK_S, Step, Transit, duration_s
from loiternet.model.plan import Plan
from loiternet.verifier.ground import verify_transit_over_ground
from loiternet.verifier.rules import Violation
from loiternet.verifier.volumes import Volume, volumes_of

_ROUNDING_M = 1e-6
_SAMPLE_S = 1.0


class _Samples(NamedTuple):
    """Where an aircraft may be at each `_SAMPLE_S` from its launch."""

    at: ComplexArray
    radius_m: FloatArray
    bottom_m: FloatArray
    top_m: FloatArray


def verify_transit(plan: Plan, transit: Transit) -> list[Violation]:
    """Return where a way meets the ground, the ceiling, a circle or an aircraft on its way out.

    Every circle counts as occupied, so that an aircraft can leave and rejoin at any time.
    """
    out, found = [], verify_transit_over_ground(plan, transit)
    for u, (way_out, way_home) in enumerate(zip(transit.ways_out, transit.ways_home, strict=True)):
        volumes = volumes_of(complex(*plan.sink_m), way_out + way_home)
        out.append(_sampled(volumes[: len(way_out)], way_out))
        for volume in volumes:
            found += [*_above_ceiling(plan, u, volume), *_near_a_circle(plan, u, volume)]
    for first, second in combinations(np.argsort(transit.launch_s).tolist(), 2):
        behind_s = transit.launch_s[second] - transit.launch_s[first]
        if behind_s > duration_s(transit.ways_out[first]) + LAUNCH_SLACK_S:
            continue  # the first is on its circle by then
        short_m = _shortfall_m(plan, out[first], out[second], behind_s, transit.speed_m_s)
        if short_m > _ROUNDING_M:
            what = f"UAVs {first} and {second} come too close on their way out"
            found.append(Violation("separation", what, short_m, "m"))
    return found


def _needed_m(plan: Plan) -> tuple[float, float]:
    """Return the separation in height, and that on the map."""
    separation_m = max(plan.parameters.min_separation_m, 1.0)
    return separation_m, separation_m + 2 * plan.parameters.position_tolerance_m


def _above_ceiling(plan: Plan, u: int, volume: Volume) -> Iterator[Violation]:
    if (excess_m := volume.top_m - plan.site.ceiling_m) > _ROUNDING_M:
        yield Violation("ceiling", f"a {volume.name} of UAV {u} is too high", excess_m, "m")


def _near_a_circle(plan: Plan, u: int, volume: Volume) -> Iterator[Violation]:
    vertical_m, horizontal_m = _needed_m(plan)
    altitude_m = plan.parameters.altitude_m
    if max(volume.bottom_m - altitude_m, altitude_m - volume.top_m) >= vertical_m - _ROUNDING_M:
        return
    line, centre = volume.end - volume.start, as_complex(plan.orbits.centre_m) - volume.start
    share = np.clip((centre / line).real, 0, 1) if line else 0.0
    short_m = horizontal_m + volume.radius_m + plan.orbits.radius_m - np.abs(centre - share * line)
    short_m[u] = 0.0
    if short_m.max() > _ROUNDING_M:
        what = f"a {volume.name} of UAV {u} is too close to the circle of UAV {short_m.argmax()}"
        yield Violation("separation", what, float(short_m.max()), "m")


def _sampled(volumes: list[Volume], steps: list[Step]) -> _Samples:
    durations_s = np.array([step.duration_s for step in steps])
    ends_s = np.cumsum(durations_s)
    time_s = np.arange(0, ends_s[-1], _SAMPLE_S)
    k = np.searchsorted(ends_s, time_s, "right")
    _, start, end, *extents = (np.array(column)[k] for column in zip(*volumes, strict=True))
    share_left = (ends_s[k] - time_s) / durations_s[k]
    return _Samples(end + share_left * (start - end), *extents)


def _shortfall_m(
    plan: Plan, first: _Samples, second: _Samples, behind_s: float, speed_m_s: float
) -> float:
    """Return the most by which two aircraft lack their separation, at any lag within the slack."""
    vertical_m, horizontal_m = _needed_m(plan)
    lags_s = np.arange(behind_s - LAUNCH_SLACK_S, behind_s + LAUNCH_SLACK_S + _SAMPLE_S, _SAMPLE_S)
    j, lag = np.meshgrid(np.arange(len(second.at)), np.rint(lags_s / _SAMPLE_S).astype(int))
    both_flying = (j + lag >= 0) & (j + lag < len(first.at))
    i, j = (j + lag)[both_flying], j[both_flying]
    height_m = np.maximum(first.bottom_m[i] - second.top_m[j], second.bottom_m[j] - first.top_m[i])
    apart_m = np.abs(first.at[i] - second.at[j]) - first.radius_m[i] - second.radius_m[j]
    between_samples_m = speed_m_s * _SAMPLE_S
    short_m = horizontal_m + between_samples_m - apart_m
    return float(short_m[height_m < vertical_m - _ROUNDING_M].max(initial=0.0))
