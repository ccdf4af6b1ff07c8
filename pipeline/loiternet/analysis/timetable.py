"""When each aircraft is launched, is on schedule, and must turn for home. All are estimates."""

from typing import NamedTuple

import numpy as np

from loiternet.analysis.operations import lifetime_in_wind_s
from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.journey import Transit, duration_s
from loiternet.model.plan import Plan

LOCK_LAPS = 15  # from reaching its circle to being on schedule: as long as the script waits
LANDING_S = 60.0  # from the end of the way home


class Timetable(NamedTuple):
    """Times since the first launch, per UAV."""

    order: IntArray  # the UAVs, in the order of launch and of return
    launch_s: FloatArray
    on_schedule_s: FloatArray
    turn_home_s: FloatArray

    @property
    def whole_s(self) -> float:
        """When the last aircraft is on schedule."""
        return float(self.on_schedule_s.max())

    @property
    def runs_s(self) -> float:
        """How long the network then runs. It is negative if one must turn for home before."""
        return float(self.turn_home_s.min()) - self.whole_s


def timetable(plan: Plan, transit: Transit) -> Timetable:
    """Each aircraft draws the power of its circle, in the plan's wind, from launch to landing.

    They fly home one at a time. So each must turn in time for its own battery, and also early
    enough to be out of the way when the next has to turn.
    """
    out_s = np.array([duration_s(way) for way in transit.ways_out])
    home_s = np.array([duration_s(way) for way in transit.ways_home])
    order = np.argsort(transit.launch_s)
    empty_s = transit.launch_s + lifetime_in_wind_s(plan)
    turn_s, next_turn_s = np.empty(plan.n_uavs), np.inf
    for u in order[::-1]:
        turn_s[u] = min(empty_s[u] - LANDING_S, next_turn_s) - home_s[u]
        next_turn_s = turn_s[u]
    on_schedule_s = transit.launch_s + out_s + LOCK_LAPS * plan.parameters.period_s
    return Timetable(order, transit.launch_s, on_schedule_s, turn_s)
