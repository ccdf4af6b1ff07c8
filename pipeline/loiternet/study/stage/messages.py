"""What a stage says of the stores that it fills."""

import shlex
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from loiternet.planning.outcome import Status
from loiternet.runner.fill import Filled
from loiternet.study.stage.state import DATA


def print_outcome(stage: str, store: str, filled: Filled) -> None:
    """Print how the cells ended, with an example of each failure that calls for a look."""
    codes, counts = np.unique(filled.status[filled.status != Status.NOT_RUN], return_counts=True)
    listed = [f"{n} {Status(code).name.lower()}" for code, n in zip(codes, counts, strict=True)]
    print(
        f"{DATA / store}.zarr: {filled.reused} cells reused, {filled.computed} computed; "
        f"{', '.join(listed) or 'none'}"
    )
    for status in (Status.REJECTED, Status.CRASHED, Status.TIMED_OUT):
        at, reason = filled.failures.get(status, ({}, ""))
        if not reason:  # as for a failure that came from an input store
            continue
        print(f"  {status.name.lower()}, as in {' '.join(_labels(at))}: {reason}.")
        if status != Status.REJECTED:
            print(f"  To run that cell again, with no limit:\n    {_debug(stage, store, at)}")


def warn_of_a_process(stage: str, modules: Iterable[str], program: str, warned: set[str]) -> None:
    """Warn once for each of a user's files, or else for the stage."""
    name = next(iter(modules), stage).replace(".", "/")
    if name not in warned:
        warned.add(name)
        print(
            f"warning: {name} starts a process ({program}) whose imports and files cannot be "
            f"observed. After a change to those, run `loiternet run --recompute {name}`.",
            file=sys.stderr,
        )


def cell_raised(stage: str, store: str, at: Mapping[str, Any], traceback: str) -> str:
    return (
        f"{traceback}\nerror: that was in the cell {' '.join(_labels(at))} of {store}. Finished "
        f"cells are cached. To run just this one in the debugger:\n  {_debug(stage, store, at)}"
    )


def _labels(at: Mapping[str, Any]) -> list[str]:
    return [f"{dim}={label}" for dim, label in at.items()]


def _debug(stage: str, store: str, at: Mapping[str, Any]) -> str:
    """Return a `loiternet debug` command that works with no environment activated."""
    words = ["debug", stage, f"store={store}", *_labels(at)]
    return shlex.join([sys.executable, "-m", "loiternet", *words])
