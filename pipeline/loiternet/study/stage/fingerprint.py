"""A stage's fingerprint: all that decides its results, but for its input stores.

DVC reruns a stage when data/fingerprints/<stage>.json changes. `configure` writes that file on
every run. What a user's code loads is known only once it has run, so the stage adds that when it
ends, and the next `configure` writes the present state of the same things.
"""

import json
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from loiternet import fingerprints
from loiternet.config.compose import template_folder
from loiternet.config.trees import Tree, leaves, under
from loiternet.extensions import loaded
from loiternet.extensions.files import KINDS
from loiternet.study.stage import kept

FINGERPRINTS = kept.DATA / "fingerprints"
PUBLISHED = Path("reports/published.npz")  # what `study=compare` pairs with
# The key of the time limit among what was observed. It is there only if a cell has timed out.
TIME_LIMIT = "time limit"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # ten times as fast, where it was built


def stage_entries() -> dict[str, dict[str, Any]]:
    """Return the stages of dvc.yaml that have a script in stages/."""
    entries = yaml.load(Path("dvc.yaml").read_bytes(), _LOADER)["stages"]
    named = entries.keys() - {"configure"}
    return {k: v for k, v in entries.items() if k in named and script_of(k).is_file()}


def script_of(stage: str) -> Path:
    return Path("stages", f"{stage}.py")


def declared_keys(entry: Mapping[str, Any]) -> list[str]:
    return [key for key in entry.get("params") or () if isinstance(key, str)]


def declared_outputs(entry: Mapping[str, Any]) -> list[Path]:
    # An output with options is a mapping of one key.
    return [Path(out if isinstance(out, str) else min(out)) for out in entry.get("outs") or ()]


def foreseen(stage: str, entry: Mapping[str, Any], tree: Tree) -> dict[str, Any]:
    """Return the parts of a fingerprint that are known before the stage runs."""
    keys, script = declared_keys(entry), fingerprints.source_of(script_of(stage))
    library = fingerprints.reached_from(fingerprints.files_named(script.imports))
    own = [file for kind in KINDS if kind.folder in keys for file in kind.files().values()]
    parts: dict[str, Any] = {
        "modules": fingerprints.listing(library),
        "packages": fingerprints.versions(library),
        "own": {
            file.as_posix(): fingerprints.source_of(file).digest
            for file in (script_of(stage), *own)
        },
        "settings": {key: value for key, value in leaves(tree) if under(key, keys)},
    }
    if parts["settings"].get("study.published"):
        parts["data"] = {"published": fingerprints.file_digest(template_folder() / PUBLISHED)}
    if path := parts["settings"].get("field.path"):
        files = [file := Path(path)]
        if file.suffix.lower() == ".shp":  # a shapefile is several files
            files = sorted(one for one in file.parent.iterdir() if one.stem == file.stem)
        parts["data"] = {file.name: fingerprints.file_digest(file) for file in files}
    return parts


def present_states(keys: Iterable[str], time_limit_s: float | None) -> loaded.Loaded:
    return {
        key: repr(time_limit_s) if key == TIME_LIMIT else loaded.state_of(key, Path.cwd())
        for key in keys
    }


def imported_by_script(stage: str) -> list[str]:
    """Return the keys of the modules that an edited stage script has brought into this process."""
    named = {name.partition(".")[0] for name in fingerprints.source_of(script_of(stage)).imports}
    named -= {*sys.stdlib_module_names, fingerprints.PACKAGE.name}
    if not named:
        return []
    files = [getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()]]
    keys = {loaded.key_of(Path(file).absolute(), Path.cwd()) for file in files if file}
    packages = {f"package:{name}" for name in named}
    return sorted(key for key in keys if key and (loaded.is_users(key) or key in packages))


def write(stage: str, parts: Mapping[str, Any], observed: Mapping[str, str]) -> None:
    whole = {**parts, "observed": observed, "recomputed": kept.last_recomputed(stage)}
    text = json.dumps(whole, indent=1, sort_keys=True) + "\n"
    fingerprints.write_whole(FINGERPRINTS / f"{stage}.json", text.encode())


def read(stage: str) -> dict[str, Any] | None:
    """Return the foreseen parts that `configure` wrote, if it has."""
    file = FINGERPRINTS / f"{stage}.json"
    if not file.exists():
        return None
    whole = json.loads(file.read_bytes())
    return {name: part for name, part in whole.items() if name not in ("observed", "recomputed")}
