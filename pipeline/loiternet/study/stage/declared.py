"""What dvc.yaml declares for a stage. The stage is given this and nothing else."""

import copy
import json
import os
import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from pydantic import BaseModel

from loiternet import fingerprints
from loiternet.config import sweeps
from loiternet.config.compose import resolve
from loiternet.config.convert import cell_time_limit_s
from loiternet.config.schema import Config
from loiternet.config.trees import Tree, leaves, under
from loiternet.errors import InputError
from loiternet.runner.isolation import loaded
from loiternet.study.stage import fingerprint, state


class Declared:
    def __init__(self, stage: str) -> None:
        self._stage, self._entry = stage, fingerprint.stage_entries()[stage]
        self._script = fingerprint.command_of(stage, self._entry)[0]
        self._keys, self._tree = fingerprint.declared_keys(self._entry), _params()
        self.stores: dict[str, Path] = {}
        self._files: list[Path] = []  # any other dependency that a user has added
        for dep in map(Path, self._entry.get("deps") or ()):
            self._add_dependency(dep)
        self.files_digest = self._files_digest()
        self.outputs = fingerprint.declared_outputs(self._entry)
        # Where tasks run decides no result, and the time limit only those that pass it. So no
        # stage declares them.
        whole = sweeps.config_at(self._tree, {})
        self.cluster, self.time_limit_s = whole.cluster, cell_time_limit_s(whole)
        # DVC locks a result under what it finds once the stage has ended, and the fingerprint
        # among that. So the result must be what the fingerprint describes.
        written = fingerprint.read(stage) if "DVC_STAGE" in os.environ else None
        self._promised = written or fingerprint.foreseen(stage, self._entry, self._tree)
        self._observed: loaded.Loaded = {}
        self._has_timed_out = False
        self.require_unchanged()

    def _add_dependency(self, dep: Path) -> None:
        is_ours = dep.is_relative_to(fingerprint.FINGERPRINTS) or dep.is_relative_to(state.TIMES)
        if is_ours or dep == self._script:
            return
        if dep.suffix == ".zarr":
            self.stores[dep.stem] = dep
        elif dep.parent == state.DATA and (dep / "stores.txt").is_file():
            inside = (dep / "stores.txt").read_text().split()
            self.stores |= {f"{dep.name}/{name}": dep / f"{name}.zarr" for name in inside}
        else:
            self._files.append(dep)

    def observe(self, more: Mapping[str, str], has_timed_out: bool = False) -> None:
        """Add to what the stage's results depend on."""
        self._observed = loaded.merged([self._observed, more])
        self._has_timed_out |= has_timed_out

    def require_unchanged(self) -> None:
        """Refuse to go on if the code or the settings are no longer what the run began with."""
        self.observe(fingerprint.present_states(fingerprint.imported_by_script(self._script), None))
        now = fingerprint.foreseen(self._stage, self._entry, _params())
        changed = [
            name
            for part, promised in self._promised.items()
            for name in sorted(promised.keys() | now.get(part, {}).keys())
            if json.dumps(promised.get(name)) != json.dumps(now.get(part, {}).get(name))
        ]
        code = {key: state for key, state in self._observed.items() if loaded.is_code(key)}
        changed += [key.partition(":")[2] for key in loaded.changed(code, Path.cwd())]
        if self._files_digest() != self.files_digest:
            changed.append("a file among the stage's deps")
        if changed:
            raise InputError(
                f"{', '.join(list(dict.fromkeys(changed))[:4])} changed after this run began, or "
                f"differs on a worker, so `{self._stage}` publishes nothing. Run the study again, "
                "from `configure`: finished cells are cached."
            )

    def finish(self) -> None:
        """Complete the fingerprint with what the user's code has loaded."""
        self.require_unchanged()
        # This is no error, since code may well write a file that it also reads.
        if changed := loaded.changed(self._observed, Path.cwd()):
            print(
                f"warning: {loaded.named(changed)} changed after your code had read it, or differs "
                "on a worker. The next run computes the cells that read it again.",
                file=sys.stderr,
            )
        observed = dict(self._observed)
        if self._has_timed_out:
            observed |= fingerprint.present_states([fingerprint.TIME_LIMIT], self.time_limit_s)
        state.note_observed(self._stage, sorted(observed))
        fingerprint.write(self._stage, self._promised, observed)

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

    def _files_digest(self) -> str:
        files = [file for dep in self._files for file in sorted([dep, *dep.rglob("*")])]
        files = [file for file in files if file.is_file() and "__pycache__" not in file.parts]
        return fingerprints.digest(
            repr([(file.name, fingerprints.file_digest(file)) for file in files])
        )


def _params() -> Tree:
    return copy.deepcopy(_parsed(Path("params.yaml").read_text("utf-8")))


@lru_cache(maxsize=1)  # a stage reads the file again before each store that it publishes
def _parsed(text: str) -> Tree:
    return resolve(OmegaConf.create(text))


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
    part = section.model_copy()  # pydantic has no way to build a model with no default filled in
    vars(part).clear()
    vars(part).update(values)
    return part
