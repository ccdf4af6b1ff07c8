"""Compile kernels with numba, into a cache that cannot go stale."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

from loiternet import fingerprints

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
    code = fingerprints.manifest(fingerprints.reached_from([path]))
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
    # numba has no option for one function's cache, but reads this setting as it wraps a function.
    config: Any = numba.config
    folder = _cache_folder(function.__code__.co_filename)
    before, config.CACHE_DIR = config.CACHE_DIR, folder
    try:
        compiled: F = numba.njit(cache=bool(folder), **_OPTIONS | options)(function)
    finally:
        config.CACHE_DIR = before
    return compiled
