"""Import a user's file, with Python's own importer and with no cache that could be stale."""

import importlib.util
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

import numba

from loiternet import fingerprints
from loiternet.runner.isolation import loaded

_imported: set[str] = set()


@contextmanager
def users_code(folders: Iterable[Path], kernel_cache: Path | None = None) -> Iterator[None]:
    """Within this, modules in `folders` can be imported, and numba's cache starts empty.

    numba notices an edit only to a kernel's own file, and not to the kernels that it calls
    (numba/numba#1833). The folders come last, so that planners/random.py hides no module.
    """
    added = [str(folder) for folder in folders if str(folder) not in sys.path]
    modules_before, bytecode_before = set(sys.modules), sys.dont_write_bytecode
    sys.path.extend(added)
    sys.dont_write_bytecode = True
    try:
        with _kernels_cached_in(str(kernel_cache or _kernel_cache().name)):
            yield
    finally:
        _imported.update(sys.modules.keys() - modules_before)
        sys.path[:] = [folder for folder in sys.path if folder not in added]
        sys.dont_write_bytecode = bytecode_before


@contextmanager
def _kernels_cached_in(folder: str) -> Iterator[None]:
    """Move numba's cache, but for our own kernels. Any other variable stays as the code sets it."""
    variables = {
        fingerprints.CACHE_VARIABLE: str(fingerprints.cache_folder()),
        "NUMBA_CACHE_DIR": folder,
    }
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    numba.config.reload_config()
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)
        numba.config.reload_config()


def forget_imports() -> None:
    """Drop the user's modules that were imported within `users_code`, to import them afresh."""
    for name in _imported & sys.modules.keys():
        file = getattr(sys.modules[name], "__file__", None)
        is_folder = file is None and name in ("planners", "measures", "fields")
        key = loaded.key_of(Path(file), Path.cwd()) if file else None
        is_users_source = key is not None and key.startswith("file:") and key.endswith(".py")
        if is_users_source or is_folder:
            del sys.modules[name]
    _imported.clear()
    _kernel_cache.cache_clear()


@cache
def _kernel_cache() -> tempfile.TemporaryDirectory[str]:
    """Return a folder that lasts until the imports are forgotten."""
    return tempfile.TemporaryDirectory(prefix="loiternet-")


def import_file(name: str, file: Path) -> ModuleType:
    """Run `file` as the module `name`. In "planners.mine", "planners" is the file's folder."""
    file, package = file.absolute(), name.rpartition(".")[0]
    if getattr(sys.modules.get(name), "__file__", None) == str(file):
        return sys.modules[name]
    if package and package not in sys.modules:
        _import_folder(package, file.parent)
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None
    return _run(spec)


def _import_folder(name: str, folder: Path) -> None:
    spec = importlib.util.spec_from_file_location(name, folder / "__init__.py")
    if spec is None or not (folder / "__init__.py").is_file():
        spec = ModuleSpec(name, None, is_package=True)
    spec.submodule_search_locations = [str(folder)]
    _run(spec)


def _run(spec: ModuleSpec) -> ModuleType:
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        if spec.loader is not None:
            spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[spec.name]
        raise
    return module
