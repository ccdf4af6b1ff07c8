"""A stage's fingerprint: all that decides its results, but for its input stores.

DVC reruns a stage when data/fingerprints/<stage>.json changes. `configure` writes that file on
every run. What a user's code loads is known only once it has run, so the stage adds that when it
ends, and the next `configure` writes the present state of the same things.
"""

import json
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from loiternet import fingerprints
from loiternet.cells import RESULTS_VERSION
from loiternet.config.compose import template_folder
from loiternet.config.trees import Tree, leaves, under
from loiternet.extensions.kinds import KINDS
from loiternet.runner.isolation import loaded
from loiternet.study.released import scripts_run_by
from loiternet.study.stage import state

FINGERPRINTS = state.DATA / "fingerprints"
PUBLISHED = Path("reports/published.npz")  # what `study=compare` pairs with
# The key of the time limit among what was observed. It is there only if a cell has timed out.
TIME_LIMIT = "time limit"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # ten times as fast, where it was built


def stage_entries() -> dict[str, dict[str, Any]]:
    """Return the stages of dvc.yaml that have a script in stages/."""
    entries = yaml.load(Path("dvc.yaml").read_bytes(), _LOADER)["stages"]
    entries.pop("configure", None)
    return {name: entry for name, entry in entries.items() if command_of(name, entry)[0].is_file()}


def command_of(stage: str, entry: Mapping[str, Any]) -> tuple[Path, list[str]]:
    """Return a stage's script and its arguments. A stage with a script of its own name has none."""
    own = Path("stages", f"{stage}.py")
    shared = re.search(r"(stages/\S+\.py)(.*)", str(entry.get("cmd")))
    if own.is_file() or shared is None or shared[2].split() != [stage]:
        return own, []
    return Path(shared[1]), [stage]


def declared_keys(entry: Mapping[str, Any]) -> list[str]:
    """Return a stage's keys of params.yaml. DVC takes each alone, or a list under a file's name."""
    keys: list[str] = []
    for item in entry.get("params") or ():
        keys += [item] if isinstance(item, str) else item.get("params.yaml") or []
    return keys


def declared_outputs(entry: Mapping[str, Any]) -> list[Path]:
    # An output with options is a mapping of one key.
    return [Path(out if isinstance(out, str) else min(out)) for out in entry.get("outs") or ()]


def foreseen(stage: str, entry: Mapping[str, Any], tree: Tree) -> dict[str, Any]:
    """Return the parts of a fingerprint that are known before the stage runs."""
    keys, script = declared_keys(entry), command_of(stage, entry)[0]
    imports = fingerprints.source_of(script).imports
    shipped = [fingerprints.source_of(one) for one in scripts_run_by(script)]
    imports = [*imports, *(name for one in shipped for name in one.imports)]
    library = fingerprints.reached_from(fingerprints.files_named(imports))
    own = [file for kind in KINDS if kind.folder in keys for file in kind.files().values()]
    parts: dict[str, Any] = {
        "runner": {"results version": RESULTS_VERSION},
        "modules": fingerprints.manifest(library),
        "packages": fingerprints.versions(library),
        "own": {file.as_posix(): fingerprints.source_of(file).digest for file in (script, *own)},
        "shipped": {"scripts": [one.digest for one in shipped]},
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


def imported_by_script(script: Path) -> list[str]:
    """Return the keys of the modules that an edited stage script has brought into this process."""
    named = {name.partition(".")[0] for name in fingerprints.source_of(script).imports}
    named -= {*sys.stdlib_module_names, fingerprints.PACKAGE.name}
    if not named:
        return []
    files = [getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()]]
    keys = {loaded.key_of(Path(file).absolute(), Path.cwd()) for file in files if file}
    packages = {f"package:{name}" for name in named}
    return sorted(key for key in keys if key and (loaded.is_users(key) or key in packages))


def write(stage: str, parts: Mapping[str, Any], observed: Mapping[str, str]) -> None:
    whole = {**parts, "observed": observed, "recomputed": state.last_recomputed(stage)}
    text = json.dumps(whole, indent=1, sort_keys=True) + "\n"
    fingerprints.write_whole(FINGERPRINTS / f"{stage}.json", text.encode())


def read(stage: str) -> dict[str, Any] | None:
    """Return the foreseen parts that `configure` wrote, if it has."""
    file = FINGERPRINTS / f"{stage}.json"
    if not file.exists():
        return None
    whole = json.loads(file.read_bytes())
    return {name: part for name, part in whole.items() if name not in ("observed", "recomputed")}
