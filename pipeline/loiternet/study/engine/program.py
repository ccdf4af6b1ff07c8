"""A cell function as workers are sent it, and the identity under which its results are kept."""

import io
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from loiternet import fingerprints
from loiternet.extensions.code import Code, code_of


class Program(NamedTuple):
    function: bytes
    code: Code  # the user's modules, which a worker needs before it can unpickle the function
    identity: str  # of the function, the values bound to it, and all the code that it can reach
    study: Path


def program_of(function: Callable[..., Any], modules: Mapping[str, Path]) -> Program:
    """`modules` are those that the function imports by name, which no one could see in it."""
    pickled, named = _pickled(function)
    files = {name: file for module in sorted(named) for name, file in _file_of(module)}
    engine = {"engine": Path(__file__).with_name("blocks.py")}
    code = code_of(files | engine | dict(modules))
    # A local worker has run the script's own imports too.
    shipped = Code({}, code_of(dict(_file_of("__main__"))).own | code.own, code.packages)
    return Program(pickled, shipped, code.digest + fingerprints.digest(pickled), Path.cwd())


def _file_of(module: str) -> Iterator[tuple[str, Path]]:
    """Yield the module's file, unless it belongs to Python or to another package."""
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "").resolve()
    installed = any(file.is_relative_to(Path(at).resolve()) for at in (sys.prefix, sys.base_prefix))
    if file.suffix == ".py" and (not installed or file.is_relative_to(fingerprints.PACKAGE)):
        yield module, file


def _pickled(function: Callable[..., Any]) -> tuple[bytes, set[str]]:
    """Pickle a function alike wherever the study lies. Also return the modules that it names."""
    named: set[str] = set()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, type | types.FunctionType):
                named.add(value.__module__)
            if isinstance(value, types.CodeType):
                here = value.co_filename.removeprefix(str(Path.cwd() / "_")[:-1])
                return self.dispatch_table[types.CodeType](value.replace(co_filename=here))
            return super().reducer_override(value)

    stream, script = io.BytesIO(), vars(sys.modules["__main__"])
    before = script.get("__file__")
    try:
        script["__file__"] = before and Path(before).name  # cloudpickle takes it along
        Pickler(stream).dump(function)
    finally:
        script["__file__"] = before
    return stream.getvalue(), named
