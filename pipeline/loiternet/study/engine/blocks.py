"""The three tasks that fill a block of a store: prepare it, compute some cells, assemble it.

Each takes the bytes of some files, and returns a small answer and the bytes of other files.
None depends on another task in Dask's sense, so a lost worker loses only what it was running.
"""

import itertools
import pickle
import time
import traceback
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from loiternet import fingerprints
from loiternet.errors import InputError
from loiternet.extensions.code import importable, require_accounted_for
from loiternet.study.engine import records
from loiternet.study.engine.chunks import NOT_RUN, Arrays, ArraySpec, Files, Slab, encode
from loiternet.study.engine.records import CellId, Inputs, Labels, Reads, Result

# Takes the settings of a point, a cell's labels and its inputs. Returns a record with a `status`.
Function = Callable[[Any, dict[str, Any], Reads], Mapping[str, Any]]


class CellError(Exception):
    """A cell raised an exception. The arguments are its labels, and the traceback as text."""


class Prepared(NamedTuple):
    reused: int
    missing: list[CellId]
    kept: list[str]  # the pack of the results that are reused, if there are any


class Computed(NamedTuple):
    packs: list[str]
    cells: int
    seconds: float
    error: CellError | None


class Assembled(NamedTuple):
    checksums: dict[str, str]
    lengths: dict[str, int]
    statuses: Counter[int]


@dataclass(frozen=True)
class Block:
    rows: range
    point: dict[str, Any]  # the label in each swept dimension
    inner: dict[str, list[Any]]
    watched: dict[str, str]
    cache: str  # the folder of packs for this code and these settings
    scratch: str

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
        """Find which cells are known. One that was not run in a store it `follows` is not run."""
        known: dict[CellId, list[Result]] = {}
        for cell, result in records.unpack(packs, files):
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

    def compute(
        self, program: str, settings: bytes, cells: Sequence[CellId], files: Files
    ) -> tuple[Computed, Files]:
        """Run cells until one raises. Those before it are kept."""
        (pickled, code, _, study), variables = pickle.loads(files[program])
        results, error = {}, None
        with importable(code):
            function, given = pickle.loads(pickled), pickle.loads(settings)
            began = time.perf_counter()
            parcels = {row: records.loads(files[self.parcel(row)]) for row in dict(cells)}
            for cell in cells:
                reads = Reads(parcels[cell[0]], self.watched)
                try:
                    record = function(given, self.at(cell), reads)
                    arrays = {
                        k: np.asarray(v, variables[k]) for k, v in record.items() if k in variables
                    }
                except (Exception, SystemExit):
                    error = CellError(self.at(cell), traceback.format_exc())
                    break
                results[cell] = Result(int(record["status"]), reads.trace, records.dumps(arrays))
            require_accounted_for(code.own.values(), study)
        pack = dict([records.pack_file(self.cache, results)] if results else [])
        count = sum(result.status != NOT_RUN for result in results.values())
        return Computed(list(pack), count, time.perf_counter() - began, error), pack

    def assemble(
        self,
        packs: Sequence[str],
        specs: Mapping[str, ArraySpec],
        corner: tuple[int, ...],
        folder: str,
        files: Files,
    ) -> tuple[Assembled, Files]:
        """Encode the block's chunks. `corner` is its place along the realizations and the sweep."""
        if not all(any(records.unpack([pack], files)) for pack in packs):
            raise InputError("kept cells were deleted or damaged during this run. Run it again.")
        results = dict(records.unpack(packs, files))
        cells: dict[tuple[int, ...], Arrays] = {}
        for (row, labels), result in results.items():
            inner = map(list.index, self.inner.values(), labels)
            index = (row - self.rows.start, *(0 for _ in self.point), *inner)
            cells[index] = records.loads(result.record)
        grid = (len(self.rows), *(1 for _ in self.point), *map(len, self.inner.values()))
        chunks: dict[str, bytes] = {}
        lengths: dict[str, int] = {}
        for name, spec in specs.items():
            given = {index: record[name] for index, record in cells.items() if name in record}
            shapes = [spec.shape[len(grid) :], *(values.shape for values in given.values())]
            own = tuple(map(max, zip(*shapes, strict=True)))
            block: Any = np.full(grid + own, spec.fill, spec.dtype)
            for index, values in given.items():
                block[*index, *map(slice, values.shape)] = values
            chunks |= encode(name, spec, corner + (0,) * (block.ndim - len(corner)), block)
            for dim, length in zip(spec.dims[len(grid) :], own, strict=True):
                lengths[dim] = max(lengths.get(dim, 0), length)
        checksums = {name: fingerprints.digest(data) for name, data in chunks.items()}
        statuses = Counter(result.status for result in results.values())
        written = {f"{folder}/{name}": data for name, data in chunks.items()}
        return Assembled(checksums, lengths, statuses), written
