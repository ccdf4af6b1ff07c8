"""A study's planners, measures and fields: each is one file that defines one function."""

import symtable
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from loiternet.config.schema import BUILT_IN_FIELDS
from loiternet.config.schemes import BUILT_IN_METHODS, PAPER
from loiternet.errors import InputError


class Kind(NamedTuple):
    """A kind of file. `folder` is also the section of the settings that holds its keywords."""

    folder: str
    function: str
    arguments: tuple[str, ...]
    options: Mapping[str, Any] = {}  # constants that the file may set, with their defaults
    reserved: tuple[str, ...] = ()

    @property
    def signature(self) -> str:
        return f"{self.function}({', '.join(self.arguments)})"

    def module(self, name: str) -> str:
        return f"{self.folder}.{name}"

    def files(self) -> dict[str, Path]:
        """Return the files that define the function, by name. Any others are helpers."""
        return {file.stem: file for file in self.candidates() if _defines(file, self.function)}

    def modules(self, name: str) -> dict[str, Path]:
        """Return one file by the name of its module, as `Stage.map` takes it."""
        return {self.module(name): self.files()[name]}

    def others(self, name: str) -> list[str]:
        """Return the sections of the settings that hold the keywords of the other files."""
        return [self.module(other) for other in self.files() if other != name]

    def candidates(self) -> list[Path]:
        return sorted(Path(self.folder).glob("[!_.]*.py"))

    def bound(self, name: str, config: Any) -> Callable[..., Any]:
        """Return the function of a file that has been imported, with its keywords from `config`."""
        keywords = getattr(config, self.folder, {}).get(name, {})
        return partial(getattr(sys.modules[self.module(name)], self.function), **keywords)


PLANNERS = Kind(
    "planners",
    "plan",
    ("scenario", "objective", "rng"),
    {
        "LABEL": None,
        "PROBLEMS": [PAPER],
        "DEADLINE_SWEEP": False,
        "UNEQUAL_BATTERIES": False,
        "INSTANCES": False,
    },
    BUILT_IN_METHODS,
)
BUILT_IN_MEASURES = "built_in"  # the name of their store
_DIMENSIONS = ("realization", "n_uavs", "deadline", "sweep", "scheme", "status")
MEASURES = Kind(
    "measures", "measure", ("plan",), {"MAXIMIZE": False}, (BUILT_IN_MEASURES, *_DIMENSIONS)
)
FIELDS = Kind("fields", "sensors", ("rng",), {}, BUILT_IN_FIELDS)
KINDS = (PLANNERS, MEASURES, FIELDS)


def _defines(file: Path, function: str) -> bool:
    """Whether a file binds this name. It is not imported, since it might be a script."""
    try:
        table = symtable.symtable(file.read_text("utf-8-sig", "replace"), str(file), "exec")
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{file} is not valid Python: {error}. Mend it, or move it.") from None
    names = (one for one in table.get_symbols() if one.is_assigned() or one.is_imported())
    return function in (one.get_name() for one in names)
