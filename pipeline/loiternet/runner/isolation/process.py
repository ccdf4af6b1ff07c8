"""Run a user's code in a subprocess, which is observed and can be ended at any time."""

import faulthandler
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

import psutil

from loiternet.runner.isolation.importing import users_code
from loiternet.runner.isolation.loaded import ABSENT, Loaded, merged
from loiternet.runner.isolation.observer import COMPILING, UNOBSERVED, Observer

# Starting Python, importing and compiling are no part of a cell. Each may take this long.
SET_UP_LIMIT_S = 600.0
_POLL_S = 0.1
_EXIT_S = 3.0  # for a process that is no longer needed to close its files
# Its arguments are the pipe, and then the path to import from.
_MAIN = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve()"
# When its input closes, even because this process was killed, it kills the process group $0.
_GUARD = 'read _; kill -s KILL -- "-$0" "$0"'


class CrashedError(Exception):
    """The process died, or ran out of memory."""


class TerminatedError(CrashedError):
    """The process was asked to end, as all are when a cluster takes a job away."""


class TimedOutError(Exception):
    """The process passed its time limit, and was ended."""


class RaisedError(Exception):
    """The code raised an ordinary exception. The argument is its traceback, as text."""


class Subprocess:
    """A process that works in the folder `study`, and can also import from `folders`."""

    def __init__(self, study: Path, folders: Sequence[str] = ()) -> None:
        self._study, self._scratch = study, Path(tempfile.mkdtemp(prefix="loiternet-"))
        (self._scratch / "log").touch()
        self._log = (self._scratch / "log").open("rb")
        self._loaded: Loaded = {}
        self._unchecked: list[Loaded] = []
        self._compiled_s, self._is_compiling = 0.0, False
        self._is_busy = False
        self.unobserved: str | None = None  # a program that it has started

        # Names such as `routing` must not lead to the stage scripts, which are on our own path.
        path = [Path(one).absolute() for one in sys.path]
        path = [one for one in path if one not in (study, study / "stages")]
        self._pipe, theirs = Pipe()
        self._process = subprocess.Popen(
            [sys.executable, "-c", _MAIN, str(theirs.fileno()), *map(str, path)],
            cwd=study,
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            start_new_session=True,  # so that the guard finds whatever it starts
        )
        theirs.close()
        self._pipe.send(([study / folder for folder in folders], study, self._scratch))
        self._guard = subprocess.Popen(
            ["sh", "-c", _GUARD, str(self._process.pid)],
            stdin=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def call(
        self, function: Callable[[], Any], limit_s: float | None, memory_bytes: int | None = None
    ) -> Any:
        """Return what `function` returns there. After a crash or a time-out, close the process."""
        self._read_log()
        self._is_busy = True
        try:
            self._pipe.send_bytes(pickle.dumps(function))
            self._wait(limit_s, memory_bytes)
            failure, answer = self._pipe.recv()
        except (EOFError, OSError):
            raise self._death() from None
        self._is_busy = False
        if failure is not None:
            raise failure(answer)
        return answer

    def loaded(self) -> Loaded:
        """Return all that the process has ever loaded, since it may remember any of it."""
        self._read_log()
        return self._loaded

    def kill(self) -> None:
        """End the process, and any that it started. Another thread may call this."""
        assert self._guard.stdin is not None
        self._guard.stdin.close()
        self._guard.wait()

    def close(self) -> None:
        """Let an idle process exit by itself, and then end whatever is left of it."""
        with suppress(OSError, subprocess.TimeoutExpired):
            if not self._is_busy:
                self._pipe.send_bytes(b"")
                self._process.wait(_EXIT_S)
        self.kill()
        self._process.wait()
        self._pipe.close()
        self._log.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _wait(self, limit_s: float | None, memory_bytes: int | None) -> None:
        began, compiled_before_s = time.monotonic(), self._compiled_s
        while not self._pipe.poll(_POLL_S):
            if self._process.poll() is not None:  # its own children may keep the pipe open
                raise EOFError
            if memory_bytes and self._memory_bytes() > memory_bytes:
                raise CrashedError(
                    f"it ran out of memory, of which its worker has {memory_bytes / 1e6:.0f} MB"
                )
            waited_s = time.monotonic() - began
            if limit_s is not None and waited_s > limit_s:
                self._read_log(keep_temporary=True)
                compiling_s = SET_UP_LIMIT_S
                if not self._is_compiling:
                    compiling_s = min(self._compiled_s - compiled_before_s, SET_UP_LIMIT_S)
                if waited_s > limit_s + compiling_s:
                    raise TimedOutError(f"it ran for more than {limit_s:g} s")

    def _memory_bytes(self) -> int:
        with suppress(psutil.Error):
            return int(psutil.Process(self._process.pid).memory_info().rss)
        return 0

    def _death(self) -> CrashedError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        code = self._process.returncode
        if code is None or code >= 0:
            return CrashedError(f"its process exited with the code {code}")
        hint = ", as when memory runs out" if -code == signal.SIGKILL else ""
        kind = TerminatedError if -code == signal.SIGTERM else CrashedError
        return kind(f"its process was ended by {signal.Signals(-code).name}{hint}")

    def _read_log(self, keep_temporary: bool = False) -> None:
        """Take in the observer's new findings. During a call, they wait for its end."""
        for key, state in map(json.loads, self._log.readlines()):
            if key == COMPILING:
                self._is_compiling = state is None
                self._compiled_s = state or self._compiled_s
            elif key == UNOBSERVED:
                self.unobserved = state
            else:
                self._unchecked.append({key: state})
        if self._unchecked and not keep_temporary:
            lasting = filter(self._still_exists, self._unchecked)
            self._loaded, self._unchecked = merged([self._loaded, *lasting]), []

    def _still_exists(self, finding: Loaded) -> bool:
        """A file that is gone by the end of the call was the code's own temporary file."""
        ((key, state),) = finding.items()
        kind, _, path = key.partition(":")
        was_there = kind in ("file", "folder", "exists", "dated") and state != ABSENT
        return not was_there or (self._study / path).exists()


def serve() -> None:
    """Run each function that arrives, in the new process, until an empty message does."""
    pipe = Connection(int(sys.argv[1]))
    del sys.argv[1:]
    folders, study, scratch = pipe.recv()
    faulthandler.enable()
    with suppress(OSError):  # when memory runs out, Linux should end this and not the worker
        Path("/proc/self/oom_score_adj").write_text("1000")
    observer = Observer(study, scratch / "log")
    with users_code(folders, scratch), suppress(EOFError):
        observer.start()
        while pickled := pipe.recv_bytes():
            outcome = _outcome(pickled)
            observer.note_linked_libraries()
            observer.note_children(_children())
            sys.stdout.flush()
            pipe.send(outcome)


def processor_time_s() -> float:
    """Return the time that this process has used, with that of all that it has started."""
    ended = os.times()
    total_s = time.process_time() + ended.children_user + ended.children_system
    for child in _children():
        with suppress(psutil.Error):
            used = child.cpu_times()
            total_s += used.user + used.system + used.children_user + used.children_system
    return total_s


def _children() -> list[psutil.Process]:
    """psutil searches every process, which takes longer than many a cell. So ask first."""
    try:
        if hasattr(os, "waitid"):
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return []
    return psutil.Process().children(recursive=True)


def _outcome(pickled: bytes) -> tuple[type[Exception] | None, Any]:
    try:
        return None, pickle.loads(pickled)()
    except MemoryError:
        return CrashedError, "it ran out of memory"
    except (Exception, SystemExit):
        return RaisedError, traceback.format_exc()
