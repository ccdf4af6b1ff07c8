"""`loiternet check-flight`: how well the aircraft kept to their plan."""

import io
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import loiternet
from loiternet.analysis.flown import Flight, Flown, compare, never_together, together_s
from loiternet.analysis.timetable import LOCK_LAPS
from loiternet.analysis.tracks import GPS_EPOCH_UNIX_S, NoSortieError, sorties_in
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
    flight, passed_over = _read_flight(plan, plan.crs, logs, *limits)

    timing_s, *errors_m = map(max, zip(*(one.worst for one in flight.aircraft), strict=True))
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
        f"tolerance.position_m={math.ceil(2 * max(errors_m)) / 2:g}. "
        "Add what the GPS itself may be out by."
    )
    picture = io.BytesIO()
    flight_figure(flight, p.period_s, *limits).savefig(picture, dpi=110)
    plot.write_bytes(picture.getvalue())
    print(f"Wrote {plot}.")
    failures = list(_failures(flight, plan))
    print(*failures, _verdict(flight, plan, failures), sep="\n")
    return not failures


def _read_flight(
    plan: Plan, crs: str, logs: list[str], timing_s: float, position_m: float
) -> tuple[Flight, list[str]]:
    """Return what can be judged, and why each other log or boot cannot be."""
    tracks, unread = [], []
    for log in logs:
        try:
            tracks += read_tracks(Path(log), crs)
        except NoSortieError as reason:
            unread.append(str(reason))
    sorties, no_sortie = sorties_in(plan, tracks)
    if not sorties:
        raise InputError(" ".join([*unread, *no_sortie]))
    flight = compare(plan, sorties, timing_s, position_m)
    passed_over = [*unread, *no_sortie, *(_too_short(one, plan) for one in flight.too_short)]
    if not flight.aircraft:
        raise InputError(" ".join(passed_over))
    return flight, passed_over


def _too_short(one: Flown, plan: Plan) -> str:
    return (
        f"{_log_name(one)} has {one.joining_s / plan.parameters.period_s:.1f} laps of UAV "
        f"{one.uav} with no lock, and then {one.ending}. The launch sheet allows {LOCK_LAPS}, so "
        f"a verdict needs a longer log. In its second half it was out by {_errors(*one.worst)}."
    )


def _failures(flight: Flight, plan: Plan) -> Iterator[str]:
    """Yield each promise that the flight did not keep."""
    for one in flight.overdue:
        laps = one.joining_s / plan.parameters.period_s
        what = "locked only after" if one.locked else "had not locked after"
        yield f"UAV {one.uav} {what} {laps:.1f} laps. The launch sheet allows {LOCK_LAPS}."
    for one in flight.withdrawn:
        laps = one.joining_s / plan.parameters.period_s
        yield (
            f"UAV {one.uav} left its circle after {laps:.1f} laps with no lock, and no log shows "
            "it coming back."
        )
    if any(one.interruptions for one in flight.aircraft):
        yield "The schedule was interrupted."
    if flight.hops_in_range < flight.hops:
        yield "Some hops were out of range."
    if never_together(flight.aircraft):
        yield "The network was never whole: one UAV left its circle before another had locked."


def _verdict(flight: Flight, plan: Plan, failures: list[str]) -> str:
    """A pass says how much it covers, since an aircraft may have no log, or have left early."""
    if failures:
        return "The flight FAILS the check."
    judged = len({one.uav for one in flight.aircraft})
    if not (lasted_s := together_s(flight.aircraft)):
        return (
            f"The {judged} UAVs that could be judged each kept the plan. Whether the network was "
            "ever whole is not known, since one log ends in flight before another UAV had locked."
        )
    lasted = f"{lasted_s:.0f} s"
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
    yield (
        "UAV  Locked after (s)   Laps  Timing (s)  Position (m)  Height (m)  "
        "Log, and when and why it ends"
    )
    for one in flight.aircraft:
        (first_s, last_s), (late_s, out_m, high_m) = one.span_s, one.worst
        locked = f"{one.joining_s:.0f}" if one.locked else "never"
        laps = (last_s - first_s) / plan.parameters.period_s
        outside = " OUTSIDE" if late_s > timing_s or max(out_m, high_m) > position_m else ""
        yield (
            f"{one.uav:3}  {locked:>16}  {laps:5.1f}  {late_s:10.2f}  {out_m:12.1f}  "
            f"{high_m:10.1f}  {_log_name(one)}: {_utc(last_s)} UTC, {one.ending}{outside}"
        )
    if not all(one.locked for one in flight.aircraft):
        yield "A UAV that never locked is judged by the second half of its time on the circle."
    swing_m, uav = max((one.out_m[: one.judged.start].max(), one.uav) for one in flight.aircraft)
    yield f"Widest swing while joining: {swing_m:.1f} m outside the circle of UAV {uav}."
    if missing := sorted(set(range(plan.n_uavs)) - {one.uav for one in flight.aircraft}):
        yield f"No flight to judge for UAV(s) {', '.join(map(str, missing))}."


def _interruptions(flight: Flight) -> Iterator[str]:
    count = sum(len(one.interruptions) for one in flight.aircraft)
    yield f"Interruptions after a first lock: {count or 'none'}."
    for one in flight.aircraft:
        for samples, causes in one.interruptions:
            yield (
                f"  UAV {one.uav}, {_interval(one, samples)}: {', '.join(causes)}. "
                f"Out by {_errors(*one.worst_in(samples))}."
            )


def _errors(late_s: float, out_m: float, high_m: float) -> str:
    return f"up to {late_s:.2f} s and {out_m:.1f} m, and {high_m:.1f} m in height"


def _log_name(one: Flown) -> str:
    return one.track.name + ("" if one.track.whole else " (cut off)")


def _interval(one: Flown, samples: slice) -> str:
    time_s, boot_s = one.track.time_s[samples], one.track.boot_s[samples]
    return (
        f"{_utc(time_s[0])} to {_utc(time_s[-1])} UTC "
        f"({boot_s[0]:.0f} to {boot_s[-1]:.0f} s after boot)"
    )


def _utc(gps_s: float) -> str:
    return f"{datetime.fromtimestamp(gps_s + GPS_EPOCH_UNIX_S, UTC):%H:%M:%S}"
