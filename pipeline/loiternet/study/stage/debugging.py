"""Run one cell of a stage in this process, under the debugger."""

import faulthandler
import os
import pdb
import runpy
import sys
from collections.abc import Sequence
from pathlib import Path

from loiternet.errors import InputError
from loiternet.runner.fill import Work
from loiternet.runner.inputs import Inputs, TracingReader
from loiternet.runner.isolation.cells import seed_globals
from loiternet.runner.isolation.importing import import_file, users_code
from loiternet.study.stage.fingerprint import command_of, stage_entries

_named: dict[str, str] = {}  # the store, and the cell's labels as they were typed


def debug(stage: str, labels: Sequence[str]) -> None:
    """Run the stage's script, in which `Stage.map` then calls `run_if_named` and writes nothing."""
    entries = stage_entries() if Path("dvc.yaml").is_file() else {}
    if stage not in entries:
        raise InputError(f"there is no stage {stage}. Run this in the study's folder.")
    script, arguments = command_of(stage, entries[stage])
    sys.argv[1:] = arguments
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
    grid, at = work.grid, {}
    for dim, labels in grid.axes.items():
        typed = {str(label): label for label in labels}
        if _named.get(dim) not in typed:
            raise InputError(f"give {dim}=VALUE, with one of {', '.join(list(typed)[:12])}.")
        at[dim] = typed[_named[dim]]
    point = {dim: at[dim] for dim in grid.swept}
    row = range(at["realization"], at["realization"] + 1)
    inputs = Inputs({name: store.read(row, point) for name, store in work.inputs.items()}, 0)
    reader = TracingReader(inputs, work.watched)
    faulthandler.enable(sys.__stderr__ or 2)  # so that a crash shows where it was
    folders = [*(file.parent for file in (work.modules or {}).values()), Path(), Path("stages")]
    if work.modules:  # as in a run, the stage scripts hide none of the user's modules
        sys.path.remove(str(Path("stages").absolute()))
    with users_code(folder.absolute() for folder in folders):
        try:
            for name, file in (work.modules or {}).items():
                import_file(name, file)
            seed_globals(work.seed, [at[dim] for dim in ("realization", *grid.inner)])
            record = work.function(work.point(point).settings, at, reader)
        except (Exception, KeyboardInterrupt) as error:  # Ctrl-C stops within an endless loop
            sys.excepthook(type(error), error, error.__traceback__)
            pdb.post_mortem(error.__traceback__)
            sys.exit(1)
    status = grid.statuses[record["status"]]
    print(f"The cell ran to its end: {status}. {record.get('reason', '')}".strip())
    sys.exit(0)
