"""One mission per UAV, as a QGroundControl .plan and as a .waypoints file.

A mission takes off at the sink, sets the speed and loiters for ever. It carries no phase.
"""

import json
from typing import NamedTuple

import numpy as np

from loiternet.formats.frames import WGS84, transform
from loiternet.model.plan import Plan

# From the MAVLink common message set.
_NAV_WAYPOINT, _NAV_LOITER_UNLIM, _NAV_TAKEOFF, _DO_CHANGE_SPEED = 16, 17, 22, 178
_FRAME_GLOBAL, _FRAME_MISSION, _FRAME_ABOVE_HOME = 0, 2, 3
_AUTOPILOT_ARDUPILOT, _TYPE_FIXED_WING = 3, 1
_AIRSPEED, _THROTTLE_UNCHANGED = 0, -1
_CLIMB_PITCH_DEG = 15


class Item(NamedTuple):
    frame: int
    command: int
    params: list[float]  # four of the command's own, then latitude, longitude and altitude


def plan_missions(plan: Plan) -> dict[str, str]:
    p, orbits = plan.parameters, plan.orbits
    lonlat = transform(np.vstack([orbits.centre_m, plan.sink_m]), plan.crs, WGS84)
    *centres, home = lonlat[:, ::-1].round(7).tolist()
    altitude_m, files = round(p.altitude_m, 2), {}
    for u, centre in enumerate(centres):
        speed_m_s = round(float(orbits.speed_m_s(p.period_s)[u]), 3)
        # MAVLink's radius is positive for a clockwise turn, the opposite of `direction`.
        radius_m = float(-orbits.direction[u] * orbits.radius_m[u])
        items = [
            Item(_FRAME_ABOVE_HOME, _NAV_TAKEOFF, [_CLIMB_PITCH_DEG, 0, 0, 0, *home, altitude_m]),
            Item(
                _FRAME_MISSION,
                _DO_CHANGE_SPEED,
                [_AIRSPEED, speed_m_s, _THROTTLE_UNCHANGED, 0, 0, 0, 0],
            ),
            Item(_FRAME_ABOVE_HOME, _NAV_LOITER_UNLIM, [0, 0, radius_m, 0, *centre, altitude_m]),
        ]
        files[f"uav-{u:03}.plan"] = _qgc_plan(items, home, speed_m_s)
        files[f"uav-{u:03}.waypoints"] = _waypoints(items, home)
    return files


def _waypoints(items: list[Item], home: list[float]) -> str:
    lines = ["QGC WPL 110"]
    for i, item in enumerate([Item(_FRAME_GLOBAL, _NAV_WAYPOINT, [0, 0, 0, 0, *home, 0]), *items]):
        params = (f"{value:.7f}" for value in item.params)
        lines.append("\t".join(map(str, (i, int(i == 0), item.frame, item.command, *params, 1))))
    return "\n".join(lines) + "\n"


def _qgc_plan(items: list[Item], home: list[float], speed_m_s: float) -> str:
    mission = {
        "version": 2,
        "firmwareType": _AUTOPILOT_ARDUPILOT,
        "vehicleType": _TYPE_FIXED_WING,
        "cruiseSpeed": speed_m_s,
        "plannedHomePosition": [*home, 0],
        "items": [
            {"type": "SimpleItem", "autoContinue": True, "doJumpId": i + 1, **item._asdict()}
            for i, item in enumerate(items)
        ],
    }
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "loiternet",
        "mission": mission,
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(document, indent=1) + "\n"
