"""Run a user's code in a process of its own, which is observed and can be ended at any time."""

import faulthandler
import json
import multiprocessing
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
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil
from loky.backend.context import LokyContext

from loiternet.extensions.importing import users_code
from loiternet.extensions.loaded import ABSENT, Loaded, merged
from loiternet.extensions.observer import COMPILING, Observer

# Starting Python, importing and compiling are no part of a cell. Each may take this long.
SET_UP_LIMIT_S = 600.0
_POLL_S = 0.1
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


class OwnProcess:
    """A process that works in the folder `study`, and can also import from `folders`."""

    def __init__(self, study: Path, folders: Sequence[str] = ()) -> None:
        self._study, self._scratch = study, Path(tempfile.mkdtemp(prefix="loiternet-"))
        (self._scratch / "log").touch()
        self._log = (self._scratch / "log").open("rb")
        self._loaded: Loaded = {}
        self._unchecked: list[Loaded] = []
        self._compiled_s, self._is_compiling = 0.0, False

        # Dask's workers are daemons, which multiprocessing forbids to have children in case those
        # outlive them. The guard sees to that.
        multiprocessing.current_process().daemon = False
        # It neither forks this process nor reruns its script. Looked up by its name, it would be
        # joblib's copy once scikit-learn is loaded, and each new process would import joblib.
        context = LokyContext()
        self._pipe, theirs = context.Pipe()
        arguments = (theirs, study, folders, self._scratch)
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        self._process.start()
        theirs.close()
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
        try:
            self._pipe.send_bytes(pickle.dumps(function))
            self._wait(limit_s, memory_bytes)
            failure, answer = self._pipe.recv()
        except (EOFError, OSError):
            raise self._death() from None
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
        self.kill()
        self._process.join()
        self._pipe.close()
        self._log.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _wait(self, limit_s: float | None, memory_bytes: int | None) -> None:
        began, compiled_before_s = time.monotonic(), self._compiled_s
        while not self._pipe.poll(_POLL_S):
            if not self._process.is_alive():  # its own children may keep the pipe open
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
        self._process.join(1)
        code = self._process.exitcode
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
            else:
                self._unchecked.append({key: state})
        if self._unchecked and not keep_temporary:
            lasting = filter(self._still_exists, self._unchecked)
            self._loaded, self._unchecked = merged([self._loaded, *lasting]), []

    def _still_exists(self, finding: Loaded) -> bool:
        """A file that is gone by the end of the call was the code's own temporary file."""
        ((key, state),) = finding.items()
        kind, _, path = key.partition(":")
        was_there = kind in ("file", "folder") and state != ABSENT
        return not was_there or (self._study / path).exists()


def _serve(pipe: Connection, study: Path, folders: Sequence[str], scratch: Path) -> None:
    """Run each function that arrives, in the new process."""
    os.setsid()  # so that the guard finds whatever this process starts
    os.chdir(study)
    faulthandler.enable()
    with suppress(OSError):  # when memory runs out, Linux should end this and not the worker
        Path("/proc/self/oom_score_adj").write_text("1000")
    multiprocessing.current_process().daemon = False
    multiprocessing.set_start_method(None, force=True)  # the platform's default, and not loky's
    # Names such as `routing` must not lead to the stage scripts, which a worker has on its path.
    sys.path[:] = [one for one in sys.path if Path(one).absolute() not in (study, study / "stages")]
    observer = Observer(study, scratch / "log")
    with users_code([study / folder for folder in folders], scratch):
        observer.start()
        with suppress(EOFError):
            while True:
                outcome = _outcome(pipe.recv_bytes())
                observer.note_linked_libraries()
                sys.stdout.flush()
                pipe.send(outcome)


def _outcome(pickled: bytes) -> tuple[type[Exception] | None, Any]:
    try:
        return None, pickle.loads(pickled)()
    except MemoryError:
        return CrashedError, "it ran out of memory"
    except (Exception, SystemExit):
        return RaisedError, traceback.format_exc()
