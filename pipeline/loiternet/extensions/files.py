"""Import a user's planner, measure or field: to learn its keywords, or to call it."""

import inspect
import json
import sys
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from loiternet import fingerprints
from loiternet.config.schemes import NAME
from loiternet.errors import InputError
from loiternet.extensions.kinds import PLANNERS, Kind
from loiternet.runner.isolation import process
from loiternet.runner.isolation.importing import forget_imports, import_file, users_code
from loiternet.runner.isolation.loaded import Loaded, changed

# What each file declared when it was last imported. Importing it again may take many seconds.
DESCRIPTIONS = Path(".dvc/tmp/described")


class Description(NamedTuple):
    """What importing a file shows."""

    defaults: dict[str, Any]  # of the keywords whose default is a plain value
    keywords: list[str] | None  # None if it takes any
    required: list[str]
    options: dict[str, Any]
    fault: str  # why it cannot be called, or ""
    loaded: Loaded


def describe(kind: Kind, file: Path) -> Description:
    """Import a file of the study in a subprocess, unless nothing has changed since."""
    cached, study = DESCRIPTIONS / f"{kind.module(file.stem)}.json", Path.cwd()
    with suppress(OSError, ValueError, TypeError):
        known = Description(*json.loads(cached.read_bytes()))
        if known.options.keys() == kind.options.keys() and not changed(known.loaded, study):
            return known
    with closing(process.Subprocess(study, [kind.folder, "."])) as subprocess:
        try:
            found = subprocess.call(partial(_inspect, kind, file), process.SET_UP_LIMIT_S)
        except process.RaisedError as error:
            raise InputError(f"{file} cannot be imported:\n{error}") from None
        except (process.CrashedError, process.TimedOutError) as error:
            raise InputError(
                f"{file} cannot be imported: {error}. Mend the code outside its functions."
            ) from None
        description: Description = found._replace(loaded=subprocess.loaded())
    fingerprints.write_whole(cached, json.dumps(description, default=repr).encode())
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
