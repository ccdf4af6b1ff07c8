"""Note everything that this process loads, through Python's audit hooks (PEP 578).

Each finding is appended to a log as a line of JSON, `[key, state]`. So it outlives a crash, and
processes that are forked from this one add theirs.
"""

import functools
import json
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType
from typing import Any

import psutil
from numba.core import event as numba_event

from loiternet import fingerprints
from loiternet.runner.isolation import loaded

# The key of the lines that say how long numba has taken to compile, or null while it compiles.
COMPILING = "compiling"
# The key of a line that names a process whose reads cannot be observed.
UNOBSERVED = "unobserved"
# These raise no audit event, so they are wrapped. Beside each is the kind of key that it gives.
_QUESTIONS = [
    *((os.path, name, "exists") for name in ("exists", "isfile", "isdir")),
    *((Path, name, "exists") for name in ("exists", "is_file", "is_dir")),
    (os.path, "getmtime", "dated"),
    (Path, "stat", "dated"),
]
_SYSTEM_LIBRARIES = ("/lib", "/usr/lib", sys.prefix, sys.base_prefix)


class Observer:
    """Once it is started it cannot be stopped, so it needs a process of its own."""

    def __init__(self, study: Path, log: Path) -> None:
        self._pythons_path = set(sys.path)  # any folder that joins these is the user's
        self._study, self._log = study, os.open(log, os.O_WRONLY | os.O_APPEND)
        self._caches = (fingerprints.cache_folder(), log.parent)
        self._noted: dict[str, str] = {}
        self._thread = threading.local()
        self._has_new_library = False

    def start(self) -> None:
        sys.addaudithook(self._audit)
        finder: Any = self
        sys.meta_path.insert(0, finder)
        numba_event.register("numba:compiler_lock", _CompilerTimer(self._write))
        for owner, name, kind in _QUESTIONS:
            noted = self._noting(getattr(owner, name), kind)
            if owner is os.path:  # so that pickle finds the wrapper under its name
                noted.__module__ = os.path.__name__
            setattr(owner, name, noted)

    def note_children(self, children: list[psutil.Process]) -> None:
        """Note each running process that is no fork of this one, such as a worker of joblib."""
        for child in children:
            with suppress(psutil.Error):
                if (command := child.cmdline()) and command != sys.orig_argv:
                    self._write(UNOBSERVED, Path(command[0]).name)

    def note_linked_libraries(self) -> None:
        """Note the libraries that compiled code has linked to. Python does not see those opened."""
        process: Any = psutil.Process()
        if self._has_new_library and hasattr(process, "memory_maps"):
            self._has_new_library = False
            for mapped in process.memory_maps():
                if ".so" in mapped.path and not mapped.path.startswith(_SYSTEM_LIBRARIES):
                    self._audit("open", (mapped.path, None, os.O_RDONLY))

    def find_spec(self, name: str, path: Any, target: object = None) -> None:
        """As the first of Python's finders, this is told of every import, and finds none."""
        importer = Path(_caller(sys._getframe(1)).f_code.co_filename)
        is_of_python = name.partition(".")[0] in sys.stdlib_module_names
        if importer.is_absolute() and not is_of_python:
            self._audit("loiternet.import", (name, path, importer))

    def _searched(self, name: str, package_path: Any, importer: Path) -> None:
        """Note where a user's import leads, since another file may come to answer it."""
        if not loaded.is_users(loaded.key_of(importer, self._study)):
            return
        folders = [str(one) for one in sys.path if one not in self._pythons_path]
        if package_path is not None:
            folders = [one for one in package_path if loaded.is_users(self._key_of(_absolute(one)))]
        key = loaded.import_key(name, folders, self._study)
        self._write(key, loaded.state_of(key, self._study))

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        handler = _HANDLERS.get(event)
        if handler is None or getattr(self._thread, "is_noting", False):
            return
        self._thread.is_noting = True  # hashing a file opens it too
        try:
            handler(self, *arguments)
        finally:
            self._thread.is_noting = False

    def _opened(self, name: Any, mode: str | None, flags: int) -> None:
        only_writes = flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)
        if only_writes or isinstance(name, int):
            return
        path = _absolute(name)
        if path.suffix == ".pyc" and path.parent.name == "__pycache__":
            self._opened_bytecode(path)
        elif mode is not None or path.is_file():  # os.open's name may be relative to any folder
            self._note(path)

    def _opened_bytecode(self, path: Path) -> None:
        source = Path(source_from_cache(str(path)))
        if loaded.is_users(loaded.key_of(source, self._study)):
            # Python trusts bytecode after an edit of the same size within the same second.
            raise FileNotFoundError(f"{source} is compiled from its source")
        self._note(source)

    def _imported(self, module: str, file: str | None, *_: object) -> None:
        if file is not None:  # only a compiled extension comes with its file
            self._opened_in_c(file)

    def _opened_in_c(self, name: Any) -> None:
        if isinstance(name, str | bytes | os.PathLike):
            self._has_new_library = True
            self._opened(name, None, os.O_RDONLY)

    def _listed(self, name: Any) -> None:
        lister = sys._getframe(2).f_globals.get("__name__", "")
        if isinstance(name, int) or "importlib" in lister:
            return
        key = self._key_of(_absolute(name or "."))
        if key is not None and key.startswith("file:"):
            key = f"folder:{key.removeprefix('file:')}"
            self._write(key, loaded.state_of(key, self._study))

    def _noting(self, question: Callable[..., Any], kind: str) -> Callable[..., Any]:
        @functools.wraps(question)
        def noted(path: Any, *arguments: Any, **keywords: Any) -> Any:
            self._audit("loiternet.asked", (kind, path, sys._getframe(1)))
            return question(path, *arguments, **keywords)

        return noted

    def _asked(self, kind: str, name: Any, asker: FrameType) -> None:
        """Libraries test for many files, so only the questions of a user's own code count."""
        if isinstance(name, int) or not self._is_users(asker):
            return
        key = self._key_of(_absolute(name))
        if key is not None and key.startswith("file:"):
            key = f"{kind}:{key.removeprefix('file:')}"
            self._write(key, loaded.state_of(key, self._study))

    def _started(self, program: Any, *_: object) -> None:
        starter = sys._getframe(2)
        while starter.f_back and starter.f_globals.get("__name__") in ("subprocess", "os"):
            starter = starter.f_back
        if self._is_users(starter):
            self._write(UNOBSERVED, Path(os.fsdecode(program)).name)

    def _is_users(self, frame: FrameType) -> bool:
        file = frame.f_code.co_filename
        if file.startswith("<"):  # as in a frozen module of Python's own
            return False
        return loaded.is_users(loaded.key_of(_absolute(file), self._study))

    def _key_of(self, path: Path) -> str | None:
        in_cache = any(loaded.within(folder, path) for folder in self._caches)
        if in_cache and not path.is_relative_to(self._study):
            return None
        return loaded.key_of(path, self._study)

    def _note(self, path: Path) -> None:
        key = self._key_of(path)
        if key is None or (key in self._noted and not loaded.is_users(key)):
            return
        self._write(key, loaded.state_of(key, self._study))

    def _write(self, key: str, state: Any) -> None:
        if self._noted.get(key, ()) != state:
            self._noted[key] = state
            os.write(self._log, json.dumps([key, state]).encode() + b"\n")


class _CompilerTimer(numba_event.Listener):
    """Every new process compiles a user's kernels, and a cell's time limit leaves that out."""

    def __init__(self, write: Callable[[str, Any], None]) -> None:
        self._write, self._depth = write, 0
        self._began = self._total_s = 0.0

    def on_start(self, _: object) -> None:
        self._depth += 1
        if self._depth == 1:
            self._began = time.monotonic()
            self._write(COMPILING, None)

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._total_s += time.monotonic() - self._began
            self._write(COMPILING, self._total_s)


_HANDLERS: dict[str, Any] = {
    "open": Observer._opened,
    "loiternet.import": Observer._searched,
    "import": Observer._imported,
    "ctypes.dlopen": Observer._opened_in_c,
    "sqlite3.connect": Observer._opened_in_c,
    "os.listdir": Observer._listed,
    "os.scandir": Observer._listed,
    "loiternet.asked": Observer._asked,
    "subprocess.Popen": Observer._started,
    "os.system": Observer._started,
}


def _absolute(name: Any) -> Path:
    """Links are not followed, so that pointing one at another file is a change."""
    return Path(os.path.normpath(Path(os.fsdecode(name)).absolute()))


def _caller(frame: FrameType) -> FrameType:
    """Return the first frame, from this one up, that is not part of the import system."""
    while frame.f_back and "importlib" in frame.f_globals.get("__name__", ""):
        frame = frame.f_back
    return frame
