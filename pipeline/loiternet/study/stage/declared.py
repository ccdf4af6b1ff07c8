"""What dvc.yaml declares for a stage. The stage is given this and nothing else."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from pydantic import BaseModel

from loiternet import fingerprints
from loiternet.config import sweeps
from loiternet.config.compose import Tree, leaves, resolve, under
from loiternet.config.schema import Config
from loiternet.errors import InputError
from loiternet.extensions.code import Code, code_of
from loiternet.extensions.planners import planner_modules

FINGERPRINTS = Path("data/fingerprints")


def stage_entries() -> dict[str, dict[str, Any]]:
    """Return the stages of dvc.yaml that have a script in stages/."""
    entries = yaml.safe_load(Path("dvc.yaml").read_bytes())["stages"]
    named = entries.keys() - {"configure"}
    return {k: v for k, v in entries.items() if k in named and Path(f"stages/{k}.py").is_file()}


def declared_keys(entry: Mapping[str, Any]) -> list[str]:
    return [key for key in entry.get("params") or () if isinstance(key, str)]


def _code(stage: str, entry: Mapping[str, Any]) -> Code:
    planners = planner_modules() if "planners" in declared_keys(entry) else {}
    return code_of({"__main__": Path("stages", f"{stage}.py"), **planners})


def fingerprint(stage: str, entry: Mapping[str, Any], tree: Tree) -> dict[str, Any]:
    """List all that decides a stage's results but its input stores: code, settings and files."""
    keys, listing = declared_keys(entry), _code(stage, entry).listing
    listing["settings"] = {key: value for key, value in leaves(tree) if under(key, keys)}
    if path := listing["settings"].get("field.path"):
        files = [file := Path(path)]
        if file.suffix.lower() == ".shp":  # a shapefile is several files
            files = sorted(one for one in file.parent.iterdir() if one.stem == file.stem)
        listing["data"] = {file.name: fingerprints.file_digest(file) for file in files}
    return listing


class Declared:
    def __init__(self, stage: str) -> None:
        self._stage, self._entry = stage, stage_entries()[stage]
        self._keys, self._tree = declared_keys(self._entry), _params()
        deps = [Path(dep) for dep in self._entry.get("deps") or ()]
        self.stores = {dep.stem: dep for dep in deps if dep.suffix == ".zarr"}
        self._files = []  # any other dependency that a user has added
        for dep in deps:
            if dep.parent == Path("data") and (dep / "stores.txt").is_file():
                inside = (dep / "stores.txt").read_text().split()
                self.stores |= {f"{dep.name}/{name}": dep / f"{name}.zarr" for name in inside}
            elif (
                dep.suffix != ".zarr"
                and dep.parent != FINGERPRINTS
                and dep != Path(f"stages/{stage}.py")
            ):
                self._files.append(dep)
        self.files_digest = self._files_digest()
        # Where tasks run decides no result, so no stage declares it.
        self.cluster = sweeps.config_at(self._tree, {}).cluster
        # DVC locks a result under what it finds once the stage has ended, and the fingerprint
        # among that. So the result must be what the fingerprint describes.
        file = FINGERPRINTS / f"{stage}.json"
        under_dvc = "DVC_STAGE" in os.environ and file.exists()
        self._promised = (
            json.loads(file.read_bytes())
            if under_dvc
            else fingerprint(stage, self._entry, self._tree)
        )
        self.code = _code(stage, self._entry)
        self._require(self._tree)

    def require_unchanged(self) -> None:
        self._require(_params())

    def settings(self, ignoring: Sequence[str] = ()) -> dict[str, Any]:
        """Return the declared settings by their dotted keys, with a list for each swept one."""
        return {k: v for k, v in self._promised["settings"].items() if not under(k, ignoring)}

    def swept(self, ignoring: Sequence[str] = ()) -> dict[str, list[float]]:
        own = self.settings(ignoring)
        return {key: values for key, values in sweeps.swept(self._tree).items() if key in own}

    def config(self, point: Mapping[str, float], ignoring: Sequence[str] = ()) -> Config:
        """Return the declared settings. Reading any other raises AttributeError."""
        given = [key for key, _ in leaves(self._tree)]
        withheld = {key for key in given if not under(key, self._keys) or under(key, ignoring)}
        return _without(sweeps.config_at(self._tree, point), "", withheld, given)

    def _require(self, tree: Tree) -> None:
        now = fingerprint(self._stage, self._entry, tree)
        changed = [
            "the stage's script" if name == "__main__" else name
            for part, promised in self._promised.items()
            for name in sorted(promised.keys() | now.get(part, {}).keys())
            if promised.get(name) != now.get(part, {}).get(name)
        ]
        if self._files_digest() != self.files_digest:
            changed.append("a file among the stage's deps")
        if changed:
            raise InputError(
                f"{', '.join(changed[:4])} changed after this run began, so `{self._stage}` "
                "publishes nothing. Run the study again, from `configure`: finished cells are kept."
            )

    def _files_digest(self) -> str:
        files = [file for dep in self._files for file in sorted([dep, *dep.rglob("*")])]
        files = [file for file in files if file.is_file() and "__pycache__" not in file.parts]
        return fingerprints.digest(
            repr([(file.name, fingerprints.file_digest(file)) for file in files])
        )


def _params() -> Tree:
    return resolve(OmegaConf.load("params.yaml"))


def _without(section: Any, prefix: str, withheld: set[str], given: list[str]) -> Any:
    """Copy a section. A key that params.yaml does not have keeps its default."""
    values = {}
    for name, value in dict(section).items():
        below = {key for key in given if under(key, [prefix + name])}
        if not below & withheld:
            values[name] = value
        elif below - withheld:
            values[name] = _without(value, f"{prefix}{name}.", withheld, given)
    if not isinstance(section, BaseModel):
        return values
    copy = section.model_copy()
    vars(copy).clear()
    vars(copy).update(values)
    return copy
