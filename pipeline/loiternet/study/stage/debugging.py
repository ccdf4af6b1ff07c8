"""Run one cell of a stage in this process, under the debugger."""

import faulthandler
import os
import pdb
import runpy
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from loiternet.errors import InputError
from loiternet.extensions.importing import import_file, users_code
from loiternet.study.engine.fill import Work
from loiternet.study.engine.records import Inputs, Reads
from loiternet.study.stage.exits import command_line

_named: dict[str, str] = {}  # the store, and the cell's labels as they were typed


def explain(stage: str, store: str, at: Mapping[str, Any], traceback: str) -> str:
    cell = [f"{dim}={label}" for dim, label in at.items()]
    return (
        f"{traceback}\nerror: that was in the cell {' '.join(cell)} of {store}. Finished cells are "
        "kept. To run just this one in the debugger:\n  "
        f"{command_line('debug', stage, f'store={store}', *cell)}"
    )


def debug(stage: str, labels: Sequence[str]) -> None:
    """Run the stage's script, in which `Stage.map` then calls `run_if_named` and writes nothing."""
    if not (script := Path("stages", f"{stage}.py")).is_file():
        raise InputError(f"there is no {script}. Run this in the study's folder.")
    _named.update({"store": stage}, **dict(label.partition("=")[::2] for label in labels))
    os.environ.pop("DVC_STAGE", None)
    sys.path.insert(0, str(script.parent.absolute()))
    runpy.run_path(str(script), run_name="__main__")
    raise InputError(f"the stage {stage} fills no store {_named['store']} cell by cell.")


def wanted() -> bool:
    return bool(_named)


def run_if_named(work: Work) -> None:
    if work.name != _named["store"]:
        return
    layout, at = work.layout, {}
    grid = {"realization": range(layout.realizations), **layout.swept, **layout.inner}
    for dim, labels in grid.items():
        typed = {str(label): label for label in labels}
        if _named.get(dim) not in typed:
            raise InputError(f"give {dim}=VALUE, with one of {', '.join(list(typed)[:12])}.")
        at[dim] = typed[_named[dim]]
    point = {dim: at[dim] for dim in layout.swept}
    row = range(at["realization"], at["realization"] + 1)
    slabs = {name: store.slab(row, point) for name, store in work.inputs.items()}
    inputs = Inputs({name: (s.axes, work.inputs[name].load(s)) for name, s in slabs.items()}, 0)
    faulthandler.enable(sys.__stderr__ or 2)  # so that a crash shows where it was
    folders = [*(file.parent for file in (work.modules or {}).values()), Path(), Path("stages")]
    if work.modules:  # as in a run, the stage scripts hide none of the user's modules
        sys.path.remove(str(Path("stages").absolute()))
    with users_code(folder.absolute() for folder in folders):
        try:
            for name, file in (work.modules or {}).items():
                import_file(name, file)
            record = work.function(work.point(point).settings, at, Reads(inputs, work.watched))
        except (Exception, KeyboardInterrupt) as error:  # Ctrl-C stops within an endless loop
            sys.excepthook(type(error), error, error.__traceback__)
            pdb.post_mortem(error.__traceback__)
            sys.exit(1)
    status = layout.statuses[record["status"]]
    print(f"The cell ran to its end: {status}. {record.get('reason', '')}".strip())
    sys.exit(0)
