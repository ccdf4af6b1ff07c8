"""The first stage: write params.yaml and the code fingerprints."""

import os
import shlex
from pathlib import Path

import yaml
from omegaconf import OmegaConf

from loiternet.config.compose import compose, resolve
from loiternet.config.sweeps import check_study
from loiternet.errors import InputError
from loiternet.study.fingerprint import stage_fingerprint

_HEADER = "# Written from conf/ on every run. Edit conf/, not this file.\n"


def configure() -> None:
    params = Path("params.yaml")
    if "DVC_EXP_BASELINE_REV" in os.environ:
        # `dvc exp run` has composed conf/ already, with its -S overrides.
        tree = resolve(OmegaConf.load(params))
    else:
        try:
            overrides = shlex.split(os.environ.get("LOITERNET_OVERRIDES", ""))
        except ValueError as error:
            raise InputError(f"cannot read the overrides: {error}") from None
        tree = compose(Path("conf"), overrides)
    field = check_study(tree).field
    sensor_file = Path(field.path) if field.kind == "file" else None
    if sensor_file and not sensor_file.is_file():
        raise InputError(f"field.path is {sensor_file}, which is not a file as seen from dvc.yaml")

    write_params(params, tree)
    folder = Path("data/fingerprints")
    folder.mkdir(parents=True, exist_ok=True)
    for stage in yaml.safe_load(Path("dvc.yaml").read_bytes())["stages"].keys() - {"configure"}:
        text = stage_fingerprint(
            Path("stages", f"{stage}.py"), sensor_file if stage == "sensors" else None
        )
        (folder / f"{stage}.json").write_text(text, "utf-8")


def write_params(path: Path, tree: dict[str, object]) -> None:
    draft = path.with_name(f".{path.name}.tmp")
    draft.write_text(_HEADER + OmegaConf.to_yaml(tree), "utf-8")
    draft.replace(path)
