"""Import a user's file, with Python's own importer and with no cache that could be stale."""

import importlib.util
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from unittest import mock

from loiternet import fingerprints
from loiternet.extensions import loaded

_imported: set[str] = set()


@contextmanager
def users_code(folders: Iterable[Path], kernel_cache: Path | None = None) -> Iterator[None]:
    """Within this, modules in `folders` can be imported, and numba's cache starts empty.

    numba notices an edit only to a kernel's own file, and not to the kernels that it calls
    (numba/numba#1833). The folders come last, so that planners/random.py hides no module.
    """
    kernels = str(kernel_cache or _kernel_cache().name)
    environment = {
        fingerprints.CACHE_VARIABLE: str(fingerprints.cache_folder()),  # our own kernels stay there
        "NUMBA_CACHE_DIR": kernels,
    }
    added = [str(folder) for folder in folders if str(folder) not in sys.path]
    with ExitStack() as undo:
        undo.enter_context(mock.patch.dict(os.environ, environment))
        undo.enter_context(mock.patch.object(sys, "dont_write_bytecode", True))
        if "numba" in sys.modules:
            undo.enter_context(mock.patch.object(sys.modules["numba"].config, "CACHE_DIR", kernels))
        sys.path.extend(added)
        before = set(sys.modules)
        try:
            yield
        finally:
            _imported.update(sys.modules.keys() - before)
            sys.path[:] = [folder for folder in sys.path if folder not in added]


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
