"""Fill a store: cut its grid into blocks, and the cells that are not known yet into tasks.

Dask decides where and when a task runs. All that is decided here is how large the next one is.
"""

import itertools
import json
import math
import pickle
import shutil
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from loiternet import fingerprints
from loiternet.extensions.loaded import Loaded, changed, merged
from loiternet.study.engine.blocks import Assembled, Block, Computed, Failure, Function, Prepared
from loiternet.study.engine.chunks import LOADED, NOT_RUN
from loiternet.study.engine.pool import Pool
from loiternet.study.engine.program import program_for_study, program_of
from loiternet.study.engine.records import CellId, Labels, listings_in, packs_in
from loiternet.study.engine.runners import end_runners
from loiternet.study.engine.store import Store, StoreLayout

# No task is planned to run longer: that bounds what a job that ends can lose.
_LONGEST_TASK_S = 15.0
# Nor so short that the cluster would finish more than this many in a second.
_MOST_TASKS_PER_S = 150
_SHORTEST_TASK_S = 0.2  # below this, the scheduler's work on a task shows beside the task's own
# One runs and one waits, so that a thread is never idle while its next task travels.
_TASKS_PER_THREAD = 2
# More blocks open would cost disk space, and fewer would leave workers waiting for one.
_ROUNDS_READY = 2


class SweepPoint(NamedTuple):
    """A point of the sweep."""

    settings: Any  # for the function
    identity: str  # of every setting that decides a result there, those upstream included


@dataclass(frozen=True)
class Work:
    name: str
    layout: StoreLayout
    function: Function
    point: Callable[[dict[str, Any]], SweepPoint]
    inputs: Mapping[str, Store] = field(default_factory=dict)
    where: Callable[[dict[str, Any]], bool] = lambda labels: True
    # The hash of each value that is given to all cells, but counts only for those that read it.
    watched: dict[str, str] = field(default_factory=dict)
    # The user's files to import first, by module name. Unless this is None, a function that has
    # any code of a user's runs apart from the worker.
    modules: Mapping[str, Path] | None = None
    time_limit_s: float | None = None  # for a cell that runs apart

    @cached_property
    def live(self) -> list[Labels]:
        """The labels, in the inner dimensions, of the cells to run."""
        inner = self.layout.inner
        every = itertools.product(*inner.values())
        return [at for at in every if self.where(dict(zip(inner, at, strict=True)))]


@dataclass
class Filled:
    """The outcome of filling a store."""

    status: Any  # over the whole grid
    processor_s: Any
    reused: int = 0
    computed: int = 0
    checksums: dict[str, str] = field(default_factory=dict)
    failures: dict[int, Failure] = field(default_factory=dict)  # the first of each status
    loaded: Loaded = field(default_factory=dict)  # by a user's code
    lengths: dict[str, int] = field(default_factory=dict)  # of the ragged dimensions
    more: dict[str, int] = field(default_factory=dict)  # the rank of each undeclared variable

    @classmethod
    def empty(cls, layout: StoreLayout) -> "Filled":
        grid = layout.specs({})["status"].shape
        return cls(np.full(grid, NOT_RUN, "i1"), np.full(grid, np.nan))


def fill(work: Work, pool: Pool, cache: Path, draft: Path, attrs: Mapping[str, Any]) -> Filled:
    """Write the whole store into the folder `draft`, computing only what `cache` lacks."""
    filling = _Filling(work, pool, cache, draft)
    try:
        filling.run()
    finally:
        if filling.runs_apart:
            pool.on_every_worker(partial(end_runners, pool.witness))
    filled = filling.finish()
    _describe(work.layout, filled, draft, attrs)
    return filled


def fill_with_nothing(work: Work, draft: Path, attrs: Mapping[str, Any]) -> Filled:
    """Write a store in which no cell is to be run. That needs no cluster."""
    filled = Filled.empty(work.layout)
    work.layout.write_arrays(draft, {"status": filled.status})
    _describe(work.layout, filled, draft, attrs)
    return filled


def _describe(layout: StoreLayout, filled: Filled, draft: Path, attrs: Mapping[str, Any]) -> None:
    failures = {layout.statuses[code]: one._asdict() for code, one in filled.failures.items()}
    about = {**attrs, "undeclared": sorted(filled.more), "failures": json.dumps(failures)}
    layout.with_more(filled.more).describe(draft, filled.lengths, about)
    if filled.loaded:
        (draft / LOADED).write_bytes(json.dumps(filled.loaded, indent=0).encode())


class _Kept(NamedTuple):
    """A point of the sweep, and what is kept of it."""

    labels: dict[str, Any]
    settings: bytes
    folder: str
    packs: list[tuple[range, str]]
    unchanged: frozenset[str]


@dataclass
class _Open:
    """A block that has been prepared."""

    block: Block
    corner: tuple[int, ...]
    settings: bytes
    missing: list[CellId] = field(default_factory=list)
    packs: list[str] = field(default_factory=list)
    cells: int = 0  # that were missing at first
    running: int = 0


class _Filling:
    """Takes each block through its three tasks: prepare, compute what is missing, and assemble."""

    def __init__(self, work: Work, pool: Pool, cache_folder: Path, draft: Path) -> None:
        self.work, self.pool, self.draft, layout = work, pool, draft, work.layout
        if work.modules is None:
            program = program_of(work.function)
        else:
            is_local = pool.settings.kind == "local"
            program = program_for_study(work.function, work.modules, pool.witness, is_local)
        self.cache, self.code = cache_folder.absolute() / work.name, program.identity
        self.program, self.runs_apart = draft.with_name("program").as_posix(), bool(program.own)
        specs = layout.specs({})
        dtypes = {name: spec.dtype for name, spec in specs.items()}
        Path(self.program).write_bytes(pickle.dumps((program, dtypes)))

        self.follows = [
            name
            for name, store in work.inputs.items()
            if all((layout.swept | layout.inner).get(k) == v for k, v in store.axes.items())
        ]
        starts = range(0, layout.realizations, layout.block)
        sweep = [range(len(values)) for values in layout.swept.values()]
        self.unopened = deque(itertools.product(starts, *sweep))
        self.ready = deque[_Open]()
        self.blocks, self.preparing, self.prepared, self.found_missing = len(self.unopened), 0, 0, 0
        self.timed_cells, self.timed_s = 0, 0.0
        self.filled = Filled.empty(layout)
        self._failures: dict[tuple[int, ...], dict[int, Failure]] = {}  # by the block's corner
        self._listings: dict[str, set[str]] = {}  # the names of those in use, by folder
        self._at_point = cache(self._point)

    def run(self) -> None:
        with tqdm(
            desc=self.work.name,
            total=self.blocks,
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
            delay=2,
            disable=None,  # in a log
            leave=False,
        ) as self.bar:
            while self.unopened or self.ready or len(self.pool):
                self._top_up()
                self.pool.wait()

    def finish(self) -> Filled:
        """Put together what must not depend on the order in which the blocks ended."""
        for corner in sorted(self._failures, reverse=True):
            self.filled.failures |= self._failures[corner]
        self.filled.failures = dict(sorted(self.filled.failures.items()))
        self.filled.loaded = merged(
            listing
            for folder, used in self._listings.items()
            for name, listing in listings_in(Path(folder)).items()
            if name in used
        )
        return self.filled

    def _top_up(self) -> None:
        """Open enough blocks to have two rounds of tasks ready, and fill the cluster with tasks."""
        room = _TASKS_PER_THREAD * self.pool.threads
        layout = self.work.layout
        # How many cells a block will turn out to lack: all at first, and then as many as so far.
        per_block: float = len(self.work.live) * min(layout.block, layout.realizations)
        if self.prepared:
            per_block = self.found_missing / self.prepared
        ready = sum(len(one.missing) for one in self.ready)
        size = self._task_size(ready + per_block * (self.preparing + len(self.unopened)))
        while self.unopened and self.preparing < room:
            if ready + per_block * self.preparing >= _ROUNDS_READY * room * size:
                break
            self._prepare(self.unopened.popleft())
        while self.ready and len(self.pool) < room:
            self._compute(self.ready[0], size)

    def _task_size(self, cells_left: float) -> int:
        """Take a share of what is left, so that tasks are large at first and all end together."""
        if not self.timed_cells:
            return 1
        cell_s, threads = max(self.timed_s / self.timed_cells, 1e-6), self.pool.threads
        share_s = cells_left * cell_s / (_ROUNDS_READY * _TASKS_PER_THREAD * threads)
        shortest_s = max(threads / _MOST_TASKS_PER_S, _SHORTEST_TASK_S)
        task_s = min(max(share_s, shortest_s), _LONGEST_TASK_S)
        # The first cells may be far quicker than the rest, so a task at most doubles the sample.
        return max(1, min(round(task_s / cell_s), 2 * self.timed_cells))

    def _point(self, index: tuple[int, ...]) -> _Kept:
        """Find the folder of packs for this code and these settings, and what holds there."""
        swept = self.work.layout.swept
        labels = {dim: swept[dim][i] for dim, i in zip(swept, index, strict=True)}
        settings, identity = self.work.point(labels)
        shape = (list(self.work.layout.inner), self.work.layout.variables)
        folder = self.cache / fingerprints.digest(repr((self.code, identity, shape)))
        listings = listings_in(folder).items()
        unchanged = frozenset(name for name, one in listings if not changed(one, Path.cwd()))
        return _Kept(labels, pickle.dumps(settings), folder.as_posix(), packs_in(folder), unchanged)

    def _prepare(self, corner: tuple[int, ...]) -> None:
        layout = self.work.layout
        rows = range(layout.realizations)[corner[0] : corner[0] + layout.block]
        point, settings, folder, held_packs, unchanged = self._at_point(corner[1:])
        scratch = self.draft.with_name("-".join(map(str, corner))).as_posix()
        watched, limit_s = self.work.watched, self.work.time_limit_s
        block = Block(rows, point, layout.inner, watched, folder, scratch, unchanged, limit_s)
        slabs = {name: store.slab(rows, point) for name, store in self.work.inputs.items()}
        packs = [path for held, path in held_packs if set(held).intersection(rows)]
        self.preparing += 1
        self.pool.submit(
            f"{self.work.name}_prepare",
            partial(block.prepare, slabs, packs, self.work.live, self.follows),
            [*packs, *(path for slab in slabs.values() for path in slab.paths)],
            partial(self._was_prepared, _Open(block, corner, settings)),
            urgent=True,
        )

    def _was_prepared(self, one: _Open, answer: Prepared) -> None:
        self.preparing, self.prepared = self.preparing - 1, self.prepared + 1
        self.filled.reused += answer.reused
        self.found_missing += len(answer.missing)
        one.missing, one.packs, one.cells = answer.missing, answer.kept, len(answer.missing)
        if one.missing:
            self.ready.append(one)
        else:
            self.bar.update(1)
            self._assemble(one)

    def _compute(self, one: _Open, size: int) -> None:
        # Equal parts of what the block has left, so that no task is a sliver.
        parts = max(round(len(one.missing) / size), 1)
        size = math.ceil(len(one.missing) / parts)
        cells, one.missing = one.missing[:size], one.missing[size:]
        if not one.missing:
            self.ready.popleft()
        one.running += 1
        about = " ".join(f"{dim}={label}" for dim, label in one.block.at(cells[0]).items())
        if len(cells) > 1:
            about += f" and the {len(cells) - 1} after it"
        self.pool.submit(
            self.work.name,
            partial(one.block.compute, self.program, one.settings, cells),
            [self.program, *map(one.block.parcel, dict(cells))],
            partial(self._was_computed, one, len(cells)),
            about=about,
        )

    def _was_computed(self, one: _Open, cells: int, answer: Computed) -> None:
        if answer.error:
            raise answer.error
        self.filled.computed += answer.cells
        if answer.left and not one.missing:
            self.ready.append(one)
        one.missing += answer.left
        cells -= len(answer.left)
        self.timed_cells, self.timed_s = self.timed_cells + cells, self.timed_s + answer.seconds
        self.bar.update(0.999 * cells / one.cells)
        one.packs += answer.packs
        one.running -= 1
        if not one.running and not one.missing:
            self._assemble(one)

    def _assemble(self, one: _Open) -> None:
        self.pool.submit(
            f"{self.work.name}_assemble",
            partial(
                one.block.assemble, one.packs, self.work.layout, one.corner, self.draft.as_posix()
            ),
            one.packs,
            partial(self._was_assembled, one.block, one.corner),
            urgent=True,
        )

    def _was_assembled(self, block: Block, corner: tuple[int, ...], answer: Assembled) -> None:
        spans = zip(corner, answer.status.shape, strict=False)
        part = tuple(slice(start, start + length) for start, length in spans)
        self.filled.status[part], self.filled.processor_s[part] = answer.status, answer.processor_s
        self.filled.checksums |= answer.checksums
        self.filled.more |= answer.more
        self._failures[corner] = answer.failures
        self._listings.setdefault(block.cache, set()).update(answer.listings)
        for dim, length in answer.lengths.items():
            self.filled.lengths[dim] = max(self.filled.lengths.get(dim, 0), length)
        shutil.rmtree(block.scratch, ignore_errors=True)
