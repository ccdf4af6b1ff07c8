"""Compile kernels with numba, into a cache that cannot go stale."""

import os
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar

from loiternet import fingerprints, garbage

F = TypeVar("F", bound=Callable[..., Any])
# An option that is left out would be taken over from whichever kernel first calls this one.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "forceinline": False,
    "no_cfunc_wrapper": True,  # nothing calls a kernel from C, and this spares compiling for that
}


@cache
def _cache_folder(file: str) -> str:
    # numba notices an edit only to a kernel's own file, not to the kernels that it calls.
    path = Path(file).resolve()
    code = fingerprints.listing(fingerprints.reached_from([path]))
    # Two versions of numba in one folder would overwrite, and then load, each other's files.
    key = fingerprints.digest(repr((code, fingerprints.version_of("numba"))))
    folder = fingerprints.cache_folder() / key
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return ""
    return str(folder) if os.access(folder, os.W_OK) else ""


def kernel(function: F) -> F:
    """Compile `function` on its first call. It releases the GIL while it runs."""
    return _compiled(function)


def vector_kernel(function: F) -> F:
    """A kernel whose sums may be regrouped, so that they run on the vector units."""
    return _compiled(function, fastmath={"reassoc"})


def inner_kernel(function: F) -> F:
    """A small kernel that is written out wherever it is called, to spare the innermost loops."""
    return _compiled(function, forceinline=True)


def _compiled(function: F, **options: Any) -> F:
    deferred: Any = update_wrapper(_Kernel(function, _OPTIONS | options), function)
    return deferred


class _Kernel:
    """Stands for a compiled function, and imports numba only when that is needed.

    A stage imports the planners just to name them to its workers, and numba would be a quarter of
    the time that it takes to start.
    """

    _making = threading.Lock()  # numba's cache folder is one setting for the whole process

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        # Taken now, so that it is of the code that was imported even if its files are then edited.
        self._folder = _cache_folder(function.__code__.co_filename)
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return (self._dispatcher or self._make())(*arguments, **keywords)

    @property
    def _numba_type_(self) -> Any:
        """numba asks an object for this to learn its type, so that kernels can call each other."""
        return self._make()._numba_type_

    def _make(self) -> Any:
        with garbage.importing():
            import numba

        config: Any = numba.config
        with self._making:
            if self._dispatcher is None:
                before, config.CACHE_DIR = config.CACHE_DIR, self._folder
                try:
                    compiler = numba.njit(cache=bool(self._folder), **self._options)
                    self._dispatcher = compiler(self._function)
                finally:
                    config.CACHE_DIR = before
        return self._dispatcher
