"""A study's planners, measures and fields: each is one file that defines one function."""

import inspect
import json
import symtable
import sys
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from loiternet import fingerprints
from loiternet.config.schema import BUILT_IN_FIELDS
from loiternet.config.schemes import BUILT_IN_METHODS, NAME, PAPER
from loiternet.errors import InputError
from loiternet.extensions.importing import forget_imports, import_file, users_code
from loiternet.extensions.loaded import Loaded, changed

# What each file declared when it was last imported. Importing it again may take many seconds.
DESCRIPTIONS = Path(".dvc/tmp/described")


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
    {"PROBLEMS": [PAPER], "DEADLINE_SWEEP": False, "UNEQUAL_BATTERIES": False},
    BUILT_IN_METHODS,
)
BUILT_IN_MEASURES = "built_in"  # the name of their store
_DIMENSIONS = ("realization", "n_uavs", "deadline", "sweep", "scheme", "status")
MEASURES = Kind("measures", "measure", ("plan",), {}, (BUILT_IN_MEASURES, *_DIMENSIONS))
FIELDS = Kind("fields", "sensors", ("rng",), {}, BUILT_IN_FIELDS)
KINDS = (PLANNERS, MEASURES, FIELDS)


class Description(NamedTuple):
    """What importing a file shows."""

    defaults: dict[str, Any]  # of the keywords whose default is a plain value
    keywords: list[str] | None  # None if it takes any
    required: list[str]
    options: dict[str, Any]
    fault: str  # why it cannot be called, or ""
    loaded: Loaded


def _defines(file: Path, function: str) -> bool:
    """Whether a file binds this name. It is not imported, since it might be a script."""
    try:
        table = symtable.symtable(file.read_text("utf-8-sig", "replace"), str(file), "exec")
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{file} is not valid Python: {error}. Mend it, or move it.") from None
    names = (one for one in table.get_symbols() if one.is_assigned() or one.is_imported())
    return function in (one.get_name() for one in names)


def describe(kind: Kind, file: Path) -> Description:
    """Import a file of the study in a process of its own, unless nothing has changed since."""
    from loiternet.extensions import process

    kept, study = DESCRIPTIONS / f"{kind.module(file.stem)}.json", Path.cwd()
    with suppress(OSError, ValueError, TypeError):
        known = Description(*json.loads(kept.read_bytes()))
        if not changed(known.loaded, study):
            return known
    with closing(process.OwnProcess(study, [kind.folder, "."])) as apart:
        try:
            found = apart.call(partial(_inspect, kind, file), process.SET_UP_LIMIT_S)
        except process.RaisedError as error:
            raise InputError(f"{file} cannot be imported:\n{error}") from None
        except (process.CrashedError, process.TimedOutError) as error:
            raise InputError(
                f"{file} cannot be imported: {error}. Mend the code outside its functions."
            ) from None
        description: Description = found._replace(loaded=apart.loaded())
    fingerprints.write_whole(kept, json.dumps(description, default=repr).encode())
    return description


def _inspect(kind: Kind, file: Path) -> Description:
    module = import_file(kind.module(file.stem), file)
    options = {name: getattr(module, name, default) for name, default in kind.options.items()}
    function = getattr(module, kind.function, None)
    if not callable(function):
        return Description({}, [], [], options, f"has no function {kind.signature}.", {})
    try:
        signature = inspect.signature(function)
    except ValueError:  # a compiled function need not tell
        return Description({}, None, [], options, "", {})
    try:
        given = signature.bind_partial(*kind.arguments).arguments
    except TypeError as error:
        fault = f"cannot be called as {kind.signature}: {error}. It is {kind.function}{signature}."
        return Description({}, [], [], options, fault, {})
    others = [one for one in signature.parameters.values() if one.name not in given]
    keywords = [one for one in others if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
    takes_any = any(one.kind == one.VAR_KEYWORD for one in others)
    return Description(
        defaults={one.name: one.default for one in keywords if _is_plain(one.default)},
        keywords=None if takes_any else [one.name for one in keywords],
        required=[one.name for one in keywords if one.default is one.empty],
        options=options,
        fault="",
        loaded={},
    )


def _is_plain(value: object) -> bool:
    return value is None or type(value) in (bool, int, float, str)


def _require_good_name(kind: Kind, file: Path) -> None:
    if not NAME.fullmatch(file.stem) or file.stem in kind.reserved:
        raise InputError(
            f"rename {file}. A name is a letter and then letters, digits, _ or -, and is none of "
            f"{', '.join(kind.reserved)}."
        )


def _keywords(
    kind: Kind, file: Path, described: Description, given: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the keywords to call a function with: those given, and the defaults of the rest."""
    if described.fault:
        raise InputError(f"{file} {described.fault}")
    section = kind.module(file.stem)
    if described.keywords is not None and (unknown := given.keys() - described.keywords):
        raise InputError(
            f"{file} cannot be called with {section}.{min(unknown)}. Its keywords are: "
            f"{', '.join(described.keywords) or 'none'}."
        )
    if missing := [name for name in described.required if name not in given]:
        raise InputError(
            f"{file} cannot be called as {kind.signature}: `{missing[0]}` has no default. Give it "
            f"one, or set {section}.{missing[0]}."
        )
    typed = {name: _like(described.defaults.get(name), value) for name, value in given.items()}
    return described.defaults | typed


def _like(default: Any, value: Any) -> Any:
    """Read 0 as 0.0 where the default is a float, so that both name the same result."""
    if isinstance(value, list):
        return [_like(default, one) for one in value]
    return float(value) if type(default) is float and type(value) is int else value


def settings_of(kind: Kind, given: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the keywords of each of the study's files of one kind, with their defaults."""
    files = kind.files()
    if unknown := sorted(given.keys() - files.keys()):
        raise InputError(
            f"there are settings under {kind.module(unknown[0])}, and no "
            f"{kind.folder}/{unknown[0]}.py with a function `{kind.function}`. Add the file, or "
            "remove them."
        )
    settings = {}
    for name, file in files.items():
        _require_good_name(kind, file)
        settings[name] = _keywords(kind, file, describe(kind, file), given.get(name, {}))
    return settings


def load_planner(file: Path, given: Mapping[str, Any]) -> Callable[..., Any]:
    """Import a planner into this process, as it is now, and bind its keywords."""
    if not file.is_file():
        raise InputError(
            f"there is no file {file}. The method is joint, paper or a planner's file."
        )
    _require_good_name(PLANNERS, file)
    folders = [file.parent.absolute(), Path.cwd()]
    forget_imports()
    with users_code(folders):
        keywords = _keywords(PLANNERS, file, _inspect(PLANNERS, file), given)
    function = sys.modules[PLANNERS.module(file.stem)].plan

    def planner(*arguments: Any) -> Any:
        with users_code(folders):
            return function(*arguments, **keywords)

    return planner
