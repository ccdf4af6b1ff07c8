"""What dvc.yaml declares for a stage. The stage is given this and nothing else."""

from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from pydantic import BaseModel

from loiternet import sources
from loiternet.config import sweeps
from loiternet.config.compose import leaves, resolve
from loiternet.config.schema import Config


class Declared:
    def __init__(self, stage: str) -> None:
        entry = yaml.safe_load(Path("dvc.yaml").read_bytes())["stages"][stage]
        self._keys: list[str] = entry["params"]
        self._deps = [Path(dep) for dep in entry["deps"]]
        self._tree = resolve(OmegaConf.load("params.yaml"))
        self.stores = {dep.stem: dep for dep in self._deps if dep.suffix == ".zarr"}
        self.swept = {k: v for k, v in sweeps.swept(self._tree).items() if self._declares(k)}
        # Where tasks run decides no result, so no stage declares it.
        self.cluster = sweeps.config_at(self._tree, {}).cluster

    def config(self, point: dict[str, float]) -> Config:
        """Return the declared settings. Reading any other raises AttributeError."""
        return self._only_declared(sweeps.config_at(self._tree, point), "")

    def digest(self) -> str:
        """Hash the code, the settings and the inputs: everything that decides the results."""
        files = sorted(
            file for dep in self._deps for file in (dep, *dep.rglob("*")) if file.is_file()
        )
        settings = [(key, value) for key, value in leaves(self._tree) if self._declares(key)]
        # The fingerprint file is stale if the script is run by hand, so the code is hashed too.
        code = sources.listing(sources.imported_by(self._deps[0]))
        return sources.digest(repr((code, settings, [sources.file_digest(file) for file in files])))

    def _declares(self, key: str) -> bool:
        return any(key == own or key.startswith(f"{own}.") for own in self._keys)

    def _only_declared(self, section: BaseModel, prefix: str) -> Any:
        values = {}
        for name, value in section:
            if self._declares(prefix + name):
                values[name] = value
            elif any(own.startswith(f"{prefix}{name}.") for own in self._keys):
                values[name] = self._only_declared(value, f"{prefix}{name}.")
        return type(section).model_construct(**values)
