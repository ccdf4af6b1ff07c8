"""`loiternet check-flight`: how well the aircraft kept to their plan."""

import io
import math
from collections.abc import Iterator
from pathlib import Path

import loiternet
from loiternet.analysis.flown import Flight, compare
from loiternet.errors import InputError
from loiternet.formats.logs import read_track
from loiternet.formats.plans.onboard import FLIGHT_POSITION_M, FLIGHT_TIMING_S
from loiternet.model.plan import Plan
from loiternet.verifier.form import malformed
from loiternet.views.flight import flight_figure


def check_flight(file: str, logs: list[str], plot: Path | None) -> bool:
    """Print the errors, and draw them. Return whether all were within the plan's tolerances."""
    plan = loiternet.load(file)
    if (wrong := malformed(plan)) or plan.crs is None:
        raise InputError(
            f"{file}: {wrong[0] if wrong else 'it has no CRS, so it has no missions to fly'}."
        )
    plot = plot or Path(file).with_name("flight.png")
    if plot.suffix.lower() != ".png":
        raise InputError(f"--plot {plot}: the name must end in .png.")
    p = plan.parameters
    limits = (p.timing_tolerance_s or FLIGHT_TIMING_S, p.position_tolerance_m or FLIGHT_POSITION_M)
    flight = compare(plan, [read_track(Path(log), plan.crs) for log in logs], *limits)

    timing_s, position_m = map(max, zip(*(one.worst for one in flight.aircraft), strict=True))
    print(*_aircraft(flight, plan, *limits), sep="\n")
    print(
        f"Wind, as the aircraft measured it: {abs(flight.wind_m_s):.1f} m/s. "
        f"The plan allows {p.wind_tolerance_m_s:g}."
    )
    if flight.hops:
        share = flight.hops_in_range / flight.hops
        print(f"Hops in range: {flight.hops_in_range} of {flight.hops} ({share:.1%}).")
    else:
        print("No hop can be judged: that needs logs of both its ends, from the same time.")
    print(
        f"This flight needed tolerance.timing_s={math.ceil(20 * timing_s) / 20:g} "
        f"tolerance.position_m={math.ceil(2 * position_m) / 2:g}. "
        "Add what the GPS itself may be out by."
    )
    picture = io.BytesIO()
    flight_figure(flight, p.period_s, *limits).savefig(picture, dpi=110)
    plot.write_bytes(picture.getvalue())
    print(f"Wrote {plot}.")
    within = timing_s <= limits[0] and position_m <= limits[1]
    locked = all(one.locked for one in flight.aircraft)
    return within and locked and flight.hops_in_range == flight.hops


def _aircraft(flight: Flight, plan: Plan, timing_s: float, position_m: float) -> Iterator[str]:
    yield (
        f"Against {timing_s:g} s and {position_m:g} m. A UAV locks by flying two laps within them."
    )
    yield "UAV  Locked after (s)   Laps  Timing (s)  Position (m)  Log"
    for one in flight.aircraft:
        (first_s, last_s), (late_s, out_m) = one.span_s, one.worst
        locked = f"{first_s - one.track.time_s[0]:.0f}" if one.locked else "never"
        laps = (last_s - first_s) / plan.parameters.period_s
        log = one.track.name + ("" if one.track.whole else " (cut off)")
        outside = " OUTSIDE" if late_s > timing_s or out_m > position_m else ""
        yield (
            f"{one.uav:3}  {locked:>16}  {laps:5.1f}  {late_s:10.2f}  {out_m:12.1f}  {log}{outside}"
        )
    if not all(one.locked for one in flight.aircraft):
        yield "A UAV that never locked is judged by the second half of its time on the circle."
    if missing := sorted(set(range(plan.n_uavs)) - {one.uav for one in flight.aircraft}):
        yield f"No log for UAV(s) {', '.join(map(str, missing))}."
