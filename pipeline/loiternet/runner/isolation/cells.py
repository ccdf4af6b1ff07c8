"""Call cells: the library's in the worker itself, and a user's in a subprocess."""

import random
import shutil
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from loiternet import fingerprints
from loiternet.cells import CRASHED, TIMED_OUT
from loiternet.runner.calling import Call, CellError, Result, call_cell, unpickled
from loiternet.runner.inputs import Inputs, TracingReader
from loiternet.runner.isolation.importing import import_file
from loiternet.runner.isolation.loaded import Loaded
from loiternet.runner.isolation.process import (
    SET_UP_LIMIT_S,
    CrashedError,
    RaisedError,
    Subprocess,
    TerminatedError,
    TimedOutError,
    processor_time_s,
)
from loiternet.runner.program import OwnCode, Program


class Called(NamedTuple):
    result: Result
    loaded: Loaded | None = None  # by a user's code
    unobserved: str | None = None  # a program that such code has started


_subprocesses: dict[int, "_InSubprocess"] = {}  # by the worker's thread


def caller_for(
    program: Program, limit_s: float | None, memory_bytes: int | None
) -> Callable[[Call, Inputs], Called]:
    """Return a function that calls one cell, and raises CellError if that cell raises."""
    if program.own is None:
        return _in_the_worker
    thread = threading.get_ident()
    if thread in _subprocesses and _subprocesses[thread].own.sentinel != program.own.sentinel:
        _subprocesses.pop(thread).end()  # no code shares a process with an earlier store's
    if thread not in _subprocesses:
        _subprocesses[thread] = _InSubprocess(program.own)
    return partial(_subprocesses[thread].call, limit_s, memory_bytes)


def end_subprocesses(sentinel: Path) -> None:
    """End this worker's subprocesses that served one store of one run."""
    for one in list(_subprocesses.values()):
        if one.own.sentinel == sentinel:
            one.end()


def _in_the_worker(call: Call, inputs: Inputs) -> Called:
    try:
        return Called(call_cell(call, inputs, time.thread_time))
    except (Exception, SystemExit):
        raise CellError(call.at, traceback.format_exc()) from None


class _InSubprocess:
    """Calls cells in a subprocess that lasts from batch to batch, and is replaced when it fails."""

    def __init__(self, own: OwnCode) -> None:
        self.own = own
        self._process: Subprocess | None = None
        self._copy: Path | None = None
        self._inputs_sent: Inputs | None = None
        self._is_ended, self._in_use = False, threading.Lock()

    def call(
        self, limit_s: float | None, memory_bytes: int | None, call: Call, inputs: Inputs
    ) -> Called:
        attempt = partial(self._attempt, call, inputs, limit_s, memory_bytes)
        with self._in_use:
            try:
                try:
                    return attempt()
                except TerminatedError:  # retry once after SIGTERM: Slurm may be ending the job
                    self._close_process()
                    return attempt()
            except RaisedError as error:
                raise CellError(call.at, str(error)) from None
            except CrashedError as error:
                return self._failure(call, inputs, Result(CRASHED, {}, {}, reason=str(error)))
            except TimedOutError as error:
                result = Result(TIMED_OUT, {}, {}, reason=str(error), time_limit_s=limit_s)
                return self._failure(call, inputs, result)

    def end(self) -> None:
        """Stop at once, even within a cell that another thread waits for."""
        self._is_ended = True
        if (process := self._process) and self._in_use.locked():
            process.kill()
        with self._in_use:
            self._close_process()
            if self._copy is not None:
                shutil.rmtree(self._copy, ignore_errors=True)

    def _attempt(
        self, call: Call, inputs: Inputs, limit_s: float | None, memory_bytes: int | None
    ) -> Called:
        if self._is_ended:
            raise CrashedError
        if self._process is None:
            self._process, self._inputs_sent = Subprocess(self._study(), self.own.folders), None
            self._process.call(partial(_set_up, self.own.modules, call.function), SET_UP_LIMIT_S)
        if inputs is not self._inputs_sent:  # the cells of one realization follow each other
            self._process.call(partial(_receive, inputs), SET_UP_LIMIT_S)
            self._inputs_sent = inputs
        result = self._process.call(partial(_call_there, call), limit_s, memory_bytes)
        return Called(result, self._process.loaded(), self._process.unobserved)

    def _failure(self, call: Call, inputs: Inputs, result: Result) -> Called:
        if self._is_ended or self._process is None:  # it must not be cached as the cell's fault
            raise CellError(call.at, "The run has ended.") from None
        loaded = self._process.loaded()
        self._close_process()
        reader = TracingReader(inputs, call.watched)
        reader.note_everything(call.at)  # nobody can say any more what it had read
        return Called(result._replace(trace=reader.trace), loaded)

    def _close_process(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.close()

    def _study(self) -> Path:
        """Return the study's folder if this worker sees it, or else a copy of its Python files."""
        if self.own.sentinel.exists():
            return self.own.study
        if self._copy is None:
            self._copy = Path(tempfile.mkdtemp(prefix="loiternet-")).resolve()
            for name, content in self.own.copies.items():
                fingerprints.write_whole(self._copy / name, content)
        return self._copy


# What follows runs in the subprocess.

_received: list[Inputs] = []


def _set_up(modules: Mapping[str, str], function: bytes) -> None:
    seed_globals(0, ())
    for name, file in modules.items():
        import_file(name, Path(file))
    unpickled(function)


def _receive(inputs: Inputs) -> None:
    _received[:] = [inputs]


def _call_there(call: Call) -> Result:
    seed_globals(*call.seed)
    return call_cell(call, _received[0], processor_time_s)


def seed_globals(seed: int, labels: Sequence[object]) -> None:
    """Seed `random` and `np.random`, which most packages for evolutionary search draw from."""
    random.seed(repr([seed, *labels]))
    np.random.seed(random.getrandbits(32))  # noqa: NPY002
