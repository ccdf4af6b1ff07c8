"""The space that each step of a transit fills: a line or a disc on the map, between two heights."""

from typing import NamedTuple

import numpy as np

from loiternet.model.journey import Step


class Volume(NamedTuple):
    """All that is within `radius_m` of the line from `start` to `end`, between two heights."""

    name: str
    start: complex
    end: complex
    radius_m: float
    bottom_m: float
    top_m: float


def volumes_of(sink: complex, steps: list[Step]) -> list[Volume]:
    volumes, at, height_m, turn_m = [], sink, 0.0, 0.0
    hand_over = sink  # the first point at which the step before may count as flown
    for step in steps:
        bottom_m, top_m = sorted((height_m, step.height_m))
        if step.kind in ("take-off", "leg"):
            volumes.append(Volume(step.kind, at, step.to_m, turn_m, bottom_m, top_m))
            forward = np.exp(1j * np.angle(step.to_m - at))
            hand_over, turn_m = step.to_m - step.radius_m * forward, 0.0
        else:
            radius_m = max(step.radius_m, abs(hand_over - step.to_m))
            volumes.append(Volume(step.kind, step.to_m, step.to_m, radius_m, bottom_m, top_m))
            hand_over, turn_m = step.to_m, step.radius_m  # a leg may leave it anywhere
        at, height_m = step.to_m, step.height_m
    return volumes
