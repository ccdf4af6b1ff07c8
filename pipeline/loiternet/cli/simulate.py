"""`loiternet simulate`: replay a plan in ns-3, or write its flights as a mobility trace."""

import io
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import loiternet
from loiternet.analysis.operations import crowding
from loiternet.errors import InputError
from loiternet.fingerprints import write_whole
from loiternet.model.plan import SINK, Plan
from loiternet.simulation import radio
from loiternet.simulation.delivery import PASS_MARK, Delivery
from loiternet.simulation.mobility import STEPS_PER_LAP, ns2_trace
from loiternet.simulation.outlook import outlook
from loiternet.simulation.replay import Conditions, replay

_TRACED_LAPS = 10
_MOST_TRACE_LINES = 5_000_000
_LINKS_LISTED = 10


def simulate(file: str, plot: Path | None, mobility_trace: Path | None, **chosen: Any) -> bool:
    """Print what was delivered, and draw it. Return whether it reached the pass mark."""
    plan = loiternet.load(file)
    if violations := loiternet.verify(plan):
        raise InputError(f"{file} is not replayed, since it fails verification: {violations[0]}")
    if mobility_trace:
        _require_writable("--mobility-trace", mobility_trace, Path(file))
        _write_trace(plan, mobility_trace, plot=plot, **chosen)
        return True
    plot = plot or Path(file).with_name("simulation.png")
    if plot.suffix.lower() != ".png":
        raise InputError(f"--plot {plot}: the name must end in .png.")
    _require_writable("--plot", plot, Path(file))

    from loiternet.views.simulation import delivery_figure  # matplotlib is slow to import

    say = partial(print, flush=True)
    conditions = Conditions.of(plan, **chosen)
    setting = _describe(plan, conditions)
    say(setting)
    for warning in (*crowding(plan), *outlook(plan, conditions)):
        say(f"Warning: {warning}")
    delivery = replay(plan, conditions, say)
    outcome = _outcome(delivery, conditions)
    print(
        outcome,
        *_details(plan, delivery, conditions),
        *_links(plan, delivery, conditions),
        sep="\n",
    )
    picture = io.BytesIO()
    figure = delivery_figure(plan, delivery, conditions.without, f"{outcome}\n{setting}")
    figure.savefig(picture, dpi=110)
    write_whole(plot, picture.getvalue())
    print(f"Wrote {plot}.")
    return delivery.share_in_time >= PASS_MARK


def _require_writable(option: str, path: Path, plan_file: Path) -> None:
    """Refuse a bad place before the work, not after it."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{option} {path}: name a file in a folder that exists.")
    if path.exists() and path.samefile(plan_file):
        raise InputError(f"{option} {path} would overwrite the plan. Choose another name.")


def _write_trace(
    plan: Plan, path: Path, laps: int | None, sink_height_m: float | None, **others: Any
) -> None:
    if any(value is not None for value in others.values()):
        raise InputError(
            "--mobility-trace replays nothing, and takes only --laps and --sink-height."
        )
    laps = _TRACED_LAPS if laps is None else laps
    conditions = Conditions.of(plan, laps=laps, sink_height_m=sink_height_m)
    most_laps = _MOST_TRACE_LINES // (STEPS_PER_LAP * plan.n_uavs)
    if laps > most_laps:
        raise InputError(f"--laps must be at most {most_laps:,} for a trace of this fleet.")
    write_whole(path, ns2_trace(plan, laps, conditions.sink_height_m).encode())
    print(
        f"Wrote {path}: {laps} lap(s), {laps * plan.parameters.period_s:g} s. "
        f"UAV n is node n, and the sink is node {plan.n_uavs}."
    )


def _describe(plan: Plan, conditions: Conditions) -> str:
    power_dbm = conditions.power_dbm(plan.link_range_m).max()
    fading = f"Nakagami fading with m = {conditions.fading_m:g}" if conditions.fading_m else None
    is_level = conditions.sink_height_m == plan.parameters.altitude_m
    height = "flight height" if is_level else f"a height of {conditions.sink_height_m:g} m"
    absence = "" if conditions.without is None else f" UAV {conditions.without} is absent."
    return (
        f"Readings of {conditions.reading_bytes:,} bytes over 802.11a at {conditions.rate_mbit_s} "
        f"Mbit/s and {power_dbm:.1f} dBm, with {fading or 'no fading'}. The sink is at {height}."
        f"{absence}"
    )


def _percent(share: float) -> str:
    """Round down, so that 100% means all of it."""
    return f"{math.floor(round(1e4 * share, 6)) / 100:.2f}%"


def _outcome(delivery: Delivery, conditions: Conditions) -> str:
    whose = "the data" if conditions.without is None else "the other UAVs' data"
    return (
        f"Delivered in time: {_percent(delivery.share_in_time)} of {whose}, which is "
        f"{delivery.gathered_bytes / 1e3:,.1f} kB in each lap."
    )


def _details(plan: Plan, delivery: Delivery, conditions: Conditions) -> Iterator[str]:
    p = plan.parameters
    if delays_s := delivery.mean_and_worst_delay_s:
        yield (
            f"Delay from the end of a lap: {delays_s[0]:.1f} s on average and {delays_s[1]:.1f} s "
            f"at most, against a deadline of {p.deadline_s:g} s."
        )
        yield f"In the planned slot: {_percent(delivery.share_on_schedule)}."
    if delivery.unrouted_bytes:
        yield (
            f"{delivery.unrouted_bytes / 1e3:,.1f} kB in each lap has no route without UAV "
            f"{conditions.without}. Plan with tolerance.lost_uavs=1 to guard against that."
        )


def _links(plan: Plan, delivery: Delivery, conditions: Conditions) -> Iterator[str]:
    behind = [link for link in delivery.links if link.missed_bytes]
    if not behind:
        yield "No link lost or delayed any data."
        return
    slot_bytes = radio.goodput_bit_s(conditions.rate_mbit_s) * plan.parameters.slot_s / 8
    yield "Links at which data first missed its slot, in each lap:"
    yield "From    To  Slot  Missed (kB)  Lost (kB)  Load (of a slot)  Failed transmissions"
    for link in behind[:_LINKS_LISTED]:
        receiver = "sink" if link.receiver == SINK else link.receiver
        yield (
            f"{link.sender:4}  {receiver:>4}  {link.slot:4}  {link.missed_bytes / 1e3:11.1f}  "
            f"{link.lost_bytes / 1e3:9.1f}  {link.offered_bytes / slot_bytes:16.0%}  "
            f"{link.failed_share:20.0%}"
        )
    if len(behind) > _LINKS_LISTED:
        yield f"There are {len(behind) - _LINKS_LISTED} more, which the plot shows."
