"""Compose conf/ with Hydra, and check the result."""

import copy
import difflib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import ValidationError

from loiternet.config.interference import follow_the_link_range
from loiternet.config.problem_files import add_listed_problems, read_problem
from loiternet.config.schema import Config
from loiternet.config.trees import Tree, leaves, put, under
from loiternet.errors import InputError
from loiternet.fingerprints import PACKAGE

# Keys that need not stand in conf/ to be overridden.
_OPEN = (
    "planners.", "measures.", "fields.", "problems.", "study.problems.", "study.cell_time_limit_s=",
)  # fmt: skip
# An override with no prefix and no package, whose value is no dictionary and no interpolation.
_PLAIN = re.compile(r"[\w.]+=[^{]*$")
# These two choose among files, and Hydra is not told of them.
_PROBLEM, _PROBLEM_LIST = "problem=", "study.problems=["


@dataclass(frozen=True)
class _Conf:
    """A folder of settings. It is equal to any other that has the same files."""

    folder: Path = field(compare=False)
    contents: frozenset[tuple[Path, bytes]]


def template_folder() -> Path:
    """Return the folder with the shipped conf/: inside an installed package, or the checkout."""
    packaged = PACKAGE / "template"
    return packaged if packaged.is_dir() else PACKAGE.parent.parent


def compose(folder: Path, overrides: Sequence[str] = ()) -> Tree:
    """Return the settings in `folder`, overridden and resolved, as plain data."""
    from hydra.errors import HydraException  # only here, since most stages never compose

    words = [one for one in overrides if not one.startswith((_PROBLEM, _PROBLEM_LIST))]
    words = [f"++{one}" if one.startswith(_OPEN) else one for one in words]
    conf = _Conf(folder.resolve(), _contents(folder))
    try:
        tree = resolve(_overridden(conf, words))
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        if unknown := re.search(r"Could not override '([^']+)'", str(error)):
            known = dict(leaves(OmegaConf.to_container(_by_hydra(conf))))
            raise InputError(_unknown(unknown[1], list(known))) from None
        reason = str(error).split("\nConfig search path")[0].split("\nSee https")[0].strip()
        raise InputError(f"cannot compose the settings: {reason}") from None
    for override in overrides:
        if override.startswith(_PROBLEM):
            _apply_problem(tree, override.removeprefix(_PROBLEM), folder, words)
        elif override.startswith(_PROBLEM_LIST):
            _choose_problems(
                tree, re.findall(r"[^\s,'\"\]]+", override.removeprefix(_PROBLEM_LIST))
            )
    return completed(tree, folder)


def _contents(folder: Path) -> frozenset[tuple[Path, bytes]]:
    # Like Hydra, and unlike `Path.rglob`, this follows a link to a folder.
    inside = [Path(name) for name, _, _ in os.walk(folder, followlinks=True)]
    files = [file for one in inside for file in one.glob("*.yaml") if file.is_file()]
    return frozenset((file.relative_to(folder), file.read_bytes()) for file in files)


def _overridden(conf: _Conf, overrides: Sequence[str]) -> Any:
    """Return what Hydra would, but have it read the files only once for each choice among them.

    Reading them takes longer than a plan does, and a script may try thousands of values.
    """
    from hydra.core.override_parser.overrides_parser import OverridesParser

    if not all(map(_PLAIN.match, overrides)):
        return _by_hydra(conf, *overrides)
    parsed = OverridesParser.create().parse_overrides(list(overrides))
    groups = {file.parent.as_posix() for file, _ in conf.contents}
    choices = [one for one in overrides if one.partition("=")[0] in groups]
    settings = copy.deepcopy(_by_hydra(conf, *choices))
    known = dict(leaves(OmegaConf.to_container(settings)))
    for change in (one for one in parsed if one.key_or_group not in groups):
        if change.key_or_group not in known or change.is_sweep_override():
            return _by_hydra(conf, *overrides)  # for its message
        OmegaConf.update(settings, change.key_or_group, change.value())
    return settings


@lru_cache(maxsize=16)
def _by_hydra(conf: _Conf, *overrides: str) -> Any:
    """Return the settings unresolved. They are shared between callers, so none may change them."""
    from hydra import compose as hydra_compose
    from hydra import initialize_config_dir

    with initialize_config_dir(str(conf.folder), version_base="1.3"):
        return hydra_compose("config", list(overrides))


def _apply_problem(tree: Tree, name: str, folder: Path, overrides: Sequence[str]) -> None:
    """Set a problem's rules, but for those that an override sets, by itself or through a group."""
    named: list[str] = []
    for key, _, value in (one.lstrip("+").partition("=") for one in overrides):
        option = folder / key / f"{value}.yaml"
        if (folder / key).is_dir() and option.is_file():
            named += dict(leaves(yaml.safe_load(option.read_bytes()), f"{key}."))
        else:
            named.append(key)
    for key, value in read_problem(name, folder).items():
        if not under(key, named):
            put(tree, key, value)


def _choose_problems(tree: Tree, names: Sequence[str]) -> None:
    """Run just these problems, each as conf/ has it or else at every size, for both objectives."""
    before = tree["study"].get("problems")
    listed = before if isinstance(before, dict) else {}
    tree["study"]["problems"] = {name: listed.get(name) or {} for name in names}


def completed(tree: Tree, folder: Path) -> Tree:
    """Finish what Hydra has composed from `folder`."""
    _restore_walltime(tree.get("cluster", {}).get("options") or {}, folder)
    add_listed_problems(tree, folder)
    follow_the_link_range(tree)
    return tree


def _restore_walltime(options: Tree, folder: Path) -> None:
    """YAML reads an unquoted 12:00:00 as the number 43200, which to Slurm means minutes."""
    if isinstance(options.get("walltime"), int):
        for file in folder.rglob("*.yaml"):
            for typed in re.findall(r"walltime: *(\d+(?::\d+)+)", file.read_text("utf-8")):
                if yaml.safe_load(typed) == options["walltime"]:
                    options["walltime"] = typed


def resolve(settings: Any) -> Tree:
    if missing := sorted(OmegaConf.missing_keys(settings)):
        raise InputError(f"{' and '.join(missing)} must be set, as in {missing[0]}=VALUE")
    tree: Any = OmegaConf.to_container(settings, resolve=True)
    return tree


def validate(tree: Tree) -> Config:
    try:
        return Config.model_validate(tree)
    except ValidationError as error:
        problems = error.errors()

    def key(problem: Any) -> str:
        path = [str(part) for part in problem["loc"]]
        if len(path) > 1 and path[0] in ("field", "cluster"):
            del path[1]  # the name of the variant
        return ".".join(path)

    missing = [key(problem) for problem in problems if problem["type"] == "missing"]
    lines = []
    for problem in problems:
        if problem["type"] == "extra_forbidden":
            lines.append(_unknown(key(problem), missing))
        elif problem["type"] == "missing":
            lines.append(f"{key(problem)} is missing")
        elif problem["type"] == "value_error":
            lines.append(f"{key(problem)}: {problem['ctx']['error']}".removeprefix(": "))
        else:
            lines.append(f"{key(problem)} is {problem['input']!r}: {problem['msg'].lower()}")
    raise InputError("\n".join(lines))


def _unknown(key: str, known: list[str]) -> str:
    close = [name for name in known if name.endswith(f".{key}")]
    close = close or difflib.get_close_matches(key, known, n=1)
    advice = f"Did you mean {close[0]}?" if close else "docs/configuration.md lists the settings."
    return f"{key} is not a setting. {advice}"
