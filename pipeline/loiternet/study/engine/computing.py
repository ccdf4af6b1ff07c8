"""Run some cells of a block, and keep their results as a pack."""

import pickle
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from loiternet.extensions.process import RaisedError
from loiternet.study.engine import records
from loiternet.study.engine.blocks import Block
from loiternet.study.engine.chunks import NOT_RUN
from loiternet.study.engine.library import require_library_unchanged
from loiternet.study.engine.records import CellId, Inputs, Result
from loiternet.study.engine.runners import Call, runner_for

# A task that has run this long hands back its other cells. So a slow cell holds up few others, and
# a job that ends loses little.
_HAND_BACK_AFTER_S = 30.0


class CellError(Exception):
    """A cell raised an exception. The arguments are its labels, and the traceback as text."""


class Computed(NamedTuple):
    left: Sequence[CellId]  # that were not reached
    packs: Sequence[str] = ()
    finished: int = 0
    ran: int = 0  # those of the finished cells that were not skipped
    seconds: float = 0.0
    error: CellError | None = None


def run_cells(
    block: Block, cells: Sequence[CellId], pickled: bytes, inputs_of: Callable[[int], Inputs]
) -> tuple[Computed, dict[str, bytes]]:
    """Run cells until one raises, one times out, or the task has run long. Keep those before.

    `pickled` is the content of the file `block.program`.
    """
    program, dtypes = pickle.loads(pickled)
    runner, began = runner_for(program, block.time_limit_s), time.perf_counter()
    results: dict[CellId, Result] = {}
    listings: dict[str, bytes] = {}
    error = None
    for cell in cells:
        inputs, at = inputs_of(cell[0]), block.at(cell)
        try:
            result, loaded = runner.run(
                Call(program.function, block.settings, inputs, at, block.watched, dtypes)
            )
        except RaisedError as raised:
            error = CellError(at, str(raised))
            break
        if loaded is not None:
            path, content = records.listing_file(block.cache, loaded)
            listings[path] = content
            result = result._replace(loaded=Path(path).stem)
        results[cell] = result
        has_timed_out = result.time_limit_s is not None
        if has_timed_out or time.perf_counter() > began + _HAND_BACK_AFTER_S:
            break
    require_library_unchanged()
    pack = records.pack_of(block.cache, results)
    answer = Computed(
        left=cells[len(results) :],
        packs=list(pack),
        finished=len(results),
        ran=sum(result.status != NOT_RUN for result in results.values()),
        seconds=time.perf_counter() - began,
        error=error,
    )
    return answer, listings | pack
