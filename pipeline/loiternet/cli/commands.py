"""What each command does and prints. Each returns its exit code."""

import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import loiternet
from loiternet.errors import InputError

DONE, NO_PLAN, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def plan(file: str, out: str | None, **options: Any) -> int:
    from loiternet.analysis.age import age_at_sink_s
    from loiternet.analysis.capacity import capacity
    from loiternet.analysis.ground import flat_ground_only
    from loiternet.analysis.loss import costliest_loss
    from loiternet.analysis.operations import CAVEAT, cautions, lifetime_in_wind_s, stands
    from loiternet.formats.plans.clearance import ground_remark
    from loiternet.formats.plans.folder import written_earlier

    folder = Path(out or f"{Path(file).stem}-plan")
    written_earlier(folder)  # refuse a bad folder before the work, not after it
    say = partial(print, flush=True)
    plan = loiternet.plan(file, progress=say, **options)
    p, relays = plan.parameters, plan.n_uavs - len(set(plan.assignment.tolist()))
    spare = f", {relays} of them serving no sensor" if relays else ""
    is_flat_only = flat_ground_only(plan) is not None
    verdict = "Plan for flat ground only" if is_flat_only else "Verified plan"
    say(
        f"\n{verdict}: {plan.n_uavs} UAV(s){spare}"
        f", {p.period_s:g} s per lap, at an altitude of {p.altitude_m:.1f} m.\n"
        f"Power: {plan.mean_power_w:.1f} W per UAV, {plan.floor_gap_pct:.1f}% above the floor of "
        f"{p.floor_w:.1f} W.\nLifetime: {plan.lifetime_s:.0f} s."
    )
    if p.wind_tolerance_m_s:
        say(f"In a wind of {p.wind_tolerance_m_s:g} m/s: {lifetime_in_wind_s(plan).min():.0f} s.")
    if not is_flat_only:  # that has had its warning
        say(ground_remark(plan))
    say(stands(plan))
    say(capacity(plan))
    age = age_at_sink_s(plan)
    say(
        f"At the sink a reading is {age.mean_s:.0f} s old on average, "
        f"and {age.worst_s:.0f} s at most."
    )
    say(costliest_loss(plan))
    if len(plan.fleets) > 1:
        say("\nThe smallest fleet is not always the best buy. Choose another with --uavs:")
        say("  UAVs  Endurance (min)  Total power (W)")
        for fleet in plan.fleets:
            say(f"  {fleet.n_uavs:4}  {fleet.lifetime_s / 60:15.1f}  {fleet.total_power_w:15.0f}")
        say()
    for caution in cautions(plan):
        say(f"Warning: {caution}")
    for note in loiternet.save(plan, folder, title=Path(file).name, progress=say):
        say(note)
    if plan.crs:
        say(CAVEAT)
    say(f"Wrote {folder}. Open {folder / 'report.html'} for the map.")
    return DONE


def verify(file: str, overrides: list[str]) -> int:
    from loiternet.analysis.ground import flat_ground_only
    from loiternet.analysis.operations import rules_applied
    from loiternet.formats.plans.plan_json import read_plan

    plan, unknown = read_plan(Path(file))
    if overrides:
        from loiternet.analysis.capacity import with_reading_bytes
        from loiternet.config.convert import tolerances_named

        rules = replace(plan.parameters, **tolerances_named(overrides, plan.parameters))
        plan = replace(with_reading_bytes(plan, rules.reading_bytes), parameters=rules)
    if unknown:
        print(
            f"Keys that are not known, and were passed over: {', '.join(map(ascii, unknown[:20]))}."
        )
    print("Rules:", *rules_applied(plan), sep="\n  ")
    if violations := loiternet.verify(plan):
        print(f"{file} fails verification:", *violations, sep="\n  ")
        return NO_PLAN
    size = f"{plan.n_uavs} UAV(s), {len(plan.sensors_m):,} sensor(s)"
    if reason := flat_ground_only(plan):
        print(f"{file} has {size}.\nWarning: {reason}")
    else:
        print(f"{file} holds{' over its ground' if plan.ground else ''}: {size}.")
    return DONE


def check_flight(file: str, logs: list[str], plot: Path | None) -> int:
    from loiternet.cli import flight

    return DONE if flight.check_flight(file, logs, plot) else NO_PLAN


def simulate(**options: Any) -> int:
    from loiternet.cli.simulate import simulate

    return DONE if simulate(**options) else NO_PLAN


def try_planner(**options: Any) -> int:
    from loiternet.cli.trial import try_planner

    try:
        return DONE if try_planner(**options) else NO_PLAN
    except BrokenPipeError:  # a reader such as `head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE


def init(folder: Path) -> int:
    from loiternet.study.commands.scaffold import lay_out

    in_git = lay_out(folder)
    print(f"Laid out a study in {folder}. There, try `loiternet run study=smoke`.")
    print("Commit it before `dvc exp run`." if in_git else "With no git, `dvc exp` will not work.")
    return DONE


def study(overrides: list[str], recompute: list[str]) -> int:
    from loiternet.study.commands.run import run_study

    return DONE if run_study(overrides, recompute) else NO_PLAN


def export(study: str, out: str, overrides: list[str], **cell: Any) -> int:
    labels = {dim: value for dim, _, value in (one.partition("=") for one in overrides)}
    if twice := sorted(labels.keys() & {"study", "n_uavs", *cell}):
        raise InputError(f"{twice[0]} has an option of its own. See `loiternet export --help`.")
    stored = loiternet.stored_plan(study, **(cell | labels))
    title = "{scheme}, realization {realization}, {uavs} UAVs".format(**cell)
    for note in loiternet.save(stored, out, title=title, progress=print):
        print(note)
    print(f"Wrote {out}. Open {Path(out, 'report.html')} for the map.")
    return DONE


def debug(stage: str, overrides: list[str]) -> int:
    from loiternet.study.stage.debugging import debug

    debug(stage, overrides)
    return DONE
