"""Put the results of a whole block together, as the chunks of a store."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from loiternet import fingerprints
from loiternet.errors import InputError
from loiternet.study.engine import records
from loiternet.study.engine.blocks import Block
from loiternet.study.engine.chunks import CODEC, INDEX, NOT_RUN, OK, Arrays, Files, encode
from loiternet.study.engine.records import CellId, Result
from loiternet.study.engine.store import StoreLayout


class Failure(NamedTuple):
    """A cell that has no result, as an example of its status."""

    at: dict[str, Any]
    reason: str


class Assembled(NamedTuple):
    """What the driver needs of a block, to describe the whole store."""

    checksums: dict[str, str]
    lengths: dict[str, int]  # of the ragged dimensions
    undeclared: dict[str, int]  # the number of dimensions of each variable that was not declared
    status: Any  # of each cell
    processor_s: Any
    failures: dict[int, Failure]  # the first of each status
    listings: set[str]  # the names of those that its results name
    watched: dict[str, str]  # the values that any of its cells looked at


class _Placed(NamedTuple):
    place: tuple[int, ...]
    cell: CellId
    result: Result
    record: Arrays


def assemble(
    block: Block, packs: Sequence[str], files: Files
) -> tuple[Assembled, dict[str, bytes]]:
    """Encode the block's chunks, by name. They do not depend on which pack held which cell."""
    cells = _in_order(block, packs, files)
    undeclared = {
        name: values.ndim
        for one in cells
        for name, values in one.record.items()
        if name != "status" and name not in block.layout.variables
    }
    chunks, lengths = _chunks(block, block.layout.with_more(undeclared), cells)
    if cells:
        chunks[INDEX + ".".join(map(str, block.corner))] = _index(block, cells)

    status, processor_s = np.full(block.shape, NOT_RUN, "i1"), np.full(block.shape, np.nan)
    failures: dict[int, Failure] = {}
    watched: dict[str, str] = {}
    for place, cell, result, _ in cells:
        watched |= records.watched_in(result.trace)
        status[place], processor_s[place] = result.status, result.processor_s
        if result.status not in (NOT_RUN, OK) and result.status not in failures:
            failures[result.status] = Failure(block.at(cell), result.reason)
    checksums = {name: fingerprints.digest(data) for name, data in chunks.items()}
    listings = {one.result.loaded for one in cells if one.result.loaded}
    answer = Assembled(
        checksums, lengths, undeclared, status, processor_s, failures, listings, watched
    )
    return answer, chunks


def _in_order(block: Block, packs: Sequence[str], files: Files) -> list[_Placed]:
    results: dict[CellId, Result] = {}
    for pack in packs:
        held = dict(records.unpack([pack], files))
        if not held:
            raise InputError("kept cells were deleted or damaged during this run. Run it again.")
        results |= held
    cells = [
        _Placed(block.place(cell), cell, result, records.arrays_of(result.record))
        for cell, result in results.items()
    ]
    return sorted(cells, key=lambda one: one.place)


def _chunks(
    block: Block, layout: StoreLayout, cells: Sequence[_Placed]
) -> tuple[dict[str, bytes], dict[str, int]]:
    """Return the chunks, and the length that each variable's own dimensions came to."""
    grid = block.shape
    chunks: dict[str, bytes] = {}
    lengths: dict[str, int] = {}
    for name, spec in layout.specs({}).items():
        given = {one.place: one.record[name] for one in cells if name in one.record}
        own_dims, shapes = spec.dims[len(grid) :], {values.shape for values in given.values()}
        if any(len(shape) != len(own_dims) for shape in shapes):
            raise InputError(f"`{name}` must have {len(own_dims)} dimension(s) in every cell.")
        own_shape = tuple(map(max, zip(spec.shape[len(grid) :], *shapes, strict=True)))
        whole: Any = np.full(grid + own_shape, spec.fill, spec.dtype)
        for place, values in given.items():
            whole[*place, *map(slice, values.shape)] = values
        corner = block.corner + (0,) * (whole.ndim - len(block.corner))
        chunks |= encode(name, spec, corner, whole)
        for dim, length in zip(own_dims, own_shape, strict=True):
            lengths[dim] = max(lengths.get(dim, 0), length)
    return chunks, lengths


def _index(block: Block, cells: Sequence[_Placed]) -> bytes:
    """Return what `adoption` needs, besides the chunks, to rebuild these results."""
    entries = []
    for _, cell, result, record in cells:
        trace = [(*key, seen) for key, seen in result.trace.items()]
        shapes = sorted((name, values.shape) for name, values in record.items())
        entries.append((*cell, trace, shapes, result.reason, result.time_limit_s))
    index = {
        "folder": Path(block.cache).name,
        "rows": (block.rows.start, block.rows.stop),
        "point": block.point,
        "cells": entries,
    }
    return bytes(CODEC.encode(json.dumps(index).encode()))
