"""One mission per UAV, as a QGroundControl .plan and a .waypoints file, with ArduPlane's script.

A mission takes off at the sink, makes its transit, sets the speed and loiters for ever.
"""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from loiternet.formats.frames import WGS84, transform
from loiternet.formats.plans import onboard
from loiternet.formats.plans.transit import Transit, UnflyableError, needed_gap_m, plan_transit
from loiternet.model.arrays import as_complex
from loiternet.model.envelope import WIDENING
from loiternet.model.plan import Plan
from loiternet.verifier.distance import circle_gaps_m

# From the MAVLink common message set.
_NAV_WAYPOINT, _NAV_LOITER_UNLIM, _NAV_TAKEOFF, _NAV_LOITER_TO_ALT = 16, 17, 22, 31
_DO_CHANGE_SPEED = 178
_FRAME_GLOBAL, _FRAME_MISSION, _FRAME_ABOVE_HOME = 0, 2, 3
_FIRMWARE, _TYPE_FIXED_WING = {"ardupilot": 3, "px4": 12}, 1
_AIRSPEED, _THROTTLE_UNCHANGED = 0, -1
_CLIMB_PITCH_DEG = 15
_TAKEOFF_RUN_M = 120.0  # PX4 takes a runway's heading from home to the take-off point
_LONGEST_FIRST_LEG_M = 800.0  # older PX4 refuses a first waypoint over 900 m from home
_COMMON_CEILING_M = 120.0
_NO_SCRIPT = (
    "PX4 runs no such script as uav-NNN.lua. These missions fly the circles but do not keep the "
    "schedule, so the links will not hold."
)


class Item(NamedTuple):
    frame: int
    command: int
    params: list[float]  # four of the command's own, then latitude, longitude and altitude


def plan_missions(plan: Plan) -> tuple[dict[str, str], list[str]]:
    """Return the files, and what the operator should know. A plan unfit to fly gets no files."""
    try:
        radius_m = plan.orbits.radius_m
        if (radius_m % 1).any() or radius_m.min() < 2:  # ArduPlane takes 1 to mean WP_LOITER_RAD
            raise UnflyableError(
                "an autopilot needs radii of whole metres, from 2 up. `loiternet plan` makes those."
            )
        transit = plan_transit(plan)
        files = {name: text for u in range(plan.n_uavs) for name, text in _files(plan, u, transit)}
    except UnflyableError as reason:
        return {}, [f"Warning: no missions are written, since {reason}"]
    return files, list(_notes(plan, transit))


def equivalent_airspeed_m_s(plan: Plan) -> np.ndarray:
    """Return the speeds as autopilots take them, in the standard atmosphere over the site."""
    height_m = (plan.site.site_elevation_m or 0.0) + plan.parameters.altitude_m
    density_ratio = max(1 - 2.25577e-5 * height_m, 0.1) ** 4.25588
    return plan.orbits.speed_m_s(plan.parameters.period_s) * np.sqrt(density_ratio)


def _files(plan: Plan, u: int, transit: Transit) -> Iterator[tuple[str, str]]:
    def latlon(at: complex) -> list[float]:
        lonlat = transform(np.array([[at.real, at.imag]]), plan.crs, WGS84)[0]
        return list(map(float, lonlat[::-1].round(7)))

    def item(command: int, at: complex, altitude_m: float, *own: float) -> Item:
        params = [*own, *[0] * (4 - len(own)), *latlon(at), round(float(altitude_m), 2)]
        return Item(_FRAME_ABOVE_HOME, command, params)

    home, centre = complex(*plan.sink_m), complex(as_complex(plan.orbits.centre_m)[u])
    leg_m = abs(transit.climb - home)
    heading = (transit.climb - home) / leg_m
    speed_m_s = round(float(equivalent_airspeed_m_s(plan)[u]), 3)
    on_the_way = [home + _LONGEST_FIRST_LEG_M * heading] * (leg_m > _LONGEST_FIRST_LEG_M)
    # MAVLink's radius is positive for a clockwise turn, the opposite of `direction`.
    radius_m = float(-plan.orbits.direction[u] * plan.orbits.radius_m[u])
    items = [
        item(_NAV_TAKEOFF, home + _TAKEOFF_RUN_M * heading, transit.low_m, _CLIMB_PITCH_DEG),
        Item(
            _FRAME_MISSION,
            _DO_CHANGE_SPEED,
            [_AIRSPEED, speed_m_s, _THROTTLE_UNCHANGED, 0, 0, 0, 0],
        ),
        *(item(_NAV_WAYPOINT, at, transit.low_m) for at in (*on_the_way, transit.climb)),
        item(_NAV_LOITER_TO_ALT, transit.climb, transit.altitude_m[u], 1, transit.climb_radius_m),
        item(_NAV_WAYPOINT, centre, transit.altitude_m[u]),
        item(_NAV_LOITER_UNLIM, centre, plan.parameters.altitude_m, 0, 0, radius_m),
    ]
    at_home = [*latlon(home), plan.site.site_elevation_m or 0]
    yield f"uav-{u:03}.plan", _qgc_plan(items, at_home, speed_m_s, _FIRMWARE[plan.site.autopilot])
    yield f"uav-{u:03}.waypoints", _waypoints(items, at_home)
    if plan.site.autopilot == "ardupilot":
        yield f"uav-{u:03}.lua", onboard.script(plan, u, *latlon(centre))
        yield f"uav-{u:03}.param", onboard.PARAMETERS


def _notes(plan: Plan, transit: Transit) -> Iterator[str]:
    p, radius_m, top_m = plan.parameters, plan.orbits.radius_m, transit.altitude_m.max()
    if plan.site.autopilot == "px4":
        yield f"Warning: {_NO_SCRIPT}"
    else:
        yield (
            "Missions are for ArduPlane, with a script that keeps the schedule. PX4 cannot run it: "
            "see flight.autopilot."
        )
    if plan.site.site_elevation_m is None:
        yield "Their airspeeds are for a site at sea level. Otherwise set flight.site_elevation_m."
    if equivalent_airspeed_m_s(plan).min() < p.min_speed_m_s * 0.99:
        yield (
            "Warning: in air this thin the slowest circle is below the least airspeed. Raise "
            "aircraft.min_speed_m_s."
        )
    if top_m > _COMMON_CEILING_M:
        yield (
            f"Warning: the transit climbs to {top_m:.0f} m above home. Check your airspace, or "
            "lower flight.height_step_m."
        )
    u, v, gap_m = circle_gaps_m(plan.orbits)
    widened_m = gap_m - (WIDENING - 1) * (radius_m[u] + radius_m[v])
    if (tight := np.flatnonzero(widened_m < needed_gap_m(plan) - 0.5)).size:
        yield (
            "Warning: an autopilot may fly a circle a fifth too wide at first, which brings UAVs "
            f"{u[tight[0]]} and {v[tight[0]]} too close. Plan with joint.disjoint_circles=true."
        )


def _waypoints(items: list[Item], home: list[float]) -> str:
    lines = ["QGC WPL 110"]
    for i, item in enumerate([Item(_FRAME_GLOBAL, _NAV_WAYPOINT, [0, 0, 0, 0, *home]), *items]):
        params = (f"{value:.7f}" for value in item.params)
        lines.append("\t".join(map(str, (i, int(i == 0), item.frame, item.command, *params, 1))))
    return "\n".join(lines) + "\n"


def _qgc_plan(items: list[Item], home: list[float], speed_m_s: float, firmware: int) -> str:
    mission = {
        "version": 2,
        "firmwareType": firmware,
        "vehicleType": _TYPE_FIXED_WING,
        "cruiseSpeed": speed_m_s,
        "plannedHomePosition": home,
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
