"""`loiternet run --recompute NAME`: forget the cells of one planner, measure, field or stage."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from loiternet.errors import InputError
from loiternet.extensions.files import DESCRIPTIONS
from loiternet.extensions.kinds import FIELDS, MEASURES, PLANNERS
from loiternet.study.stage import state
from loiternet.study.stage.fingerprint import declared_outputs, stage_entries


def forget(names: Sequence[str]) -> None:
    """Remove the cached cells and the stores of each name, so that the next run computes them."""
    known = _recomputable()
    if unknown := [name for name in names if name not in known]:
        choices = ", ".join(name for name in known if "/" not in name)
        raise InputError(f"there is no {unknown[0]} to recompute. Choose from: {choices}.")
    for stages, stores in map(known.__getitem__, names):
        for stage in stages:
            state.note_recomputed(stage)
        for store in stores:
            for path in (
                *state.cells_folder().glob(store),
                *state.DATA.glob(store),
                *state.DATA.glob(f"{store}.zarr"),
            ):
                shutil.rmtree(path, ignore_errors=True)
        shutil.rmtree(DESCRIPTIONS, ignore_errors=True)


def _recomputable() -> dict[str, tuple[list[str], list[str]]]:
    """Map each name to its stages, and to patterns of its stores. A stage's name comes first."""
    known = {}
    for stage, entry in stage_entries().items():
        outputs = [out for out in declared_outputs(entry) if out.parent == state.DATA]
        stores = [Path(out.name).stem for out in outputs]
        known[stage] = ([stage], stores)
    for name in PLANNERS.files():
        stores = [f"planners/{name}", f"planners/{name}@*", f"instances/{name}"]
        known[f"planners/{name}"] = (["planners", "instances"], stores)
    for name in MEASURES.files():
        known[f"measures/{name}"] = (["measures"], [f"measures/{name}"])
    for name in FIELDS.files():
        known[f"fields/{name}"] = known["sensors"]
    for long_name, what in list(known.items()):
        known.setdefault(long_name.rpartition("/")[2], what)
    return known
