"""How the aircraft get to their circles and back: what is planned, checked and then written."""

from typing import Literal, NamedTuple

from loiternet.model.arrays import FloatArray

# By how much two aircraft may be out of step with the launch times, and still be kept apart.
LAUNCH_SLACK_S = 10.0
_SWING_RADII, _LEAST_SWING_M = 2, 90.0


class Step(NamedTuple):
    """One item of a mission. It starts where the step before it ended.

    A take-off and a leg go straight to `to_m`. A spiral and a loiter go around it.
    """

    kind: Literal["take-off", "leg", "spiral", "loiter"]
    to_m: complex
    height_m: float  # above the sink, at the end of the step
    radius_m: float  # of the turn; or for a leg, how far from `to_m` the next step may begin
    duration_s: float  # an estimate. For a loiter, the time until it is at its height


class Transit(NamedTuple):
    """Every UAV's way out from the sink, and its way home from its circle."""

    ways_out: list[list[Step]]  # each ends with the loiter on the UAV's circle
    ways_home: list[list[Step]]  # each ends with a loiter, from which the operator lands
    launch_s: FloatArray  # per UAV, after the first launch
    speed_m_s: float  # the true airspeed of all, so that none overtakes another
    low_m: float  # the height beneath the circles
    crossing_m: float  # the height above them


def swing_m(climb_radius_m: float) -> float:
    """How far from the centre of its climb an aircraft may swing, while fast from its take-off."""
    return max(_SWING_RADII * climb_radius_m, _LEAST_SWING_M)


def duration_s(steps: list[Step]) -> float:
    return sum(step.duration_s for step in steps)
