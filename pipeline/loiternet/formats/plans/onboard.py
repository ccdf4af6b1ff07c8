"""What goes on board an ArduPlane beside its mission: the script, and the parameters it needs."""

import math
import re
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from pyproj import Geod

from loiternet.formats.frames import WGS84, transform
from loiternet.formats.plans.transit import UnflyableError
from loiternet.model.envelope import WIDENING, top_airspeed_m_s
from loiternet.model.journey import Transit
from loiternet.model.plan import Plan
from loiternet.model.power import GRAVITY_M_S2
from loiternet.model.wind import CATCH_UP

# The script multiplies the GPS week by a part of the period in milliseconds, within 32 bits.
_LONGEST_PERIOD_S = 500
# What the script calls being on schedule, for a plan that has no tolerance of its own.
FLIGHT_TIMING_S, FLIGHT_POSITION_M = 0.5, 5.0
_HEAP_BYTES = 128 * 1024
# With any bank named for loiters, ArduPlane widens only those that would need a steeper one.
_LOITER_BANK_DEG = 60
# How much the true airspeed may exceed the plan's, for one equivalent airspeed: 500 m of height.
_THINNER_AIR = 1.025
_NO_LIMIT_M_S, _NO_LIMIT_DEG = 1000.0, 89.0
_INT8, _INT32, _REAL32 = 2, 6, 9  # MAV_PARAM_TYPE


class _Parameter(NamedTuple):
    name: str
    value: int
    mavlink_type: int
    reason: str


def to_equivalent(plan: Plan) -> float:
    """Return the factor from the plan's true airspeeds to those that an autopilot takes."""
    return math.sqrt(plan.site.density_ratio(plan.parameters.altitude_m))


def true_bearing_deg(plan: Plan, start: complex, end: complex) -> float:
    """The plan's north is true north only at the middle of its frame."""
    lonlat = transform(np.array([[at.real, at.imag] for at in (start, end)]), plan.crs, WGS84)
    return Geod(ellps="WGS84").inv(*lonlat[0], *lonlat[1])[0]


def parameters(plan: Plan) -> str:
    """Return the parameter file in two columns, as Mission Planner and MAVProxy load it."""
    return "".join(f"# {one.reason}\n{one.name},{one.value}\n" for one in _parameters(plan))


def qgc_parameters(plan: Plan) -> str:
    """Return it in QGroundControl's five columns. The first two are the system and component."""
    return "".join(
        f"# {one.reason}\n1\t1\t{one.name}\t{one.value}\t{one.mavlink_type}\n"
        for one in _parameters(plan)
    )


def _parameters(plan: Plan) -> list[_Parameter]:
    """They leave the aircraft's own limits alone."""
    bank_deg = _loiter_bank_deg(plan)
    return [
        _Parameter("SCR_ENABLE", 1, _INT8, "Load this file, restart, load it again and restart."),
        _Parameter("SCR_HEAP_SIZE", _HEAP_BYTES, _INT32, "It appears only after SCR_ENABLE."),
        _Parameter("THROTTLE_NUDGE", 0, _INT8, "Otherwise the throttle stick adds airspeed."),
        _Parameter("MIS_RESTART", 0, _INT8, "Otherwise a return to AUTO starts the mission again."),
        _Parameter("NAVL1_LIM_BANK", bank_deg, _REAL32, "Otherwise thin air widens every loiter."),
        _Parameter("Q_GUIDED_MODE", 0, _INT8, "Only for a quadplane, which would otherwise hover."),
    ]


def script(plan: Plan, transit: Transit, u: int, latitude: float, longitude: float) -> str:
    """Return schedule.lua with the values of UAV u, whose centre the mission gives as stated."""
    p, orbits = plan.parameters, plan.orbits
    if p.period_s > _LONGEST_PERIOD_S or abs(1000 * p.period_s - round(1000 * p.period_s)) > 1e-9:
        raise UnflyableError(
            f"the script needs a period of whole milliseconds, up to {_LONGEST_PERIOD_S} s."
        )
    at_start = complex(*orbits.positions_m(np.zeros(1), p.period_s)[0, u])
    bearing_deg = true_bearing_deg(plan, complex(*orbits.centre_m[u]), at_start)
    sink_longitude, sink_latitude = transform(plan.sink_m[None], plan.crs, WGS84)[0]
    values = {
        "UAV": [u],
        "LATITUDE_E7": [round(latitude * 1e7), round(longitude * 1e7)],
        "SINK_LATITUDE_E7": [round(sink_latitude * 1e7), round(sink_longitude * 1e7)],
        "RADIUS_M": [round(orbits.radius_m[u])],
        "DIRECTION": [int(orbits.direction[u])],
        "PERIOD_MS": [round(1000 * p.period_s)],
        "PHASE_RAD": [round(math.radians(90 - bearing_deg) % math.tau, 5)],
        "MIN_SPEED_M_S": [
            round(p.min_speed_m_s * to_equivalent(plan), 3),
            round((p.max_speed_m_s or _NO_LIMIT_M_S) * to_equivalent(plan), 3),
            p.max_bank_deg or _NO_LIMIT_DEG,
        ],
        "TIMING_S": [
            p.timing_tolerance_s or FLIGHT_TIMING_S,
            p.position_tolerance_m or FLIGHT_POSITION_M,
            p.wind_tolerance_m_s,
        ],
        "LOW_M": [round(transit.low_m), round(p.altitude_m, 2), round(transit.crossing_m)],
        "WIDEST_M": [round((WIDENING - 1) * orbits.radius_m[u], 1)],
        **_needs(plan, u, transit.speed_m_s),
    }
    text = files(__package__).joinpath("schedule.lua").read_text("utf-8")
    for name, numbers in values.items():
        line = rf"(?m)^(local {name}\b[\w, ]* = )-?[\d.]+(?:, -?[\d.]+)*"
        text = re.sub(line, rf"\g<1>{', '.join(map(str, numbers))}", text, count=1)
    return text


def _loiter_bank_deg(plan: Plan) -> int:
    steepest_deg = plan.orbits.bank_deg(plan.parameters.period_s).max()
    return max(_LOITER_BANK_DEG, math.ceil(steepest_deg))


def _needs(plan: Plan, u: int, transit_m_s: float) -> dict[str, list[float]]:
    """Return what UAV u's circle and its transit need of the autopilot's limits and of the air."""
    p, radius_m = plan.parameters, float(plan.orbits.radius_m[u])
    wind_m_s, calm_m_s = p.wind_tolerance_m_s, math.tau * radius_m / p.period_s
    slowest_m_s = calm_m_s * (1 - CATCH_UP) if wind_m_s else calm_m_s
    fastest_m_s = float(top_airspeed_m_s(radius_m, p.period_s, wind_m_s))
    bank_rad = math.atan((fastest_m_s + wind_m_s) ** 2 / (GRAVITY_M_S2 * radius_m))
    factor = to_equivalent(plan)
    # A circle that is faster than it must be can stand air that is thinner still.
    room = slowest_m_s / max(p.min_speed_m_s, 1.0)
    return {
        "NEEDS_SLOW_M_S": [
            # ArduPlane ignores a speed outside its limits. These three are whole numbers.
            math.floor(min(slowest_m_s, transit_m_s) * factor),
            math.ceil(max(fastest_m_s, transit_m_s) * factor),
            math.ceil(math.degrees(bank_rad)),
        ],
        "NEEDS_GROUND_M_S": [max(math.floor(slowest_m_s - wind_m_s), 0), _loiter_bank_deg(plan)],
        "MOST_TO_TRUE": [round(max(room, _THINNER_AIR) / factor, 4)],
    }
