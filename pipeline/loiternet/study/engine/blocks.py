"""The three tasks that fill a block of a store: prepare it, compute some cells, assemble it.

Each takes the bytes of some files, and returns a small answer and the bytes of other files.
None depends on another task in Dask's sense, so a lost worker loses only what it was running.
"""

import itertools
import json
import math
import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from loiternet import fingerprints
from loiternet.errors import InputError
from loiternet.extensions.process import RaisedError
from loiternet.study.engine import records
from loiternet.study.engine.chunks import CODEC, INDEX, NOT_RUN, OK, Arrays, Files, Slab, encode
from loiternet.study.engine.library import require_library_unchanged
from loiternet.study.engine.records import CellId, Inputs, Labels, Reads, Result
from loiternet.study.engine.runners import Call, runner_for
from loiternet.study.engine.store import StoreLayout

# Takes the settings of a point, a cell's labels and its inputs. Returns a record with a `status`.
Function = Callable[[Any, dict[str, Any], Reads], Mapping[str, Any]]
# A task that has run this long hands back its other cells, so that a slow one holds up none.
_HAND_BACK_AFTER_S = 30.0


class CellError(Exception):
    """A cell raised an exception. The arguments are its labels, and the traceback as text."""


class Failure(NamedTuple):
    """A cell that has no result, as an example of its status."""

    at: dict[str, Any]
    reason: str


class Prepared(NamedTuple):
    reused: int
    missing: list[CellId]
    kept: list[str]  # the pack of the results that are reused, if there are any


class Computed(NamedTuple):
    packs: list[str]
    cells: int  # that were run, and not skipped
    left: Sequence[CellId]  # that were not reached
    seconds: float
    error: CellError | None


class Assembled(NamedTuple):
    checksums: dict[str, str]
    lengths: dict[str, int]  # of the ragged dimensions
    more: dict[str, int]  # the number of dimensions of each variable that was not declared
    status: Any  # over the block's grid
    processor_s: Any
    failures: dict[int, Failure]  # the first of each status
    listings: set[str]


@dataclass(frozen=True)
class Block:
    rows: range
    point: dict[str, Any]  # the label in each swept dimension
    inner: dict[str, list[Any]]
    watched: dict[str, str]
    cache: str  # the folder of packs for this code and these settings
    scratch: str
    unchanged: frozenset[str]  # the listings in that folder that still hold
    time_limit_s: float | None  # for a cell of a user's code

    def at(self, cell: CellId) -> dict[str, Any]:
        row, labels = cell
        return {"realization": row, **self.point, **dict(zip(self.inner, labels, strict=True))}

    def parcel(self, row: int) -> str:
        """The file that holds one realization's inputs, so that a task carries only its own."""
        return f"{self.scratch}/{row}.inputs"

    def prepare(
        self,
        slabs: Mapping[str, Slab],
        packs: Sequence[str],
        live: Sequence[Labels],
        follows: Sequence[str],
        files: Files,
    ) -> tuple[Prepared, Files]:
        """Find which cells are known. Skip those that an input store in `follows` skipped."""
        known: dict[CellId, list[Result]] = {}
        for cell, result in records.unpack(packs, files):
            if self._still_holds(result):
                known.setdefault(cell, []).append(result)
        stores = {name: (slab.axes, slab.decode(files)) for name, slab in slabs.items()}
        missing: list[CellId] = []
        kept, written = {}, {}
        for i, row in enumerate(self.rows):
            inputs = Inputs(stores, i)
            reads, before = Reads(inputs, self.watched), len(missing)
            for cell in itertools.product([row], live):
                if all(inputs.has(store, self.at(cell)) for store in follows):
                    valid = [one for one in known.get(cell, ()) if reads.would_repeat(one.trace)]
                    if valid:
                        kept[cell] = valid[0]
                    else:
                        missing.append(cell)
            if len(missing) > before:
                written[self.parcel(row)] = records.dumps(inputs)
        pack = dict([records.pack_file(self.scratch, kept)] if kept else [])
        reused = sum(result.status != NOT_RUN for result in kept.values())
        return Prepared(reused, missing, list(pack)), written | pack

    def _still_holds(self, result: Result) -> bool:
        if result.loaded is not None and result.loaded not in self.unchanged:
            return False
        timed_out = result.time_limit_s is not None
        return not timed_out or (self.time_limit_s or math.inf) <= (result.time_limit_s or 0)

    def compute(
        self, program_file: str, settings: bytes, cells: Sequence[CellId], files: Files
    ) -> tuple[Computed, Files]:
        """Run cells until one raises. Those before it are kept."""
        program, dtypes = pickle.loads(files[program_file])
        runner, began = runner_for(program, self.time_limit_s), time.perf_counter()
        results: dict[CellId, Result] = {}
        written: dict[str, bytes] = {}
        error = None
        for cell in cells:
            inputs, at = files[self.parcel(cell[0])], self.at(cell)
            try:
                result, loaded = runner.run(
                    Call(program.function, settings, inputs, at, self.watched, dtypes)
                )
            except RaisedError as raised:
                error = CellError(at, str(raised))
                break
            if loaded is not None:
                listing, written[listing] = records.listing_file(self.cache, loaded)
                result = result._replace(loaded=Path(listing).stem)
            results[cell] = result
            if result.time_limit_s or time.perf_counter() > began + _HAND_BACK_AFTER_S:
                break
        require_library_unchanged()
        pack = dict([records.pack_file(self.cache, results)] if results else [])
        count = sum(result.status != NOT_RUN for result in results.values())
        seconds = time.perf_counter() - began
        return Computed(list(pack), count, cells[len(results) :], seconds, error), written | pack

    def assemble(
        self,
        packs: Sequence[str],
        layout: StoreLayout,
        corner: tuple[int, ...],
        folder: str,
        files: Files,
    ) -> tuple[Assembled, Files]:
        """Encode the block's chunks. `corner` is its place along the realizations and the sweep."""
        unpacked = [dict(records.unpack([pack], files)) for pack in packs]
        if not all(unpacked):
            raise InputError("kept cells were deleted or damaged during this run. Run it again.")
        found = {cell: result for pack in unpacked for cell, result in pack.items()}
        results = {cell: found[cell] for cell in sorted(found, key=self._place)}
        cells = {self._place(cell): records.loads(one.record) for cell, one in results.items()}
        more = {
            name: values.ndim
            for record in cells.values()
            for name, values in record.items()
            if name != "status" and name not in layout.variables
        }
        chunks, lengths = self._encode(layout.with_more(more), corner, cells)
        if results:
            chunks[INDEX + ".".join(map(str, corner))] = self._index(results, cells)

        status, processor_s = np.full(self._grid, NOT_RUN, "i1"), np.full(self._grid, np.nan)
        failures: dict[int, Failure] = {}
        for cell, result in results.items():
            status[self._place(cell)] = result.status
            processor_s[self._place(cell)] = result.processor_s
            if result.status not in (NOT_RUN, OK):
                failures.setdefault(result.status, Failure(self.at(cell), result.reason))
        checksums = {name: fingerprints.digest(data) for name, data in chunks.items()}
        listings = {result.loaded for result in results.values() if result.loaded}
        answer = Assembled(checksums, lengths, more, status, processor_s, failures, listings)
        return answer, {f"{folder}/{name}": data for name, data in chunks.items()}

    @property
    def _grid(self) -> tuple[int, ...]:
        return (len(self.rows), *(1 for _ in self.point), *map(len, self.inner.values()))

    def _place(self, cell: CellId) -> tuple[int, ...]:
        """Return a cell's index in the block's grid."""
        row, labels = cell
        inner = map(list.index, self.inner.values(), labels)
        return (row - self.rows.start, *(0 for _ in self.point), *inner)

    def _encode(
        self, layout: StoreLayout, corner: tuple[int, ...], cells: Mapping[tuple[int, ...], Arrays]
    ) -> tuple[dict[str, bytes], dict[str, int]]:
        """Return the block's chunks, and the length that each variable's own dimensions came to."""
        grid = self._grid
        chunks: dict[str, bytes] = {}
        lengths: dict[str, int] = {}
        for name, spec in layout.specs({}).items():
            given = {place: record[name] for place, record in cells.items() if name in record}
            own_dims = spec.dims[len(grid) :]
            if any(values.ndim != len(own_dims) for values in given.values()):
                raise InputError(f"`{name}` must have {len(own_dims)} dimension(s) in every cell.")
            shapes = [spec.shape[len(grid) :], *(values.shape for values in given.values())]
            own_shape = tuple(map(max, zip(*shapes, strict=True)))
            block: Any = np.full(grid + own_shape, spec.fill, spec.dtype)
            for place, values in given.items():
                block[*place, *map(slice, values.shape)] = values
            chunks |= encode(name, spec, corner + (0,) * (block.ndim - len(corner)), block)
            for dim, length in zip(own_dims, own_shape, strict=True):
                lengths[dim] = max(lengths.get(dim, 0), length)
        return chunks, lengths

    def _index(
        self, results: Mapping[CellId, Result], cells: Mapping[tuple[int, ...], Arrays]
    ) -> bytes:
        """Return what `adoption` needs, besides the chunks, to rebuild these results."""
        entries = []
        for cell, result in results.items():
            trace = [(*key, seen) for key, seen in result.trace.items()]
            shapes = sorted((k, v.shape) for k, v in cells[self._place(cell)].items())
            entries.append((*cell, trace, shapes, result.reason, result.time_limit_s))
        index = {
            "folder": Path(self.cache).name,
            "rows": (self.rows.start, self.rows.stop),
            "point": self.point,
            "cells": entries,
        }
        return bytes(CODEC.encode(json.dumps(index).encode()))
