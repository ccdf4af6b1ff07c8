"""`loiternet check-flight`: how well the aircraft kept to their plan."""

import io
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import loiternet
from loiternet.analysis.flown import Flight, Flown, compare, together_s
from loiternet.analysis.tracks import GPS_EPOCH_UNIX_S, sorties_in
from loiternet.errors import InputError
from loiternet.formats.logs import read_tracks
from loiternet.formats.plans.onboard import FLIGHT_POSITION_M, FLIGHT_TIMING_S
from loiternet.model.plan import Plan
from loiternet.verifier.form import malformed
from loiternet.views.flight import flight_figure


def check_flight(file: str, logs: list[str], plot: Path | None) -> bool:
    """Print the errors, and draw them. Return whether the plan was kept throughout."""
    plan = loiternet.load(file)
    if (wrong := malformed(plan)) or plan.crs is None:
        raise InputError(
            f"{file}: {wrong[0] if wrong else 'it has no CRS, so it has no missions to fly'}."
        )
    plot = plot or Path(file).with_name("flight.png")
    if plot.suffix.lower() != ".png":
        raise InputError(f"--plot {plot}: the name must end in .png.")
    if not plot.parent.is_dir():
        raise InputError(f"--plot {plot}: there is no folder {plot.parent}. Make it first.")
    p = plan.parameters
    limits = (p.timing_tolerance_s or FLIGHT_TIMING_S, p.position_tolerance_m or FLIGHT_POSITION_M)
    sorties, passed_over = sorties_in(plan, [read_tracks(Path(log), plan.crs) for log in logs])
    flight = compare(plan, sorties, *limits)

    timing_s, position_m = map(max, zip(*(one.worst for one in flight.aircraft), strict=True))
    print(*_aircraft(flight, plan, *limits), sep="\n")
    for reason in passed_over:
        print(f"Not judged: {reason}")
    print(*_interruptions(flight), sep="\n")
    print(
        f"Wind, as the aircraft measured it: {flight.strongest_wind_m_s:.1f} m/s at most. "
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
    print(_verdict(flight, plan))
    return flight.kept_the_plan


def _verdict(flight: Flight, plan: Plan) -> str:
    """A pass says how much it covers, since an aircraft may have no log, or have left early."""
    if not flight.kept_the_plan:
        return "The flight FAILS the check."
    judged = len({one.uav for one in flight.aircraft})
    lasted = f"{together_s(flight.aircraft):.0f} s"
    if judged == plan.n_uavs:
        return f"Every UAV kept the plan. The network was whole for {lasted}."
    return (
        f"Only {judged} of the {plan.n_uavs} UAVs could be judged. They kept the plan, and were "
        f"all on schedule at once for {lasted}."
    )


def _aircraft(flight: Flight, plan: Plan, timing_s: float, position_m: float) -> Iterator[str]:
    yield (
        f"Against {timing_s:g} s and {position_m:g} m. A UAV locks by flying two laps within them."
    )
    yield "UAV  Locked after (s)   Laps  Timing (s)  Position (m)  Log, and when and why it ends"
    for one in flight.aircraft:
        (first_s, last_s), (late_s, out_m) = one.span_s, one.worst
        locked = f"{first_s - one.track.time_s[0]:.0f}" if one.locked else "never"
        laps = (last_s - first_s) / plan.parameters.period_s
        log = one.track.name + ("" if one.track.whole else " (cut off)")
        log += f": {_utc(last_s)} UTC, {one.ending}"
        outside = " OUTSIDE" if late_s > timing_s or out_m > position_m else ""
        yield (
            f"{one.uav:3}  {locked:>16}  {laps:5.1f}  {late_s:10.2f}  {out_m:12.1f}  {log}{outside}"
        )
    if not all(one.locked for one in flight.aircraft):
        yield "A UAV that never locked is judged by the second half of its time on the circle."
    if missing := sorted(set(range(plan.n_uavs)) - {one.uav for one in flight.aircraft}):
        yield f"No flight to judge for UAV(s) {', '.join(map(str, missing))}."


def _interruptions(flight: Flight) -> Iterator[str]:
    count = sum(len(one.interruptions) for one in flight.aircraft)
    yield f"Interruptions after a first lock: {count or 'none'}."
    for one in flight.aircraft:
        for samples, causes in one.interruptions:
            late_s, out_m = one.worst_in(samples)
            yield (
                f"  UAV {one.uav}, {_interval(one, samples)}: {', '.join(causes)}. "
                f"Out by up to {late_s:.2f} s and {out_m:.1f} m."
            )


def _interval(one: Flown, samples: slice) -> str:
    time_s, boot_s = one.track.time_s[samples], one.track.boot_s[samples]
    return (
        f"{_utc(time_s[0])} to {_utc(time_s[-1])} UTC "
        f"({boot_s[0]:.0f} to {boot_s[-1]:.0f} s after boot)"
    )


def _utc(gps_s: float) -> str:
    return f"{datetime.fromtimestamp(gps_s + GPS_EPOCH_UNIX_S, UTC):%H:%M:%S}"
