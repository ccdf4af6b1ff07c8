"""One mission per UAV, as a QGroundControl .plan and a .waypoints file, with ArduPlane's script.

A mission takes off at the sink, makes its transit, and loiters for ever. The way home follows the
loiter, and is flown when the operator skips to it.
"""

import json
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from loiternet.analysis.operations import lifetime_in_wind_s
from loiternet.analysis.timetable import Timetable, timetable
from loiternet.formats.frames import WGS84, transform
from loiternet.formats.plans import launch_sheet, onboard
from loiternet.formats.plans.transit import (
    CLIMB_PITCH_DEG,
    UnflyableError,
    launch_is_clear,
    needed_gap_m,
    plan_transit,
)
from loiternet.model.envelope import WIDENING
from loiternet.model.journey import Step, Transit
from loiternet.model.plan import Plan
from loiternet.verifier.distance import circle_gaps_m
from loiternet.verifier.transit import verify_transit

_ANY_UAV = "uav-[0-9][0-9][0-9]"
_SUFFIXES = ("plan", "waypoints", "lua", "param", "params")
FILES = (launch_sheet.NAME, *(f"{_ANY_UAV}.{suffix}" for suffix in _SUFFIXES))

# From the MAVLink common message set.
_NAV_WAYPOINT, _NAV_LOITER_UNLIM, _NAV_TAKEOFF, _NAV_LOITER_TO_ALT = 16, 17, 22, 31
_DO_CHANGE_SPEED = 178
_FRAME_GLOBAL, _FRAME_MISSION, _FRAME_ABOVE_HOME = 0, 2, 3
_FIRMWARE, _TYPE_FIXED_WING = {"ardupilot": 3, "px4": 12}, 1
_AIRSPEED, _THROTTLE_UNCHANGED, _LEAVE_ON_HEADING = 0, -1, 1
_WIDEST_ACCEPTANCE_M = 255  # ArduPlane keeps a waypoint's radius in one byte
_SPIRAL_ENDS_WITHIN_M = 5.0  # of its height, by ArduPlane's rule for LOITER_TO_ALT
# The .plan format requires both. Heights are above home, and a fixed wing has no use for the speed.
_ALTITUDE_MODE_RELATIVE, _HOVER_SPEED_M_S = 1, 5
_NO_SCRIPT = (
    "PX4 runs no such script as uav-NNN.lua. These missions fly the circles but do not keep the "
    "schedule, so the links will not hold."
)


class Item(NamedTuple):
    frame: int
    command: int
    params: list[float]  # four of the command's own, then latitude, longitude and altitude


def plan_missions(plan: Plan, remarks: Sequence[str] = ()) -> tuple[dict[str, str], list[str]]:
    """Return the files, and what the operator should know. A plan unfit to fly gets no files.

    `remarks` are further paragraphs for the launch sheet.
    """
    try:
        radius_m = plan.orbits.radius_m
        if (radius_m % 1).any() or radius_m.min() < 2:  # ArduPlane takes 1 to mean WP_LOITER_RAD
            raise UnflyableError(
                "an autopilot needs radii of whole metres, from 2 up. `loiternet plan` makes those."
            )
        transit = _checked_transit(plan)
        times = timetable(plan, transit)
        _require_endurance(plan, times)
        files = {name: text for u in range(plan.n_uavs) for name, text in _files(plan, u, transit)}
    except UnflyableError as reason:
        return {}, [f"Warning: no missions are written, since {reason}"]
    numbers = _item_numbers(_items(plan, 0, transit))
    notes = [*_notes(plan, transit), launch_sheet.network_times(plan, times)]
    opening = [*notes, *remarks]
    files[launch_sheet.NAME] = launch_sheet.launch_sheet(plan, transit, times, numbers, opening)
    in_order = f"{launch_sheet.NAME} gives the order of launch, the heading and the way home."
    return files, [*notes, in_order]


def _checked_transit(plan: Plan) -> Transit:
    """A climb ends short of its height, so aim each one that much higher if there is room."""
    level = plan_transit(plan)
    aimed_higher = level._replace(
        ways_out=[_aimed_higher(way, level.crossing_m) for way in level.ways_out],
        ways_home=[_aimed_higher(way, level.crossing_m) for way in level.ways_home],
    )
    if plan.n_uavs > 1 and not verify_transit(plan, aimed_higher):
        return aimed_higher
    if violations := verify_transit(plan, level):
        raise UnflyableError(f"the transit fails its check: {violations[0]}.")
    return level


def _aimed_higher(way: list[Step], crossing_m: float) -> list[Step]:
    return [
        step._replace(height_m=crossing_m + _SPIRAL_ENDS_WITHIN_M)
        if (step.kind, step.height_m) == ("spiral", crossing_m)
        else step
        for step in way
    ]


def _require_endurance(plan: Plan, times: Timetable) -> None:
    if times.runs_s > 0:
        return
    # With this much more, even the aircraft of the least endurance gains the time that is missing.
    percent = math.floor(100 * -times.runs_s / lifetime_in_wind_s(plan).min()) + 1
    in_parts = (
        " Or plan the field in parts, each with a sink of its own." if plan.n_uavs > 1 else ""
    )
    raise UnflyableError(
        f"this aircraft cannot fly this field. The network would be whole {times.whole_s / 60:.0f} "
        f"min after the first launch, but the first aircraft must turn for home "
        f"{math.ceil(-times.runs_s / 60)} min before that. The network runs only on a battery "
        f"(aircraft.battery_j) that holds over {percent}% more.{in_parts}"
    )


def _files(plan: Plan, u: int, transit: Transit) -> Iterator[tuple[str, str]]:
    items = _items(plan, u, transit)
    home = [*_latlon(plan, complex(*plan.sink_m)), plan.site.site_elevation_m or 0]
    firmware = _FIRMWARE[plan.site.autopilot]
    yield f"uav-{u:03}.plan", _qgc_plan(items, home, transit.speed_m_s, firmware)
    yield f"uav-{u:03}.waypoints", _waypoints(items, home)
    if plan.site.autopilot == "ardupilot":
        centre = _latlon(plan, complex(*plan.orbits.centre_m[u]))
        yield f"uav-{u:03}.lua", onboard.script(plan, transit, u, *centre)
        yield f"uav-{u:03}.param", onboard.parameters(plan)
        yield f"uav-{u:03}.params", onboard.qgc_parameters(plan)


def _items(plan: Plan, u: int, transit: Transit) -> list[Item]:
    """Return an item for each step. On its own circle a UAV flies at its own speed."""
    direction = int(plan.orbits.direction[u])
    take_off, *outward, loiter = (_item(plan, step, direction) for step in transit.ways_out[u])
    rise, *homeward = (_item(plan, step, direction) for step in transit.ways_home[u])
    common = _speed(plan, transit.speed_m_s)
    own = _speed(plan, float(plan.orbits.speed_m_s(plan.parameters.period_s)[u]))
    return [take_off, common, *outward, own, loiter, rise, common, *homeward]


def _item(plan: Plan, step: Step, direction: int) -> Item:
    # MAVLink's radius is positive for a clockwise turn, the opposite of `direction`.
    turn_m = -direction * step.radius_m
    command, own = {
        "take-off": (_NAV_TAKEOFF, [CLIMB_PITCH_DEG, 0.0, 0, 0]),
        "leg": (_NAV_WAYPOINT, [0, min(step.radius_m, _WIDEST_ACCEPTANCE_M), 0, 0]),
        "spiral": (_NAV_LOITER_TO_ALT, [_LEAVE_ON_HEADING, turn_m, 0, 0]),
        "loiter": (_NAV_LOITER_UNLIM, [0, 0, turn_m, 0]),
    }[step.kind]
    params = [*own, *_latlon(plan, step.to_m), round(step.height_m, 2)]
    return Item(_FRAME_ABOVE_HOME, command, params)


def _speed(plan: Plan, true_m_s: float) -> Item:
    speed_m_s = round(true_m_s * onboard.to_equivalent(plan), 3)
    params = [_AIRSPEED, speed_m_s, _THROTTLE_UNCHANGED, 0, 0, 0, 0]
    return Item(_FRAME_MISSION, _DO_CHANGE_SPEED, params)


def _latlon(plan: Plan, at: complex) -> list[float]:
    lonlat = transform(np.array([[at.real, at.imag]]), plan.crs, WGS84)[0]
    return list(map(float, lonlat[::-1].round(7)))


def _item_numbers(items: list[Item]) -> launch_sheet.ItemNumbers:
    commands = [None, *(item.command for item in items)]  # home is item 0
    return launch_sheet.ItemNumbers(
        to_the_climb=commands.index(_NAV_WAYPOINT),
        crossing=commands.index(_NAV_LOITER_TO_ALT) + 1,
        way_home=commands.index(_NAV_LOITER_UNLIM) + 1,
        crossing_back=len(commands) - 1 - commands[::-1].index(_NAV_WAYPOINT),
        hold=len(items),
    )


def _notes(plan: Plan, transit: Transit) -> Iterator[str]:
    if plan.site.autopilot == "px4":
        yield f"Warning: {_NO_SCRIPT}"
    else:
        yield (
            "Missions are for ArduPlane 4.6 or later, with a script that keeps the schedule. PX4 "
            "cannot run it: see flight.autopilot."
        )
    if plan.site.site_elevation_m is None:
        yield "The plan is for a site at sea level. Otherwise set flight.site_elevation_m."
    else:
        yield f"The plan is for a site {plan.site.site_elevation_m:g} m above sea level."
    if not launch_is_clear(plan, transit):
        yield (
            "Warning: the take-off passes beneath a circle, and a take-off can overshoot its "
            "height by 15 m. Launch from elsewhere with --sink, or raise flight.height_step_m."
        )
    if plan.n_uavs > 1 and transit.ways_home[0][0].height_m == transit.crossing_m:
        yield (
            f"A crossing may begin up to {_SPIRAL_ENDS_WITHIN_M:g} m low, since a climb ends that "
            "near its height and flight.ceiling_m leaves no room to aim it higher."
        )
    radius_m = plan.orbits.radius_m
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
        "cruiseSpeed": round(speed_m_s),  # Mission Planner reads it as a whole number
        "hoverSpeed": _HOVER_SPEED_M_S,
        "globalPlanAltitudeMode": _ALTITUDE_MODE_RELATIVE,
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
