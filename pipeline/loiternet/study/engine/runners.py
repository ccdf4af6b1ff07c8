"""The two ways in which a worker runs a cell: in itself, or apart from itself for a user's code."""

import os
import pickle
import shutil
import tempfile
import threading
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from loiternet import fingerprints
from loiternet.extensions.importing import import_file
from loiternet.extensions.loaded import Loaded
from loiternet.extensions.process import (
    SET_UP_LIMIT_S,
    CrashedError,
    OwnProcess,
    RaisedError,
    TerminatedError,
    TimedOutError,
)
from loiternet.study.engine import records
from loiternet.study.engine.chunks import CRASHED, TIMED_OUT, Arrays
from loiternet.study.engine.program import OwnCode, Program
from loiternet.study.engine.records import MORE, Inputs, Reads, Result

_load = lru_cache(maxsize=2)(pickle.loads)


class Call(NamedTuple):
    """One cell to run. The function and the settings are pickled, and the same for many cells."""

    function: bytes
    settings: bytes
    inputs: Inputs
    at: dict[str, Any]
    watched: dict[str, str]
    dtypes: dict[str, str]  # of the variables to store


class Runner:
    """Runs the cells of one task, in the worker itself."""

    def run(self, call: Call) -> tuple[Result, Loaded | None]:
        """Return the cell's result and, for a user's code, what it loaded. Raises RaisedError."""
        try:
            return _result(call, time.thread_time), None
        except (Exception, SystemExit):
            raise RaisedError(traceback.format_exc()) from None


class RunnerApart(Runner):
    """Runs cells in a process that lasts from task to task, and is replaced when it fails."""

    def __init__(self, program: Program, limit_s: float | None) -> None:
        assert program.own is not None
        self.own: OwnCode = program.own
        self._function, self._limit_s = program.function, limit_s
        self._process: OwnProcess | None = None
        self._copy: Path | None = None
        self._last_inputs: Inputs | None = None
        self._is_ended, self._in_use = False, threading.Lock()

    def run(self, call: Call) -> tuple[Result, Loaded | None]:
        with self._in_use:
            try:
                result = self._call_twice_if_terminated(call)
            except (CrashedError, TimedOutError) as error:
                if self._is_ended:  # that is no fault of the cell, and must not be kept as one
                    raise RaisedError("The run has ended.") from None
                return self._failure(call, error)
            assert self._process is not None
            return result, self._process.loaded()

    def end(self) -> None:
        """Stop at once, even within a cell that another thread waits for."""
        self._is_ended = True
        if process := self._process:
            process.kill()
        with self._in_use:
            self._close_process()
            if self._copy is not None:
                shutil.rmtree(self._copy, ignore_errors=True)

    def _call_twice_if_terminated(self, call: Call) -> Result:
        """If the worker's job is ending, the cell is not to blame, and no second try ends."""
        try:
            return self._call(call)
        except TerminatedError:
            self._close_process()
            return self._call(call)

    def _call(self, call: Call) -> Result:
        if self._is_ended:
            raise CrashedError
        if self._process is None:
            self._process = OwnProcess(self._study(), self.own.folders)
            self._process.call(partial(_set_up, self.own.modules, self._function), SET_UP_LIMIT_S)
            self._last_inputs = None
        # The cells of one realization follow each other, and its inputs are sent only once.
        is_new, self._last_inputs = call.inputs is not self._last_inputs, call.inputs
        sent = call if is_new else call._replace(inputs=Inputs({}, 0))
        result: Result = self._process.call(
            partial(_run_apart, sent, is_new), self._limit_s, _worker_memory_bytes()
        )
        return result

    def _failure(self, call: Call, error: Exception) -> tuple[Result, Loaded]:
        assert self._process is not None
        loaded = self._process.loaded()
        self._close_process()
        reads = Reads(call.inputs, call.watched)
        reads.note_everything(call.at)  # nobody can say any more what it had read
        timed_out = isinstance(error, TimedOutError)
        status = TIMED_OUT if timed_out else CRASHED
        return Result(
            status=status,
            trace=reads.trace,
            record=records.bytes_of({"status": np.array(status, np.int8)}),
            reason=str(error),
            time_limit_s=self._limit_s if timed_out else None,
        ), loaded

    def _close_process(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.close()

    def _study(self) -> Path:
        """Return the study's folder if this worker sees it, or else a copy of its Python files."""
        if self.own.witness.exists():
            return self.own.study
        if self._copy is None:
            self._copy = Path(tempfile.mkdtemp(prefix="loiternet-")).resolve()
            for name, content in self.own.copies.items():
                fingerprints.write_whole(self._copy / name, content)
        return self._copy


_apart: dict[int, RunnerApart] = {}  # by the worker's thread


def runner_for(program: Program, limit_s: float | None) -> Runner:
    if program.own is None:
        return Runner()
    before = _apart.get(threading.get_ident())
    if before is not None and before.own.witness == program.own.witness:
        return before
    if before is not None:  # no code shares a process with other code, or with an earlier run
        before.end()
    runner = _apart[threading.get_ident()] = RunnerApart(program, limit_s)
    return runner


def end_runners(witness: Path) -> None:
    """End this worker's processes that served one store of one run."""
    for runner in list(_apart.values()):
        if runner.own.witness == witness:
            runner.end()


def _worker_memory_bytes() -> int | None:
    from distributed import get_worker

    with suppress(ValueError, AttributeError):
        return get_worker().memory_manager.memory_limit or None
    return None


def _set_up(modules: Mapping[str, str], function: bytes) -> None:
    for name, file in modules.items():
        import_file(name, Path(file))
    _load(function)


_inputs_apart: list[Inputs] = []


def _run_apart(call: Call, has_inputs: bool) -> Result:
    if has_inputs:
        _inputs_apart[:] = [call.inputs]
    return _result(call._replace(inputs=_inputs_apart[0]), _time_with_children)


def _time_with_children() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _result(call: Call, clock: Any) -> Result:
    reads = Reads(call.inputs, call.watched, scope=(call.at["realization"], call.settings))
    began = clock()
    record = _load(call.function)(_load(call.settings), call.at, reads)
    processor_s = clock() - began + reads.borrowed_s
    arrays: Arrays = {name: np.asarray(value, "f8") for name, value in record.get(MORE, {}).items()}
    for name in sorted(record.keys() & call.dtypes.keys()):
        arrays[name] = np.asarray(record[name], call.dtypes[name])
    status, reason = int(record["status"]), record.get("reason", "")
    return Result(status, reads.trace, records.bytes_of(arrays), processor_s, reason)
