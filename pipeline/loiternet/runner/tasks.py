"""The three things that are done with a block: look it up, compute a batch of it, and write it."""

import math
import pickle
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from loiternet.cells import NOT_RUN, OK, Arrays, Axes
from loiternet.errors import InputError
from loiternet.runner import cache, seeding
from loiternet.runner.calling import Call, CellError, Result
from loiternet.runner.cluster.worker import own_address, require_library_unchanged
from loiternet.runner.grid import Block, Grid, Shapes
from loiternet.runner.inputs import Inputs, TracingReader, padding_of
from loiternet.runner.isolation.cells import caller_for
from loiternet.runner.stores import Store

# A batch that has run this long hands back its other cells. So a slow cell holds up few others, and
# a run that is killed loses little.
HAND_BACK_AFTER_S = 30.0


@dataclass(frozen=True)
class Job:
    """All that a worker is told about a block."""

    block: Block
    is_wanted: Any  # along the inner dimensions: whether to run a cell
    inputs: dict[str, Store]
    program: Path  # the file that holds the cells' function
    settings: bytes  # at the block's point of the sweep, pickled
    watched: dict[str, str]
    seed: int
    time_limit_s: float | None
    cache: Path  # the folder of results for this code and these settings
    manifests: frozenset[str]  # those in that folder that still hold


class Finished(NamedTuple):
    """What the driver learns of some cells of a block, whose results are in one cached file."""

    file: Path
    cells: list[int]
    status: list[int]
    processor_s: list[float]
    failures: dict[int, tuple[int, str]]  # the first cell of each status, and its reason
    shapes: Shapes  # the largest of each variable
    manifests: set[str]


class Computed(NamedTuple):
    finished: list[Finished]  # one, or none if the first cell raised
    files: cache.Files  # for the driver to save
    left: Sequence[int]
    error: CellError | None
    unobserved: str | None = None  # a program that a user's code has started


def look_up(job: Job) -> tuple[list[Finished], list[int]]:
    """Return the block's cells that the cache has, and those that are missing."""
    block = job.block
    missing = {block.labels_of(cell): cell for cell in _cells_to_run(job)}
    files = list(cache.batches_with(job.cache, block.rows))
    inputs = inputs_of(job, block.rows) if files else {}
    readers = {row: TracingReader(one, job.watched) for row, one in inputs.items()}
    found = []
    for file in files:
        reused = {}
        for labels, result in cache.read_batch(file).items():
            if labels not in missing:
                continue
            if cache.is_reusable(result, readers[labels[0]], job.manifests, job.time_limit_s):
                reused[missing.pop(labels)] = result
        if reused:
            found.append(_summary(file, reused))
    return found, list(missing.values())


def _cells_to_run(job: Job) -> list[int]:
    """A cell is skipped if an input store whose grid is a part of this one's has skipped it."""
    block, grid = job.block, job.block.grid
    is_run = xr.Variable(tuple(grid.inner), job.is_wanted)
    for store in job.inputs.values():
        if all((grid.swept | grid.inner).get(dim) == labels for dim, labels in store.axes.items()):
            is_run = is_run & (store.select(block.rows, block.point).status.variable != NOT_RUN)
    return block.cells_at(is_run.set_dims(grid.dims).values)


def inputs_of(job: Job, rows: Sequence[int]) -> dict[int, Inputs]:
    block = job.block
    stores = _read(tuple(job.inputs.items()), block.rows, tuple(block.point.items()))
    return {row: Inputs(stores, block.rows.index(row)) for row in rows}


@lru_cache(maxsize=1)  # a worker mostly gets several batches of one block in a row
def _read(
    stores: tuple[tuple[str, Store], ...], rows: range, point: tuple[tuple[str, Any], ...]
) -> dict[str, tuple[Axes, Arrays]]:
    return {name: store.read(rows, dict(point)) for name, store in stores}


def read_for_batch(job: Job, cells: Sequence[int]) -> tuple[bytes, dict[int, Inputs]]:
    """Return all that `compute` needs from the study's folder."""
    return job.program.read_bytes(), inputs_of(job, sorted(set(map(job.block.row_of, cells))))


def compute(
    job: Job,
    cells: Sequence[int],
    memory_limits: Mapping[str, int],
    read: tuple[bytes, dict[int, Inputs]],
) -> Computed:
    """Run cells until one raises, one times out, or the batch has run long."""
    block, program, inputs = job.block, pickle.loads(read[0]), read[1]
    caller = caller_for(program, job.time_limit_s, memory_limits.get(own_address()))
    dtypes = {name: variable.dtype for name, variable in block.grid.variables.items()}
    hand_back_at = time.monotonic() + HAND_BACK_AFTER_S
    results: dict[int, Result] = {}
    files: cache.Files = {}
    error = unobserved = None
    for cell in cells:
        seed = (job.seed, block.labels_of(cell))
        call = Call(program.function, job.settings, block.at(cell), job.watched, dtypes, seed)
        try:
            result, loaded, unobserved = caller(call, inputs[block.row_of(cell)])
        except CellError as raised:
            error = raised
            break
        if loaded is not None:
            manifest, content = cache.manifest_file(job.cache, loaded)
            files[manifest] = content
            result = result._replace(manifest=manifest.stem)
        results[cell] = result
        if result.time_limit_s is not None or time.monotonic() > hand_back_at:
            break
    require_library_unchanged()
    if not results:
        return Computed([], files, cells, error)
    batch = {block.labels_of(cell): result for cell, result in results.items()}
    file, content = cache.batch_file(job.cache, batch)
    files[file] = content
    return Computed([_summary(file, results)], files, cells[len(results) :], error, unobserved)


def _summary(file: Path, results: Mapping[int, Result]) -> Finished:
    failures: dict[int, tuple[int, str]] = {}
    shapes: Shapes = {}
    for cell, result in sorted(results.items()):
        if result.status not in (NOT_RUN, OK):
            failures.setdefault(result.status, (cell, result.reason))
        enlarge(shapes, {name: shape for name, (_, shape, _) in result.record.items()})
    return Finished(
        file=file,
        cells=list(results),
        status=[result.status for result in results.values()],
        processor_s=[result.processor_s for result in results.values()],
        failures=failures,
        shapes=shapes,
        manifests={result.manifest for result in results.values() if result.manifest},
    )


def enlarge(largest: Shapes, shapes: Shapes) -> None:
    """Enlarge the shapes in `largest`, so that these fit too."""
    for name, shape in shapes.items():
        before = largest.setdefault(name, shape)
        if len(before) != len(shape):
            raise InputError(f"`{name}` must have the same number of dimensions in every cell.")
        if before != shape:
            largest[name] = tuple(map(max, before, shape))


def write(
    job: Job,
    cached: Sequence[tuple[Path, list[int]]],
    grid: Grid,
    lengths: Mapping[str, int],
    draft: Path,
) -> None:
    """Write a block into the draft of its store. `cached` has its cells, by their files."""
    block = job.block
    results: dict[int, Result] = {}
    for file, cells in cached:
        if not (batch := cache.read_batch(file)):
            raise InputError("cached cells were deleted or damaged during this run. Run it again.")
        results |= {cell: batch[block.labels_of(cell)] for cell in cells}

    status = np.full(block.shape, NOT_RUN, "i1")
    status.flat[list(results)] = [result.status for result in results.values()]
    arrays = {"status": (grid.dims, status)}
    for name, variable in grid.variables.items():
        records = {cell: one.record[name] for cell, one in results.items() if name in one.record}
        if records:
            own_shape = tuple(lengths[dim] for dim in variable.dims)
            values = _padded(records, math.prod(block.shape), own_shape, variable.dtype)
            arrays[name] = ((*grid.dims, *variable.dims), values.reshape(block.shape + own_shape))
    xr.Dataset(arrays).to_zarr(draft, region=block.region, zarr_format=2, write_empty_chunks=True)
    seeding.describe_block(block, job.cache, results, draft)


def _padded(records: Mapping[int, Any], cells: int, own_shape: tuple[int, ...], dtype: str) -> Any:
    values: Any = np.full((cells, *own_shape), padding_of(dtype), dtype)
    for cell, (_, shape, content) in records.items():
        values[cell, *map(slice, shape)] = np.ndarray(shape, dtype, content)
    return values
