"""Which code makes a result: the library's files, the user's own modules, and packages.

The user's modules are read once, into a `Code`. Workers import them from that text and never
from a disk, so they need not be installed anywhere, and what runs is what was hashed.
"""

import importlib.util
import site
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from importlib.abc import InspectLoader
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any, NamedTuple

from loiternet import fingerprints
from loiternet.errors import ClusterError, InputError

# A release of any of these can move a result, or the bytes that hold it.
_PACKAGES = (
    "clarabel", "cvxpy", "matplotlib", "numba", "numcodecs", "numpy", "pyogrio", "pyproj",
    "scikit-learn", "scipy", "xarray", "zarr",
)  # fmt: skip
_SITE = [*site.getsitepackages(), site.getusersitepackages()]


class Module(NamedTuple):
    path: str
    text: str


@dataclass(frozen=True)
class Code:
    library: dict[str, str]  # the hash of each of the library's files that can be imported
    own: dict[str, Module]  # the user's modules, by name
    packages: dict[str, str]  # the version of each package that those import

    @property
    def listing(self) -> dict[str, Any]:
        own = {name: fingerprints.digest(module.text) for name, module in sorted(self.own.items())}
        return {"modules": self.library, "own": own, "packages": _VERSIONS | self.packages}

    @property
    def digest(self) -> str:
        return fingerprints.digest(repr(self.listing))


def code_of(entries: Mapping[str, Path]) -> Code:
    """Follow the imports of some modules, given by name, however indirect those imports are."""
    library: set[Path] = set()
    own: dict[str, Module] = {}
    packages: dict[str, str] = {}
    pending = [(name, path.resolve(), path.resolve().parent) for name, path in entries.items()]
    while pending:
        name, path, home = pending.pop()
        if path.is_relative_to(fingerprints.PACKAGE):
            library |= {path, *fingerprints.imported_by(path)}
        elif name not in own:
            own[name] = Module(str(path), importlib.util.decode_source(path.read_bytes()))
            package = name if path.stem == "__init__" else name.rpartition(".")[0]
            imported = fingerprints.imported_names(own[name].text, str(path), package)
            library |= fingerprints.reached_from_outside(imported)
            for other in sorted(imported):
                top = other.partition(".")[0]
                if top == fingerprints.PACKAGE.name or top in sys.stdlib_module_names:
                    continue
                if _installed(top):
                    packages[top] = _version_of(top)
                else:
                    beside = path.parents[package.count(".")] if package else None
                    ours = beside if top == package.partition(".")[0] else None
                    pending += [(*found, home) for found in _own_files(other, home, ours)]
    return Code(fingerprints.listing(library), own, dict(sorted(packages.items())))


def _own_files(name: str, home: Path, package: Path | None) -> Iterator[tuple[str, Path]]:
    """Yield the module `name` and the packages above it, as far as they are files."""
    top, *rest = name.split(".")
    stem = package or _locate(top, home)
    for depth in range(len(rest) + 1) if stem else ():
        assert stem is not None
        at = stem.joinpath(*rest[:depth])
        for file in (at / "__init__.py", at.with_name(f"{at.name}.py")):
            if file.is_file():
                yield ".".join([top, *rest[:depth]]), file
                break


def _locate(top: str, home: Path) -> Path | None:
    """Look beside the importer, in the study, on Python's path, then in the study's folders."""
    for folder in (home, Path.cwd()):
        if (folder / f"{top}.py").is_file() or any((folder / top).glob("*.py")):
            return folder / top
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(top):
            places = [*(spec.submodule_search_locations or ()), spec.origin or top]
            return Path(places[0]).resolve().with_suffix("")
    for file in sorted([*Path.cwd().glob(f"*/{top}.py"), *Path.cwd().glob(f"*/{top}/__init__.py")]):
        return file.parent if file.stem == "__init__" else file.with_suffix("")
    return None


@cache
def _installed(top: str) -> bool:
    return PathFinder.find_spec(top, _SITE) is not None


@cache
def _version_of(top: str) -> str:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(top)
    return " ".join(map(metadata.version, metadata.packages_distributions().get(top, ())))


class _Importer(InspectLoader):
    """Imports the user's modules from their text. Tasks with other text wait their turn."""

    def __init__(self) -> None:
        self.own: dict[str, Module] = {}
        self.users, self.idle = 0, threading.Condition()

    def switch(self, own: dict[str, Module]) -> None:
        tops = {name.partition(".")[0] for name in (*self.own, *own)}
        for name in [name for name in sys.modules if name.partition(".")[0] in tops]:
            del sys.modules[name]
        self.own = own
        finder: Any = self
        if finder not in sys.meta_path:
            sys.meta_path.insert(0, finder)

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name in self.own:
            spec = ModuleSpec(
                name, self, origin=self.own[name].path, is_package=self.is_package(name)
            )
            spec.has_location = True
            return spec
        is_folder = any(other.startswith(f"{name}.") for other in self.own)
        return ModuleSpec(name, None, is_package=True) if is_folder else None

    def is_package(self, fullname: str) -> bool:
        return Path(self.own[fullname].path).stem == "__init__"

    def get_source(self, fullname: str) -> str:
        return self.own[fullname].text

    def get_code(self, fullname: str) -> Any:
        return compile(self.own[fullname].text, self.own[fullname].path, "exec", dont_inherit=True)


_IMPORTER = _Importer()


@contextmanager
def importable(code: Code) -> Iterator[None]:
    """Make the user's modules importable in this process, as they were when `code` was taken."""
    for top, version in code.packages.items():
        if (here := _version_of(top)) != version:
            raise ClusterError(
                f"a worker has {f'{top} {here}' if here else f'no {top}'}, and your code imports "
                f"{top} {version}. Install that there, and restart the worker."
            )
    own = {name: module for name, module in code.own.items() if name != "__main__"}
    with _IMPORTER.idle:
        _IMPORTER.idle.wait_for(lambda: _IMPORTER.users == 0 or _IMPORTER.own == own)
        if _IMPORTER.own != own:
            _IMPORTER.switch(own)
        _IMPORTER.users += 1
    try:
        yield
    finally:
        with _IMPORTER.idle:
            _IMPORTER.users -= 1
            _IMPORTER.idle.notify_all()


_ACCOUNTED_FOR = {"__main__", "__mp_main__"}


def require_accounted_for(own: Iterable[Module], study: Path) -> None:
    """Refuse if this process has imported code that no hash describes."""
    known = {module.path for module in own}
    for name in list(sys.modules.keys() - _ACCOUNTED_FOR):
        module = sys.modules.get(name)
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or file in known:
            pass
        elif name.partition(".")[0] == fingerprints.PACKAGE.name:
            if (at := Path(file).resolve()).stat().st_mtime_ns != _MODIFIED.get(at):
                raise ClusterError(
                    f"{file} was edited after this process started. Run again, and restart any "
                    "workers of your own."
                )
        elif file.startswith(str(study / "_")[:-1]) and not file.startswith((sys.prefix, *_SITE)):
            raise InputError(
                f"{file} is imported in a way that cannot be followed, so an edit to it would go "
                f"unnoticed. Name it in a plain `import {name}` statement."
            )
        _ACCOUNTED_FOR.add(name)


# Taken on import, so that these describe the code that this process runs even if files change.
_VERSIONS = {name: metadata.version(name) for name in _PACKAGES}
_MODIFIED = {
    file: file.stat().st_mtime_ns
    for file in fingerprints.PACKAGE.rglob("*.py")
    if fingerprints.PACKAGE / "template" not in file.parents
}
LIBRARY = fingerprints.listing(_MODIFIED) | _VERSIONS
LIBRARY_DIGEST = fingerprints.digest(repr(LIBRARY))
_ACCOUNTED_FOR |= {name for name in sys.modules if name.startswith(fingerprints.PACKAGE.name)}
