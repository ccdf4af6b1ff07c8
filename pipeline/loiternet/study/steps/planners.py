"""The study's own planners, on the same fields and under the same rules as the paper's method."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from loiternet.cells import UNDECLARED
from loiternet.extensions.kinds import PLANNERS
from loiternet.model.arrays import FloatArray
from loiternet.planning.draws import Stream
from loiternet.study.released import run_of
from loiternet.study.steps.cell import Cell
from loiternet.study.steps.records import planned_record
from loiternet.study.steps.variables import VARIABLES

_LONGEST_SEQUENCE = 10_000
_TAKEN = {*VARIABLES, *(dim for one in VARIABLES.values() for dim in one.dims)}
_TAKEN |= {"status", "planned", "realization", "n_uavs", "scheme", "deadline", "sweep", "draws"}


def plan_with(name: str, cell: Cell) -> dict[str, Any]:
    function, numbers = PLANNERS.bound(name, cell.config), {}

    def planner(*arguments: Any) -> Any:
        answer = function(*arguments)
        if isinstance(answer, tuple) and len(answer) == 2:
            numbers.update(_checked(answer[1]))
        return answer

    return planned_record(cell, planner, Stream.PLANNER) | {UNDECLARED: numbers}


def _checked(numbers: Any) -> dict[str, FloatArray]:
    if not isinstance(numbers, dict):
        raise TypeError('a planner returns a plan, or a plan and a dict such as {"steps": 7}.')
    for key in numbers:
        if not (isinstance(key, str) and key.isascii() and key.isidentifier()) or key in _TAKEN:
            raise ValueError(
                f"a planner cannot name a number {key!r}. Use letters, digits and _, and no name "
                "that the stores use."
            )
    return {key: _number_or_sequence(key, value) for key, value in numbers.items()}


def _number_or_sequence(key: str, value: Any) -> FloatArray:
    is_sequence = isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)
    items = np.asarray(value, object) if is_sequence else np.array([value], object)
    if items.ndim > 1 or not all(isinstance(item, Real | np.bool_) for item in items.flat):
        raise TypeError(f"a planner's `{key}` must be a number or a list of them, not {value!r}.")
    if items.size > _LONGEST_SEQUENCE:
        raise ValueError(
            f"a planner's `{key}` has {items.size:,} numbers. Thin it to {_LONGEST_SEQUENCE:,}."
        )
    return np.array(value, float)


# For the stage scripts of earlier releases.
run = run_of("planners")
