"""One call of a cell's function, and its result."""

import math
import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from loiternet.cells import UNDECLARED
from loiternet.runner.inputs import Inputs, Trace, TracingReader

unpickled = lru_cache(maxsize=2)(pickle.loads)  # a function and its settings serve many cells


class CellError(Exception):
    """A cell raised an exception. The arguments are its labels, and the traceback as text."""


class Call(NamedTuple):
    """One cell to run. Its function and settings are unpickled only in the process that runs it."""

    function: bytes
    settings: bytes
    at: dict[str, Any]
    watched: dict[str, str]
    dtypes: dict[str, str]  # of the variables to store
    seed: tuple[int, tuple[Any, ...]]  # the study's, and the labels that no sweep changes


class Result(NamedTuple):
    """How one cell ended."""

    status: int
    trace: Trace
    # The type, shape and bytes of each variable, which unpickle far sooner than an array does.
    record: dict[str, tuple[str, tuple[int, ...], bytes]]
    processor_s: float = math.nan
    reason: str = ""  # of a failure
    time_limit_s: float | None = None  # the one that it passed, if it timed out
    manifest: str | None = None  # names the list of all that a user's code had loaded


def packed(values: Any, dtype: str) -> tuple[str, tuple[int, ...], bytes]:
    array = np.asarray(values, dtype)
    return dtype, array.shape, array.tobytes()


def call_cell(call: Call, inputs: Inputs, clock: Callable[[], float]) -> Result:
    """Run a cell in this process. `clock` gives the processor time that has been used."""
    function, settings = unpickled(call.function), unpickled(call.settings)
    reader = TracingReader(inputs, call.watched)
    began = clock()
    returned = function(settings, call.at, reader)
    processor_s = clock() - began + reader.borrowed_s

    record = {name: packed(value, "f8") for name, value in returned.get(UNDECLARED, {}).items()}
    for name in returned.keys() & call.dtypes.keys():
        record[name] = packed(returned[name], call.dtypes[name])
    status, reason = int(returned["status"]), returned.get("reason", "")
    return Result(status, reader.trace, record, processor_s, reason)
