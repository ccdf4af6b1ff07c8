"""`loiternet try`: run one planner on instances of the library, with no study."""

import inspect
import random
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import yaml
from omegaconf import OmegaConf

from loiternet import planners
from loiternet.errors import InputError
from loiternet.extensions.files import load_planner
from loiternet.fingerprints import PACKAGE
from loiternet.library import catalogue, records
from loiternet.model.plan import Objective, Plan
from loiternet.planning.contract import Planner, run_planner
from loiternet.planning.draws import Stream, generator
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.baseline import plan_enclosing_circles

_BUILT_IN: dict[str, Callable[..., Plan]] = {
    "joint": planners.joint,
    "paper": planners.paper,
    "enclosing_circles": plan_enclosing_circles,
}
_TIE_PCT = 0.01  # plans this close are the same optimum, reached by different roundings
_NAME_WIDTH = max(map(len, catalogue.CATALOGUE))
_HEADS = "Seed  Power (W)  Lifetime (s)  Gap (%)  Time (s)"


def try_planner(
    file: str, words: Sequence[str], seeds: int, objective: Objective, record: bool
) -> bool:
    """Return whether the planner ran to the end. `words` are patterns and key=value keywords."""
    if seeds < 1:
        raise InputError(f"--seeds is {seeds}, and must be 1 or more.")
    settings = [word for word in words if "=" in word]
    patterns = [word for word in words if "=" not in word] or ["*"]
    names = dict.fromkeys(name for pattern in patterns for name in catalogue.matching(pattern))
    runs = [(name, seed) for name in names for seed in range(seeds)]
    method = " ".join([Path(file).stem, *settings])
    try:
        _run_all(_planner(file, settings), method, runs, objective, record)
    except Exception as error:
        if not _print_own_traceback(error):
            raise
        return False
    return True


def _planner(file: str, settings: list[str]) -> Planner:
    in_a_study = f"planners.{Path(file).stem}."  # a keyword may be spelt as it is there
    try:
        parsed = OmegaConf.from_dotlist([one.removeprefix(in_a_study) for one in settings])
    except (yaml.YAMLError, ValueError):
        raise InputError(f"{' '.join(settings)} is not keywords such as effort=2.") from None
    keywords: Any = OmegaConf.to_container(parsed)
    if file not in _BUILT_IN:
        return load_planner(Path(file), keywords)
    defaults = inspect.getfullargspec(_BUILT_IN[file]).kwonlydefaults or {}
    numeric = [name for name, default in defaults.items() if isinstance(default, float)]
    for name, value in keywords.items():
        if name not in numeric or not isinstance(value, int | float):
            takes = ", ".join(f"{one}=NUMBER" for one in numeric) or "no keywords"
            raise InputError(f"{file} takes {takes}, and not {name}={value}.")
    return partial(_BUILT_IN[file], **keywords)


def _run_all(
    planner: Planner, method: str, runs: list[tuple[str, int]], objective: Objective, record: bool
) -> None:
    gaps_pct, began_s = [], time.perf_counter()
    count_width = 2 * len(str(len(runs))) + 1
    print(f"{'':{count_width}}  {'Instance':{_NAME_WIDTH}}  {_HEADS}")
    for count, (name, seed) in enumerate(runs, 1):
        progress = f"{count}/{len(runs)}"
        print(f"{progress:>{count_width}}  {name:{_NAME_WIDTH}}  {seed:4}", end="", flush=True)
        try:
            plan, time_s = _timed_run(planner, name, seed, objective)
        except Unplanned as failure:
            verdict = "rejected" if failure.status == Status.REJECTED else "no plan"
            print(f"  {verdict}: {failure.detail or failure}")
            continue
        except BaseException:
            print(flush=True)  # so that the message begins on a line of its own
            raise
        is_first = not records.path_of(name, objective).exists()  # for a new instance
        best = plan if is_first else records.best_known(name, objective)
        gaps_pct.append(gap_pct := 100 * (plan.cost(objective) / best.cost(objective) - 1))
        figures = f"{plan.mean_power_w:9.2f}  {plan.lifetime_s:12.1f}  {gap_pct:+7.2f}"
        print(f"  {figures}  {time_s:8.2f}")
        if is_first or gap_pct < -_TIE_PCT:
            found = records.Record(plan, f"{method}, seed {seed}", time_s)
            _announce(found, name, objective, record)

    summary = f"Planned {len(gaps_pct)} of {len(runs)} in {time.perf_counter() - began_s:.1f} s."
    if gaps_pct:
        summary += f" Mean gap {fmean(gaps_pct):+.2f}%, worst {max(gaps_pct):+.2f}%."
    print(summary)


def _timed_run(planner: Planner, name: str, seed: int, objective: Objective) -> tuple[Plan, float]:
    """Return a verified plan and the time that it took. `rng` is the one that a study gives."""
    scenario, rng = catalogue.instance(name), generator(0, Stream.PLANNER, seed, 0)
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002  # for the packages that draw from it
    began_s = time.perf_counter()
    plan = run_planner(planner, scenario, objective, rng)
    return plan, time.perf_counter() - began_s


def _announce(found: records.Record, name: str, objective: Objective, record: bool) -> None:
    if record:
        records.write(name, objective, found)
        print(f"This beats the best known plan. Wrote {records.path_of(name, objective)}.")
        if "site-packages" in records.FOLDER.parts:
            print("Installing loiternet again will undo that. To keep a record, work in a clone.")
    else:
        print("This beats the best known plan. Run again with --record to replace that.")


def _print_own_traceback(error: Exception) -> bool:
    """Print an exception without loiternet's frames. Return False if it is not the planner's."""
    report = traceback.TracebackException.from_exception(error)
    ours = (str(PACKAGE), "<frozen ")
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(ours)]
    if not report.stack and not isinstance(error, SyntaxError | TypeError):
        return False
    print("".join(report.format()), end="", file=sys.stderr)
    return True
