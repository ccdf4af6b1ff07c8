"""launch.txt: what the operator needs in the field, on one sheet."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from loiternet.analysis.timetable import LANDING_S, LOCK_LAPS, Timetable
from loiternet.formats.frames import WGS84, transform
from loiternet.formats.plans.onboard import true_bearing_deg
from loiternet.formats.plans.transit import clear_bearings
from loiternet.model.arrays import ComplexArray
from loiternet.model.journey import Transit
from loiternet.model.plan import Plan

NAME = "launch.txt"
_WIDTH = 92
_UNCHECKED_GROUND = (
    "MIND THE GROUND. Only the mission's own path was checked against it: not a rejoin, RTL, or "
    "the way to the climb from another launch heading. The script knows nothing of the ground, "
    "and a low rejoin can lead into a slope. So rejoin from above, and only with a clear way ahead."
)


class ItemNumbers(NamedTuple):
    """Where each part begins in every UAV's mission, as a ground station numbers the items."""

    to_the_climb: int
    crossing: int
    way_home: int
    crossing_back: int
    hold: int


def network_times(plan: Plan, times: Timetable) -> str:
    """Say when the network is whole, and for how long. With no script it never is."""
    if plan.site.autopilot == "px4":
        return (
            f"The first aircraft must turn for home about {times.turn_home_s.min() / 60:.0f} min "
            "after the first launch."
        )
    return (
        f"The network is whole about {times.whole_s / 60:.0f} min after the first launch. It then "
        f"runs for about {times.runs_s / 60:.0f} min, until the first aircraft must turn for home."
    )


def launch_sheet(
    plan: Plan, transit: Transit, times: Timetable, items: ItemNumbers, notes: list[str]
) -> str:
    """Return the sheet. It begins with `notes`, since whoever launches may not have planned."""
    before = [
        f"LAUNCH SHEET for {plan.n_uavs} UAV(s). No real aircraft has flown these missions.",
        *notes,
        *_launching(plan, transit, times, items),
    ]
    top_m = max(step.height_m for step in transit.ways_home[0])
    after = [
        f"TO LEAVE A CIRCLE, set the current mission item to {items.way_home}. The aircraft goes "
        f"up to {top_m:.0f} m, crosses back, and waits at {transit.low_m:.0f} m on "
        f"item {items.hold}. Land it from there at once. Send the next home when this one has "
        f"reached item {items.hold}, and none while another is on its way out.",
        f"TO REJOIN, do so only while all others are on their circles. From {transit.low_m:.0f} m "
        f"or lower, resume at item {items.to_the_climb}. From {transit.crossing_m:.0f} m or "
        f"higher, resume at item {items.crossing}. On the way home, those items are {items.hold} "
        f"and {items.crossing_back}. Never resume from a height between them. "
        "Outside AUTO, the script on ArduPlane chooses the item for you. RTL ignores the circles, "
        f"so keep it for emergencies, with its altitude above {top_m:.0f} m.",
        *([] if plan.ground is None else [_UNCHECKED_GROUND]),
        f"The times are estimates. They allow {LOCK_LAPS} laps to get on schedule and "
        f"{LANDING_S:g} s to land, at the power of each circle in a wind of "
        f"{plan.parameters.wind_tolerance_m_s:g} m/s. The battery's reserve must cover the extra "
        "power of climbing, and any delay. If the launches fall behind, the aircraft that are "
        "already up must still turn by their times.",
    ]
    parts = [*map(_wrapped, before), "\n".join(_table(times)), *map(_wrapped, after)]
    return "\n\n".join(parts) + "\n"


def _launching(plan: Plan, transit: Transit, times: Timetable, items: ItemNumbers) -> Iterator[str]:
    home, take_off = complex(*plan.sink_m), transit.ways_out[0][0]
    longitude, latitude = transform(plan.sink_m[None], plan.crs, WGS84)[0]
    heading_deg = round(true_bearing_deg(plan, home, take_off.to_m)) % 360
    sectors = ", ".join(_sectors(plan, clear_bearings(plan, transit))) or "none"
    if plan.site.autopilot == "ardupilot":
        yield (
            'BEFORE ARMING each aircraft, wait until the ground station shows "loiternet N: '
            "mission found, ready\", with that UAV's number for N. The script repeats it until the "
            "aircraft is armed. If it says nothing, it is not running: do not launch."
        )
    yield (
        f"LAUNCH from {latitude:.6f}, {longitude:.6f} on a heading of {heading_deg:03} degrees "
        f"true. If the wind needs another, those that are clear are: {sectors}. "
        f"Heights above that point: take-off {transit.low_m:.0f} m, circles "
        f"{plan.parameters.altitude_m:.0f} m, crossing {transit.crossing_m:.0f} m, ceiling "
        f"{plan.site.ceiling_m:g} m."
    )
    if plan.n_uavs > 1:
        yield (
            f"Keep to this order. Launch each at least {times.launch_s[times.order[1]]:.0f} s "
            f"after the one before, and only once that one has reached item {items.crossing}."
        )


def _sectors(plan: Plan, bearings: ComplexArray) -> Iterator[str]:
    """Yield each run of neighbouring directions, as true headings in clockwise order."""
    home = complex(*plan.sink_m)
    grid_north_deg = true_bearing_deg(plan, home, home + 100j)
    from_grid_north_deg = np.rint(90 - np.angle(bearings, deg=True)).astype(int)
    clear = np.zeros(360, bool)
    clear[(from_grid_north_deg + round(grid_north_deg)) % 360] = True
    if clear.all():
        yield "all"
    for first in np.flatnonzero(clear & ~np.roll(clear, 1)):
        width = np.roll(clear, -first).argmin()
        yield f"{first:03} to {(first + width - 1) % 360:03}"


def _table(times: Timetable) -> Iterator[str]:
    yield "Minutes and seconds after the first launch:"
    yield "Order  UAV   Launch  On schedule  Turn for home by"
    for place, u in enumerate(times.order, 1):
        launch, locked = _clock(times.launch_s[u]), _clock(times.on_schedule_s[u])
        yield f"{place:5}  {u:3}  {launch:>7}  {locked:>11}  {_clock(times.turn_home_s[u]):>16}"


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(abs(time_s)), 60)
    return f"{'-' if time_s < 0 else ''}{minutes}:{seconds:02}"


def _wrapped(paragraph: str) -> str:
    return textwrap.fill(paragraph, _WIDTH)
