"""The age of a reading when it reaches the sink.

A sensor hands over its reading when its UAV passes closest. The reading waits on board until the
lap ends, and only then does the deadline begin to run. So an age is at most λ + T.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray
from loiternet.model.plan import SINK, Plan


class Age(NamedTuple):
    """Over all sensors."""

    mean_s: float
    worst_s: float


@lru_cache(maxsize=1)  # two measures ask this of each plan
def age_at_sink_s(plan: Plan) -> Age:
    p, routes = plan.parameters, plan.routes
    delay_s = (routes.slot[routes.to == SINK] + 1) * p.slot_s
    age_s = p.period_s - closest_pass_s(plan) + delay_s[plan.assignment]
    return Age(float(age_s.mean()), float(age_s.max()))


def closest_pass_s(plan: Plan) -> FloatArray:
    """Return the time in the lap at which each sensor's UAV is closest to it."""
    orbits, uav = plan.orbits, plan.assignment
    east_m, north_m = (plan.sensors_m - orbits.centre_m.take(uav, axis=0)).T
    turn_rad = (np.arctan2(north_m, east_m) - orbits.phase_rad[uav]) * orbits.direction[uav]
    laps = turn_rad / (2 * np.pi)
    return (laps - np.floor(laps)) * plan.parameters.period_s
