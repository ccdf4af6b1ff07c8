"""What goes on board an ArduPlane beside its mission: the script, and its parameter."""

import math
import re
from importlib.resources import files

import numpy as np
from pyproj import Geod

from loiternet.formats.frames import WGS84, transform
from loiternet.formats.plans.transit import UnflyableError
from loiternet.model.plan import Plan

PARAMETERS = "# Restart the autopilot after loading this.\nSCR_ENABLE,1\n"
# The script multiplies the GPS week by a part of the period in milliseconds, within 32 bits.
_LONGEST_PERIOD_S = 500
# What the script calls being on schedule, for a plan that has no tolerance of its own.
FLIGHT_TIMING_S, FLIGHT_POSITION_M = 0.5, 5.0


def script(plan: Plan, u: int, latitude: float, longitude: float) -> str:
    """Return schedule.lua with the values of UAV u, whose centre the mission gives as stated."""
    p, orbits = plan.parameters, plan.orbits
    if p.period_s > _LONGEST_PERIOD_S or abs(1000 * p.period_s - round(1000 * p.period_s)) > 1e-9:
        raise UnflyableError(
            f"the script needs a period of whole milliseconds, up to {_LONGEST_PERIOD_S} s."
        )
    # The plan's north is true north only at the middle of its frame.
    at_start = orbits.positions_m(np.zeros(1), p.period_s)[0, u]
    start_lonlat = transform(at_start[None], plan.crs, WGS84)[0]
    bearing_deg = Geod(ellps="WGS84").inv(longitude, latitude, *start_lonlat)[0]
    values = {
        "UAV": [u],
        "LATITUDE_E7": [round(latitude * 1e7), round(longitude * 1e7)],
        "RADIUS_M": [round(orbits.radius_m[u])],
        "DIRECTION": [int(orbits.direction[u])],
        "PERIOD_MS": [round(1000 * p.period_s)],
        "PHASE_RAD": [round(math.radians(90 - bearing_deg) % math.tau, 5)],
        "MIN_SPEED_M_S": [p.min_speed_m_s, p.max_speed_m_s or 1000.0, p.max_bank_deg or 89.0],
        "TIMING_S": [
            p.timing_tolerance_s or FLIGHT_TIMING_S,
            p.position_tolerance_m or FLIGHT_POSITION_M,
            p.wind_tolerance_m_s,
        ],
    }
    text = files(__package__).joinpath("schedule.lua").read_text("utf-8")
    for name, numbers in values.items():
        line = rf"(?m)^(local {name}\b[\w, ]* = )-?[\d.]+(?:, [\d.]+)*"
        text = re.sub(line, rf"\g<1>{', '.join(map(str, numbers))}", text, count=1)
    return text
