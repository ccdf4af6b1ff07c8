"""What each command does and prints. Each returns its exit code."""

from functools import partial
from pathlib import Path
from typing import Any

import loiternet
from loiternet.errors import InputError

DONE, NO_PLAN, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def plan(file: str, out: str | None, **options: Any) -> int:
    from loiternet.formats.plans.folder import written_earlier
    from loiternet.verifier.operations import CAVEAT, cautions

    folder = Path(out or f"{Path(file).stem}-plan")
    written_earlier(folder)  # refuse a bad folder before the work, not after it
    say = partial(print, flush=True)
    plan = loiternet.plan(file, progress=say, **options)
    p, relays = plan.parameters, plan.n_uavs - len(set(plan.assignment.tolist()))
    spare = f", {relays} of them serving no sensor" if relays else ""
    say(
        f"\nVerified plan: {plan.n_uavs} UAV(s){spare}"
        f", {p.period_s:g} s a lap at {p.altitude_m:.1f} m.\n"
        f"Power: {plan.mean_power_w:.1f} W per UAV, {plan.floor_gap_pct:.1f}% above the floor of "
        f"{p.floor_w:.1f} W.\nLifetime: {plan.lifetime_s:.0f} s."
    )
    if options["uavs"] is None and plan.floor_gap_pct > 10:
        say("The smallest fleet flies wide circles. A few more UAVs (--uavs) would last longer.")
    for caution in cautions(plan):
        say(f"Warning: {caution}")
    for note in loiternet.save(plan, folder, title=Path(file).name):
        say(note)
    if plan.crs:
        say(CAVEAT)
    say(f"Wrote {folder}. Open {folder / 'report.html'} for the map.")
    return DONE


def verify(file: str) -> int:
    plan = loiternet.load(file)
    if violations := loiternet.verify(plan):
        print(f"{file} fails verification:", *violations, sep="\n  ")
        return NO_PLAN
    print(f"{file} holds: {plan.n_uavs} UAV(s), {len(plan.sensors_m):,} sensor(s).")
    return DONE


def init(folder: Path) -> int:
    from loiternet.study.scaffold import lay_out

    in_git = lay_out(folder)
    print(f"Laid out a study in {folder}. There, try `loiternet run study=smoke`.")
    print("Commit it before `dvc exp run`." if in_git else "With no git, `dvc exp` will not work.")
    return DONE


def study(overrides: list[str]) -> int:
    from loiternet.study.run import run_study

    return DONE if run_study(overrides) else NO_PLAN


def export(study: str, out: str, overrides: list[str], **cell: Any) -> int:
    try:
        labels = {dim: float(value) for dim, _, value in (one.partition("=") for one in overrides)}
    except ValueError:
        raise InputError(f"{' '.join(overrides)}: give each as dimension=number.") from None
    if twice := sorted(labels.keys() & {"study", "n_uavs", *cell}):
        raise InputError(f"{twice[0]} has an option of its own. See `loiternet export --help`.")
    stored = loiternet.stored_plan(study, **cell, **labels)
    title = "{scheme}, realization {realization}, {uavs} UAVs".format(**cell)
    for note in loiternet.save(stored, out, title=title):
        print(note)
    print(f"Wrote {out}. Open {Path(out, 'report.html')} for the map.")
    return DONE


def debug(stage: str, overrides: list[str]) -> int:
    from loiternet.study.debugging import debug

    debug(stage, overrides)
    return DONE
