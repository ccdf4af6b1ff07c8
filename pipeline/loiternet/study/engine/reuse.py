"""Find which cells of a block are known already.

A kept result is reused only where computing it again would be the same call on the same values:

1. **The same code and settings.** Packs lie in a folder that is named by the hash of both (see
   `folder_for`), so under any other code or settings they are not even opened. The caller says
   which settings count: for a stage, those that it declares and those that made its inputs
   (`Stage._point`, in `stage/opened.py`).
2. **The same cell.** A result is kept under its realization and its labels, and not under its place
   in the grid. So adding a realization, a fleet size or a scheme leaves the others known.
3. **The same inputs.** Each result has a *trace*: the hash of every input record that the cell
   read. The `study` settings, which say what cells there are, are left out of rule 1 and *watched*
   instead: one joins the trace only if the cell looks at it. The whole trace must be unchanged.
4. **For a user's code, the same files.** Its result names a *listing*: a file with the state of
   each module and data file that its process had loaded. None of those may have changed.
5. **No more time to spend.** A cell that timed out is computed again under a higher limit.

A block in which nothing at all has changed need not be sorted out: see `kept_blocks`.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from loiternet import fingerprints
from loiternet.extensions.loaded import changed
from loiternet.study.engine import records
from loiternet.study.engine.blocks import Block
from loiternet.study.engine.chunks import NOT_RUN, Files, Slab
from loiternet.study.engine.records import CellId, Inputs, Labels, Reads, Result
from loiternet.study.engine.store import StoreLayout


class Sources(NamedTuple):
    """What a block's cells are made from."""

    slabs: Mapping[str, Slab]  # its part of each input store
    live: Sequence[Labels]  # the cells to run in each realization
    followed: Sequence[str]  # input stores on the same grid. A cell that they skipped is skipped
    packs: Sequence[str]  # that hold any of its realizations
    unchanged: frozenset[str]  # the names of the listings that still hold

    @property
    def paths(self) -> list[str]:
        return [*self.packs, *(path for slab in self.slabs.values() for path in slab.paths)]


class Sorted(NamedTuple):
    reused: int
    missing: list[CellId]
    packs: list[str]  # of the results that are reused: one, or none


def folder_for(cache: Path, code: str, settings: str, layout: StoreLayout) -> Path:
    """Return the folder of packs for the identities of some code and some settings."""
    shape = (list(layout.inner), layout.variables)
    return cache / fingerprints.digest(repr((code, settings, shape)))


def unchanged_listings(folder: Path) -> frozenset[str]:
    """Return the names of a folder's listings whose files are all as they were."""
    listings = records.listings_in(folder).items()
    return frozenset(name for name, loaded in listings if not changed(loaded, Path.cwd()))


def sort_out(
    block: Block, sources: Sources, files: Files
) -> tuple[Sorted, dict[str, bytes], dict[int, Inputs]]:
    """Sort the cells into known and missing.

    Also return the pack of the known ones, and the inputs of each realization.
    """
    candidates: dict[CellId, list[Result]] = {}
    for cell, result in records.unpack(sources.packs, files):
        if _has_the_same_files(result, sources) and _has_had_its_time(result, block):
            candidates.setdefault(cell, []).append(result)
    stores = {name: (slab.axes, slab.decode(files)) for name, slab in sources.slabs.items()}

    known: dict[CellId, Result] = {}
    missing: list[CellId] = []
    inputs = {row: Inputs(stores, index) for index, row in enumerate(block.rows)}
    for row in block.rows:
        reads = Reads(inputs[row], block.watched)
        for cell in _cells_to_run(block, sources, row, inputs[row]):
            valid = [one for one in candidates.get(cell, ()) if reads.would_repeat(one.trace)]
            if valid:
                known[cell] = valid[0]  # any would do, but for the time that it records
            else:
                missing.append(cell)

    pack = records.pack_of(block.scratch, known)
    reused = sum(result.status != NOT_RUN for result in known.values())
    return Sorted(reused, missing, list(pack)), pack, inputs


def _cells_to_run(block: Block, sources: Sources, row: int, inputs: Inputs) -> Iterable[CellId]:
    for labels in sources.live:
        cell = (row, labels)
        if all(inputs.has(store, block.at(cell)) for store in sources.followed):
            yield cell


def _has_the_same_files(result: Result, sources: Sources) -> bool:
    is_the_librarys = result.loaded is None
    return is_the_librarys or result.loaded in sources.unchanged


def _has_had_its_time(result: Result, block: Block) -> bool:
    if result.time_limit_s is None:  # it did not time out
        return True
    return (block.time_limit_s or math.inf) <= result.time_limit_s
