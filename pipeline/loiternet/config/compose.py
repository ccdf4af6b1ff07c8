"""Compose conf/ with Hydra, and check the result."""

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import ValidationError

from loiternet.config.schema import Config
from loiternet.errors import InputError
from loiternet.fingerprints import PACKAGE

Tree = dict[str, Any]


def template_folder() -> Path:
    """Return the folder with the shipped conf/: inside an installed package, or the checkout."""
    packaged = PACKAGE / "template"
    return packaged if packaged.is_dir() else PACKAGE.parent.parent


def compose(folder: Path, overrides: Sequence[str] = ()) -> Tree:
    """Return the settings in `folder`, overridden and resolved, as plain data."""
    from hydra import compose as hydra_compose  # only here, since most stages never compose
    from hydra import initialize_config_dir
    from hydra.errors import HydraException

    with initialize_config_dir(str(folder.resolve()), version_base="1.3"):
        try:
            # A planner's keywords are settings without standing in conf/.
            words = [f"++{one}" if one.startswith("planners.") else one for one in overrides]
            return completed(resolve(hydra_compose("config", words)), folder)
        except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
            if unknown := re.search(r"Could not override '([^']+)'", str(error)):
                known = dict(leaves(OmegaConf.to_container(hydra_compose("config"))))
                raise InputError(_unknown(unknown[1], list(known))) from None
            reason = str(error).split("\nConfig search path")[0].split("\nSee https")[0].strip()
            raise InputError(f"cannot compose the settings: {reason}") from None


def completed(tree: Tree, folder: Path) -> Tree:
    """Finish what Hydra has composed from `folder`."""
    _restore_walltime(tree.get("cluster", {}).get("options") or {}, folder)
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


def leaves(tree: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting under its dotted key."""
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def under(key: str, sections: Iterable[str]) -> bool:
    """Whether a dotted key is one of `sections`, or lies within one."""
    return any(key == section or key.startswith(f"{section}.") for section in sections)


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
