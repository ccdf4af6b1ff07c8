"""Radii in whole metres, which is all that ArduPlane keeps of a loiter radius."""

import math
from dataclasses import replace

import numpy as np

from loiternet.model.envelope import top_airspeed_m_s
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Plan

# Rounding moves an aircraft by up to half a metre, and a mission's 7 decimals of a degree
# move its centre by up to a centimetre.
_MOVE_M = 0.515


def room_to_round(p: Parameters) -> Parameters | None:
    """Return rules so strict that rounding a plan breaks none of `p`, if there are any."""
    tightest_m, widest_m = p.flyable_radii_m
    tightest_m = max(math.ceil(tightest_m), 2)  # ArduPlane takes a radius of 1 to mean its default
    if math.isfinite(widest_m):
        widest = max(math.floor(widest_m), 1) + 1e-9
        p = replace(
            p, max_speed_m_s=float(top_airspeed_m_s(widest, p.period_s, p.wind_tolerance_m_s))
        )
    if tightest_m > widest_m or p.link_range_m <= 2 * _MOVE_M:
        return None
    return replace(
        p,
        min_radius_m=float(tightest_m),
        link_range_m=p.link_range_m - 2 * _MOVE_M,
        coverage_radius_m=p.coverage_radius_m - _MOVE_M,
        min_separation_m=p.min_separation_m and p.min_separation_m + 2 * _MOVE_M,
        interference_range_m=p.interference_range_m and p.interference_range_m + 2 * _MOVE_M,
    )


def rounded(plan: Plan) -> Plan:
    orbits = plan.orbits._replace(radius_m=np.rint(plan.orbits.radius_m))
    return replace(plan, orbits=orbits, power_w=plan.parameters.curve.power_w(orbits.radius_m))
