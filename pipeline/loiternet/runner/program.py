"""A cell function as workers are sent it, and the identity under which its results are cached."""

import io
import os
import sys
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from loiternet import fingerprints
from loiternet.runner.isolation import loaded

# Folders of a study that hold none of its modules.
_NO_MODULES = ("data", "reports", "logs", "__pycache__")


class OwnCode(NamedTuple):
    """What a worker needs to run a user's code."""

    study: Path
    sentinel: Path  # a file of this run alone: a worker that sees it shares the study's folder
    modules: dict[str, str]  # the files to import first, by module name
    folders: list[str]  # to import from, after Python's own
    copies: dict[str, bytes]  # the study's Python files, for a worker that does not see them


class Program(NamedTuple):
    function: bytes
    identity: str  # of the function, the values bound to it, and the library code that it reaches
    own: OwnCode | None  # None if it is all the library's, and so runs in the worker itself


def program_of(
    function: Callable[..., Any],
    modules: Mapping[str, Path] | None,
    sentinel: Path,
    is_local: bool,
) -> Program:
    """Return a program, which runs in a subprocess if any of it is a user's code.

    `modules` are the user's files that `function` needs to have been imported. With None, it runs
    in the worker itself, whoever wrote it.
    """
    pickled = cloudpickle.dumps(function)
    identity, is_users = _identity(function)
    if modules is None or not (is_users or modules):
        return Program(pickled, identity, None)
    study = Path.cwd()
    files = {name: _within(study, file) for name, file in modules.items()}
    folders = [*(str(Path(file).parent) for file in files.values()), "."]
    if is_users:  # it may import whatever its script could
        pythons_own = (sys.prefix, sys.base_prefix)
        scripts = [Path(one) for one in sys.path if not one.startswith(pythons_own)]
        folders = ["stages", *folders, *(_within(study, folder) for folder in scripts)]
    own = OwnCode(study, sentinel, files, folders, {} if is_local else _python_files(study))
    return Program(pickled, identity + fingerprints.digest(repr(files)), own)


def _within(study: Path, path: Path) -> str:
    path = path.absolute()
    return str(path.relative_to(study) if path.is_relative_to(study) else path)


def _python_files(study: Path) -> dict[str, bytes]:
    files = {}
    for name, inside, names in os.walk(study):
        folder = Path(name)
        if "pyvenv.cfg" in names or folder == fingerprints.PACKAGE:
            inside.clear()
            continue
        skipped = _NO_MODULES if folder == study else ()
        inside[:] = [one for one in inside if not one.startswith(".") and one not in skipped]
        for file in filter(Path.is_file, folder.glob("*.py")):
            files[file.relative_to(study).as_posix()] = file.read_bytes()
    return files


def _identity(function: Callable[..., Any]) -> tuple[str, bool]:
    """Return the hash of a function, and whether any of it is a user's code."""
    pickler = _IdentityPickler(stream := io.BytesIO())
    pickler.dump(function)
    library, is_users = set(), False
    for module in sorted(pickler.modules):
        name = getattr(sys.modules.get(module), "__file__", None)
        file = Path(name or "").resolve()
        key = loaded.key_of(file, Path.cwd()) if name else None
        is_users |= loaded.is_users(key)
        if file.is_relative_to(fingerprints.PACKAGE):
            library.add(file)
    library = fingerprints.reached_from(library)
    code = repr((fingerprints.manifest(library), fingerprints.versions(library)))
    return fingerprints.digest(code) + fingerprints.digest(stream.getvalue()), is_users


class _IdentityPickler(cloudpickle.Pickler):
    """Pickles a function to be hashed, without what varies between runs or decides no result."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.modules: set[str] = set()  # of the functions and classes that it met
        self._left_out = {getattr(sys.modules["__main__"], "__file__", "")}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | types.FunctionType):
            self.modules.add(value.__module__)
            self._left_out |= {
                value.__doc__ or "",
                getattr(sys.modules.get(value.__module__), "__file__", ""),
            }
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            # A class that travels by value is given a random id. Hash its name and its contents.
            members = repr(getattr(value, "__members__", None))  # of an enum
            return str, (value.__qualname__, value.__bases__, members), *reduced[2:]
        return reduced

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):  # of a function that travels by value
            file = Path(value.co_filename)
            content = (
                fingerprints.source_of(file).digest if file.is_file() else repr(value.co_consts)
            )
            return value.co_qualname, value.co_names, content
        if isinstance(value, set | frozenset):  # whose order varies between processes
            return sorted(value, key=repr)
        if isinstance(value, str) and value and value in self._left_out:
            return "a path or a docstring"
        return None
