"""The first stage: write params.yaml, and each stage's fingerprint."""

import os
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from loiternet.config.compose import completed, compose, resolve
from loiternet.config.convert import cell_time_limit_s, warnings_about
from loiternet.config.schema import BUILT_IN_FIELDS, Config, FileField, FlightSettings
from loiternet.config.sweeps import check_study
from loiternet.config.trees import Tree, leaves, under
from loiternet.errors import InputError
from loiternet.extensions.entries import check_objectives
from loiternet.extensions.files import settings_of
from loiternet.extensions.kinds import FIELDS, KINDS
from loiternet.runner.seeding import seed
from loiternet.runner.stores import Store
from loiternet.study.commands.unused_files import unused_files
from loiternet.study.results.published import Published
from loiternet.study.stage import fingerprint, state
from loiternet.study.stage.fingerprint import declared_keys, stage_entries

OVERRIDES = "LOITERNET_OVERRIDES"
_FROM_CONF = "# Written from conf/ on every run. Edit conf/, not this file.\n"
_FROM_EXPERIMENT = "# Written for an experiment. The next `dvc repro` goes back to conf/.\n"
_ABSENT: Any = object()
# Keys that no stage reads.
_UNREAD = ("cluster", "mission.max_period_s", "flight", "study.cell_time_limit_s")


def configure() -> None:
    params, entries = Path("params.yaml"), stage_entries()
    experiment = "DVC_EXP_BASELINE_REV" in os.environ
    tree = compose(Path("conf"), overrides := environment_overrides())
    if experiment:  # `dvc exp run` has composed conf/ already, with its -S overrides
        theirs = completed(resolve(OmegaConf.load(params)), Path("conf"))
        tree = _merged(compose(Path("conf")), tree, theirs, "") if overrides else theirs
    config = check_study(tree)
    if config.study.published:
        Published().require_comparable(tree)
    if isinstance(config.field, FileField) and not Path(config.field.path).is_file():
        raise InputError(
            f"field.path is {config.field.path}, which is not a file as seen from dvc.yaml"
        )
    notes = warnings_about(config)
    declared = [*_UNREAD, *(key for entry in entries.values() for key in declared_keys(entry))]
    for kind in KINDS:
        if kind.folder in declared:
            tree[kind.folder] = settings_of(kind, tree.get(kind.folder) or {})
    check_objectives(config)
    notes += unused_files(entries)
    notes += _check_own_field(config, declared, overrides)
    if any(one.startswith("problem=") for one in overrides):
        notes.append(
            "problem= changes the rules of the whole study. study.problems adds a problem."
        )
    if unread := [key for key, _ in leaves(tree) if not under(key, declared)]:
        notes.append(f"no stage in dvc.yaml reads {', '.join(unread)}, so it has no effect.")
    if config.flight != FlightSettings():
        notes.append("the `flight` settings have no effect in a study.")
    sweep = config.study.deadline_sweep
    if short := [f"{one:g}" for one in sweep.deadlines_s if one < sweep.start_within_s]:
        notes.append(
            f"the deadline sweep's start need only route within {sweep.start_within_s:g} s, so at "
            f"{', '.join(short)} s few fields will have a plan. Lower "
            "study.deadline_sweep.start_within_s."
        )
    for note in [*notes, *([] if experiment else _experiment_left_behind(params, tree))]:
        print(f"warning: {note}", file=sys.stderr)

    foreseen = {stage: fingerprint.foreseen(stage, one, tree) for stage, one in entries.items()}
    write_params(params, tree, _FROM_EXPERIMENT if experiment else _FROM_CONF)
    for stage, parts in foreseen.items():
        observed = fingerprint.present_states(state.last_observed(stage), cell_time_limit_s(config))
        fingerprint.write(stage, parts, observed)
    _seed_the_cache()


def _check_own_field(
    config: Config, declared: Sequence[str], overrides: Sequence[str]
) -> list[str]:
    """Refuse a kind of field that has no file, and warn of settings that its file does not get."""
    kind = config.field.kind
    if kind in BUILT_IN_FIELDS:
        return []
    if kind not in FIELDS.files() or FIELDS.folder not in declared:
        raise InputError(
            f"field.kind is {kind}. Choose from {', '.join(BUILT_IN_FIELDS)}. Or add "
            f"fields/{kind}.py with a function {FIELDS.signature}, and see that the stage "
            "`sensors` in dvc.yaml has `fields` among its params."
        )
    keys = [override.partition("=")[0] for override in overrides]
    return [
        f"{key} has no effect on fields/{kind}.py, whose keywords are under fields.{kind}."
        for key in keys
        if key in ("field.n_sensors", "field.side_m")
    ]


def _seed_the_cache() -> None:
    """Cache the cells of pulled stores, since DVC removes a store before its stage runs."""
    for path in state.DATA.rglob("*.zarr"):
        name = path.relative_to(state.DATA)
        with suppress(InputError):  # the stage that reads a damaged store reports it
            if not path.is_relative_to(state.TIMES):
                times = Store.at(state.TIMES / name) if (state.TIMES / name).is_dir() else None
                seed(Store.at(path), times, state.cells_folder() / name.with_suffix(""))


def environment_overrides() -> Sequence[str]:
    try:
        return shlex.split(os.environ.get(OVERRIDES, ""))
    except ValueError as error:
        raise InputError(f"cannot read the overrides: {error}") from None


def write_params(path: Path, tree: Tree, header: str = _FROM_CONF) -> None:
    draft = path.with_name(f".{path.name}.tmp")
    draft.write_bytes((header + OmegaConf.to_yaml(tree)).encode())
    draft.replace(path)


def _merged(base: Any, ours: Any, theirs: Any, key: str) -> Any:
    """Apply to `base` the changes of both the environment's overrides and the experiment's."""
    if ours in (base, theirs) or theirs == base:
        return theirs if ours == base else ours
    if not isinstance(ours, dict) or not isinstance(theirs, dict):
        raise InputError(f"{key[1:]} is set by both -S and {OVERRIDES}. Keep one of them.")
    sides = (base if isinstance(base, dict) else {}, ours, theirs)
    merged = {}
    for name in {**theirs, **ours}:
        before, by_us, by_them = (side.get(name, _ABSENT) for side in sides)
        merged[name] = _merged(before, by_us, by_them, f"{key}.{name}")
    return {name: value for name, value in merged.items() if value is not _ABSENT}


def _experiment_left_behind(params: Path, tree: Tree) -> list[str]:
    if not params.exists() or not params.read_text("utf-8").startswith(_FROM_EXPERIMENT):
        return []
    now, before = dict(leaves(tree)), leaves(resolve(OmegaConf.load(params)))
    lost = " ".join(f"{key}={value}" for key, value in before if now.get(key) != value)
    note = f"params.yaml held an experiment with {lost}, and this run goes back to conf/."
    return [f"{note} To keep the experiment, put those values in conf/."] if lost else []
