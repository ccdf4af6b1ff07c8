"""The study's own planners, on the same fields and under the same rules as the paper's method."""

import sys
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from loiternet.config import problems
from loiternet.config.schema import Study
from loiternet.config.schemes import PAPER, method_on
from loiternet.config.sweeps import deadline_axes, is_on_a_sweep
from loiternet.errors import InputError
from loiternet.extensions.files import PLANNERS, describe
from loiternet.planning.draws import Stream
from loiternet.study.engine.chunks import Axes
from loiternet.study.stage.cell import MORE, Cell
from loiternet.study.stage.opened import Stage, folder_of_stores
from loiternet.study.stage.variables import VARIABLES
from loiternet.study.steps.records import planned_record, planned_variables

_TAKEN = {*VARIABLES, *(dim for one in VARIABLES.values() for dim in one.dims)}
_TAKEN |= {"status", "planned", "realization", "n_uavs", "scheme", "deadline", "sweep", "draws"}


class Entry(NamedTuple):
    """One planner on one problem, which fills one store."""

    planner: str
    problem: str
    options: Mapping[str, Any]  # the constants that its file sets


def run(stage: Stage) -> None:
    entries = {
        method_on(entry.planner, entry.problem): entry for entry in _entries(stage.config.study)
    }
    with folder_of_stores("planners", list(entries)):
        for method, entry in entries.items():
            _fill(stage, f"planners/{method}", entry)


def _entries(study: Study) -> Iterator[Entry]:
    run_here = [PAPER] if study.problems is None else list(study.problems)
    for name, file in PLANNERS.files().items():
        options = describe(PLANNERS, file).options
        wanted = options["PROBLEMS"]
        if not isinstance(wanted, list | tuple) or not all(isinstance(one, str) for one in wanted):
            raise InputError(f'in {file}, PROBLEMS must be a list such as ["paper", "robust"].')
        for problem in wanted:
            if problem in run_here:
                yield Entry(name, problem, options)
            else:
                print(
                    f"warning: {file} is not run on the problem {problem}, since study.problems "
                    f"lists only {', '.join(run_here)}.",
                    file=sys.stderr,
                )


def _fill(stage: Stage, store: str, entry: Entry) -> None:
    config, files = stage.config, PLANNERS.files()
    schemes = problems.schemes_on(config.study, entry.planner, entry.problem)
    fleets = problems.fleet_sizes(config.study, entry.problem)
    if entry.options["UNEQUAL_BATTERIES"] and entry.problem == PAPER:
        schemes.append(f"{entry.planner}_lifetime_unequal")
    axes: Axes = {"n_uavs": fleets}
    sweeps_deadline = entry.options["DEADLINE_SWEEP"] and entry.problem == PAPER
    if sweeps_deadline:
        if not hasattr(config.study, "deadline_sweep"):
            raise InputError(
                f"{files[entry.planner]} sets DEADLINE_SWEEP. In dvc.yaml, add "
                "study.deadline_sweep to the params of the stage `planners`."
            )
        axes = {"n_uavs": sorted({*fleets, config.study.deadline_sweep.n_uavs})}
        axes |= deadline_axes(config)
    others = [PLANNERS.module(other) for other in files if other != entry.planner]
    stage.map(
        partial(_plan_with, entry.planner),
        planned_variables(stage, entry.problem),
        axes | {"scheme": schemes},
        store,
        where=lambda at: not sweeps_deadline or is_on_a_sweep(config, fleets, at),
        ignoring=[*others, *problems.of_other_problems(config, entry.problem)],
        modules={PLANNERS.module(entry.planner): files[entry.planner]},
    )


def _plan_with(name: str, cell: Cell) -> dict[str, Any]:
    function, numbers = PLANNERS.bound(name, cell.config), {}

    def planner(*arguments: Any) -> Any:
        answer = function(*arguments)
        if isinstance(answer, tuple) and len(answer) == 2:
            numbers.update(_checked(answer[1]))
        return answer

    return planned_record(cell, planner, Stream.PLANNER) | {MORE: numbers}


def _checked(numbers: Any) -> dict[str, float]:
    if not isinstance(numbers, dict):
        raise TypeError('a planner returns a plan, or a plan and a dict such as {"steps": 7}.')
    for key, value in numbers.items():
        if not (isinstance(key, str) and key.isascii() and key.isidentifier()) or key in _TAKEN:
            raise ValueError(
                f"a planner cannot name a number {key!r}. Use letters, digits and _, and no name "
                "that the stores use."
            )
        if not isinstance(value, Real | np.bool_):
            raise TypeError(f"a planner's `{key}` must be one number, not {value!r}.")
    return {key: float(value) for key, value in numbers.items()}
