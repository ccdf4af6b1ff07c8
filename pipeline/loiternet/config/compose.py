"""Compose conf/ with Hydra, and check the result."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.errors import HydraException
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
    "report.curves=",
)  # fmt: skip
# These two choose among files, and Hydra is not told of them.
_PROBLEM, _PROBLEM_LIST = "problem=", "study.problems=["


def template_folder() -> Path:
    """Return the folder with the shipped conf/: inside an installed package, or the checkout."""
    packaged = PACKAGE / "template"
    return packaged if packaged.is_dir() else PACKAGE.parent.parent


def compose(folder: Path, overrides: Sequence[str] = ()) -> Tree:
    """Return the settings in `folder`, overridden and resolved, as plain data."""
    words = [_for_hydra(one) for one in overrides if not one.startswith((_PROBLEM, _PROBLEM_LIST))]
    try:
        tree = resolve(_by_hydra(folder, words))
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        raise InputError(_explained(str(error), folder)) from None
    if problem := chosen_problem(overrides):
        _apply_problem(tree, problem, folder, words)
    for override in overrides:
        if override.startswith(_PROBLEM_LIST):
            names = re.findall(r"[^\s,'\"\]]+", override.removeprefix(_PROBLEM_LIST))
            _choose_problems(tree, names)
    _narrow_problems(tree, [one.lstrip("+").partition("=")[0] for one in overrides])
    return completed(tree, folder)


def chosen_problem(overrides: Sequence[str]) -> str | None:
    """Return the name in the last `problem=`, which replaces any before it."""
    names = [one.removeprefix(_PROBLEM) for one in overrides if one.startswith(_PROBLEM)]
    return names[-1] if names else None


def _for_hydra(override: str) -> str:
    key, equals, value = override.partition("=")
    # Hydra's grammar takes other letters than ASCII only within quotes.
    if not value.isascii() and not value.startswith(("'", '"', "[", "{")):
        value = '"{}"'.format(value.replace('"', r"\""))
    prefix = "++" if override.startswith(_OPEN) else ""
    return f"{prefix}{key}{equals}{value}"


def _by_hydra(folder: Path, overrides: Sequence[str]) -> Any:
    with hydra.initialize_config_dir(str(folder.resolve()), version_base="1.3"):
        return hydra.compose("config", list(overrides))


def _explained(error: str, folder: Path) -> str:
    """Return one of Hydra's messages, or our own where Hydra's advice would mislead."""
    if unknown := re.search(r"Could not override '([^']+)'", error):
        known = dict(leaves(OmegaConf.to_container(_by_hydra(folder, []))))
        return _unknown(unknown[1], list(known))
    if ambiguous := re.search(r"Ambiguous value for argument '\+*([^=]+)=(.*)'", error):
        key, value = ambiguous.groups()
        return (
            f"{key}={value} has a comma. Write a decimal with a point, a sweep as "
            f"'{key}=[{value}]', and text within quotes."
        )
    reason = error.split("\nConfig search path")[0].split("\nSee https")[0].strip()
    if "LexerNoViableAltException" in reason:
        reason += "\nPut text within quotes, as in \"KEY='VALUE'\"."
    return f"cannot compose the settings: {reason}"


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


def _narrow_problems(tree: Tree, overridden: Sequence[str]) -> None:
    """After an override of `study.n_uavs`, run no problem at another size, unless that is asked."""
    problems = tree.get("study", {}).get("problems")
    if "study.n_uavs" not in overridden or not isinstance(problems, dict):
        return
    sizes = tree["study"]["n_uavs"]
    for name, run in problems.items():
        own = run.get("n_uavs") if isinstance(run, dict) else None
        is_asked = under(
            f"study.problems.{name}.n_uavs", set(overridden) - {"study", "study.problems"}
        )
        if isinstance(own, list) and isinstance(sizes, list) and not is_asked:
            run["n_uavs"] = [size for size in own if size in sizes] or None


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
