"""The age of a reading when it reaches the sink.

A sensor hands over its reading when its UAV passes closest or, if the plan gives it an upload
time, when that upload ends. The reading waits on board until the lap ends, and only then does the
deadline begin to run. So an age is at most λ + T.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from loiternet.analysis.loads import loads_of
from loiternet.model.arrays import FloatArray
from loiternet.model.plan import SINK, Plan

_ROUNDING_S = 1e-9


class Age(NamedTuple):
    """Over all sensors."""

    mean_s: float
    worst_s: float


@lru_cache(maxsize=1)  # two measures ask this of each plan
def age_at_sink_s(plan: Plan) -> Age:
    """Any of a UAV's readings may take any of its routes, so the worst age takes the slowest."""
    p, (routes, readings) = plan.parameters, loads_of(plan)
    arrives = routes.to == SINK
    delay_s = (routes.slot[arrives] + 1) * p.slot_s
    mean_delay_s = (readings[arrives] * delay_s).sum() / len(plan.assignment)
    on_board_s = p.period_s - _handed_over_s(plan)
    worst_s = (on_board_s + longest_delay_s(plan).take(plan.assignment)).max()
    return Age(float(on_board_s.mean() + mean_delay_s), float(worst_s))


def longest_delay_s(plan: Plan) -> FloatArray:
    """Return the time from the end of a lap until the last of each UAV's data is at the sink."""
    (source, to, slot), delay_s = plan.routes, np.zeros(plan.n_uavs)
    np.maximum.at(delay_s, source[to == SINK], (slot[to == SINK] + 1) * plan.parameters.slot_s)
    return delay_s


def _handed_over_s(plan: Plan) -> FloatArray:
    p = plan.parameters
    if plan.upload_start_s is None:
        return closest_pass_s(plan)
    end_s = plan.upload_start_s + (p.upload_s or 0.0)
    return np.where(end_s > p.period_s + _ROUNDING_S, end_s - p.period_s, end_s)


def closest_pass_s(plan: Plan) -> FloatArray:
    """Return the time in the lap at which each sensor's UAV is closest to it."""
    orbits, uav = plan.orbits, plan.assignment
    east_m = plan.sensors_m[:, 0] - orbits.centre_m[:, 0].take(uav)
    north_m = plan.sensors_m[:, 1] - orbits.centre_m[:, 1].take(uav)
    turn_rad = np.arctan2(north_m, east_m) - orbits.phase_rad.take(uav)
    laps = turn_rad / (2 * np.pi * orbits.direction).take(uav)
    return (laps - np.floor(laps)) * plan.parameters.period_s
