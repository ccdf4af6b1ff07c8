"""Fill a store: cut its grid into blocks, and send out the tasks of each.

While there are more blocks than threads, one task takes a whole block. The last blocks are cut into
smaller tasks, so that all threads end together. Dask decides where and when a task runs.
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

from loiternet.extensions.loaded import Loaded, merged
from loiternet.study.engine import kept_blocks, reuse, tasks
from loiternet.study.engine.assembly import Assembled, Failure
from loiternet.study.engine.blocks import Block, Function
from loiternet.study.engine.chunks import LOADED, NOT_RUN
from loiternet.study.engine.computing import Computed
from loiternet.study.engine.pace import ROUNDS_READY, TASKS_PER_THREAD, Pace
from loiternet.study.engine.pool import Pool
from loiternet.study.engine.program import program_for_study, program_of
from loiternet.study.engine.records import CellId, Labels, listings_in, packs_in
from loiternet.study.engine.runners import end_runners
from loiternet.study.engine.store import Store, StoreLayout
from loiternet.study.engine.worker import write_files


class SweepPoint(NamedTuple):
    """A point of the sweep."""

    settings: Any  # for the function
    identity: str  # of every setting that decides a result there, those upstream included


@dataclass(frozen=True)
class Work:
    """A store to fill, and how."""

    name: str
    layout: StoreLayout
    function: Function
    point: Callable[[dict[str, Any]], SweepPoint]  # takes the label in each swept dimension
    inputs: Mapping[str, Store] = field(default_factory=dict)
    where: Callable[[dict[str, Any]], bool] = lambda labels: True  # whether a cell is to be run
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

    @cached_property
    def followed(self) -> list[str]:
        """The input stores whose grid is a part of this one's, with the same labels."""
        axes = self.layout.swept | self.layout.inner
        return [
            name
            for name, store in self.inputs.items()
            if all(axes.get(dim) == labels for dim, labels in store.axes.items())
        ]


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
    undeclared: dict[str, int] = field(default_factory=dict)  # the rank of each such variable

    @classmethod
    def empty(cls, layout: StoreLayout) -> "Filled":
        grid = layout.specs({})["status"].shape
        return cls(np.full(grid, NOT_RUN, "i1"), np.full(grid, np.nan))


def fill(
    work: Work,
    pool: Pool,
    connect: Callable[[], Any],
    cache: Path,
    draft: Path,
    attrs: Mapping[str, Any],
) -> Filled:
    """Write the whole store into the folder `draft`, computing only what `cache` lacks.

    `connect` returns a Dask client. It is not called if every block is kept.
    """
    filling = _Filling(work, pool, cache, draft)
    filling.copy_kept_blocks()
    if filling.unbegun:
        pool.attach(connect())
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
    about = {**attrs, "undeclared": sorted(filled.undeclared), "failures": json.dumps(failures)}
    layout.with_more(filled.undeclared).describe(draft, filled.lengths, about)
    if filled.loaded:
        (draft / LOADED).write_bytes(json.dumps(filled.loaded, indent=0).encode())


class _Point(NamedTuple):
    """A point of the sweep, and what is kept of it."""

    labels: dict[str, Any]
    settings: bytes
    folder: str
    packs: list[tuple[range, str]]  # each with its realizations
    unchanged: frozenset[str]  # the names of the listings that still hold


@dataclass
class _Open:
    """A block that has been begun, and is not complete."""

    block: Block
    key: str  # under which it will be kept
    packs: list[str]  # of the cells that it has
    missing_at_first: int
    unsent: list[CellId] = field(default_factory=list)
    running: int = 0  # tasks


class _Filling:
    """The driver's side of `tasks`: it sends each task, and takes in the answer."""

    def __init__(self, work: Work, pool: Pool, cache_folder: Path, draft: Path) -> None:
        self.work, self.pool, self.draft, layout = work, pool, draft, work.layout
        if work.modules is None:
            program = program_of(work.function)
        else:
            is_local = pool.settings.kind == "local"
            program = program_for_study(work.function, work.modules, pool.witness, is_local)
        self.cache, self.code = cache_folder.absolute() / work.name, program.identity
        self.program, self.runs_apart = draft.with_name("program").as_posix(), bool(program.own)
        dtypes = {name: spec.dtype for name, spec in layout.specs({}).items()}
        Path(self.program).write_bytes(pickle.dumps((program, dtypes)))

        first_rows = range(0, layout.realizations, layout.block)
        sweep = [range(len(values)) for values in layout.swept.values()]
        self.unbegun = deque(itertools.product(first_rows, *sweep))  # the corner of each block
        self.beginning = self.beginning_whole = 0  # such tasks under way, and the whole ones
        self.ready = deque[_Open]()  # the blocks that have cells to send
        self.pace = Pace(len(work.live) * min(layout.block, layout.realizations))
        self.filled = Filled.empty(layout)
        self._failures: dict[tuple[int, ...], dict[int, Failure]] = {}  # by the block's corner
        self._listings: dict[str, set[str]] = {}  # the names of those in use, by folder
        self._point_at = cache(self._look_up_point)

    def copy_kept_blocks(self) -> None:
        """Put each block that is kept whole into the draft, and leave only the others to begin."""
        corners, self.unbegun = self.unbegun, deque()
        for corner in corners:
            block = self._block_at(corner)
            kept = kept_blocks.find(block, partial(self._sources_of, block))
            if kept is None:
                self.unbegun.append(corner)
                continue
            write_files(block.in_draft(kept.chunks))
            self.filled.reused += int(np.count_nonzero(kept.assembled.status != NOT_RUN))
            self._was_assembled(block, kept.assembled)

    def run(self) -> None:
        with tqdm(
            desc=self.work.name,
            total=len(self.unbegun),
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
            delay=2,
            disable=None,  # in a log
            leave=False,
        ) as self.bar:
            while self.unbegun or self.ready or len(self.pool):
                self._send_tasks()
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

    def _send_tasks(self) -> None:
        """Fill the cluster: with cells that are ready, whole blocks, and then the last blocks."""
        threads = self.pool.threads
        if self.beginning_whole >= threads:  # any other task would wait long behind one of those
            return
        unsorted = self.pace.missing_per_block * (self.beginning + len(self.unbegun))
        size = self.pace.task_size(self._cells_ready() + unsorted, threads)
        while self.ready and len(self.pool) < TASKS_PER_THREAD * threads:
            self._compute(self.ready[0], size)
        while self._has_blocks_to_spare() and len(self.pool) < threads:
            self._begin(self.unbegun.popleft(), whole=True)
        if not self._has_blocks_to_spare() and self.beginning_whole < threads:
            self._begin_last_blocks(size)

    def _begin_last_blocks(self, task_size: int) -> None:
        """Sort out blocks, and leave their cells to share out, until enough of those are coming."""
        room = TASKS_PER_THREAD * self.pool.threads
        while self.unbegun and self.beginning < room:
            coming = self.pace.missing_per_block * (self.beginning - self.beginning_whole)
            if self._cells_ready() + coming >= ROUNDS_READY * room * task_size:
                return
            self._begin(self.unbegun.popleft(), whole=False)

    def _has_blocks_to_spare(self) -> bool:
        """Whether a block can go whole to one thread, and leave as much for each of the others."""
        return self.pool.has_workers and len(self.unbegun) > self.pool.threads

    def _cells_ready(self) -> int:
        return sum(len(one.unsent) for one in self.ready)

    def _look_up_point(self, index: tuple[int, ...]) -> _Point:
        """Look up one point of the sweep, given by its index in each swept dimension."""
        swept = self.work.layout.swept
        labels = {dim: swept[dim][i] for dim, i in zip(swept, index, strict=True)}
        settings, identity = self.work.point(labels)
        folder = reuse.folder_for(self.cache, self.code, identity, self.work.layout)
        unchanged = reuse.unchanged_listings(folder)
        return _Point(
            labels, pickle.dumps(settings), folder.as_posix(), packs_in(folder), unchanged
        )

    def _block_at(self, corner: tuple[int, ...]) -> Block:
        work, point = self.work, self._point_at(corner[1:])
        return Block(
            layout=work.layout,
            corner=corner,
            point=point.labels,
            settings=point.settings,
            watched=work.watched,
            time_limit_s=work.time_limit_s,
            program=self.program,
            cache=point.folder,
            scratch=self.draft.with_name("-".join(map(str, corner))).as_posix(),
            draft=self.draft.as_posix(),
        )

    def _sources_of(self, block: Block) -> reuse.Sources:
        work, point, rows = self.work, self._point_at(block.corner[1:]), block.rows
        slabs = {name: store.slab(rows, block.point) for name, store in work.inputs.items()}
        packs = [path for held, path in point.packs if set(held).intersection(rows)]
        return reuse.Sources(slabs, work.live, work.followed, packs, point.unchanged)

    def _begin(self, corner: tuple[int, ...], whole: bool) -> None:
        block = self._block_at(corner)
        sources, rows = self._sources_of(block), block.rows
        self.beginning += 1
        self.beginning_whole += whole
        self.pool.submit(
            f"{self.work.name}_{'whole' if whole else 'begin'}",
            partial(tasks.begin, block, sources, whole),
            [*sources.paths, self.program] if whole else sources.paths,
            partial(self._was_begun, block, whole),
            urgent=not whole,
            about=f"realizations {rows[0]} to {rows[-1]} {_named(block.point)}" if whole else "",
        )

    def _was_begun(self, block: Block, whole: bool, answer: tasks.Begun) -> None:
        found, key, computed, assembled = answer
        self.beginning -= 1
        self.beginning_whole -= whole
        self.pace.begun_blocks += 1
        self.pace.missing_cells += len(found.missing)
        self.filled.reused += found.reused
        if not found.missing:
            self.bar.update(1)
        self._take_in(_Open(block, key, found.packs, len(found.missing)), computed)
        if assembled is not None:
            self._was_assembled(block, assembled)

    def _compute(self, one: _Open, size: int) -> None:
        # Equal parts of what the block has left, so that no task is a sliver.
        parts = max(round(len(one.unsent) / size), 1)
        size = math.ceil(len(one.unsent) / parts)
        cells, one.unsent = one.unsent[:size], one.unsent[size:]
        if not one.unsent:
            self.ready.popleft()
        one.running += 1
        about = _named(one.block.at(cells[0]))
        if len(cells) > 1:
            about += f" and the {len(cells) - 1} after it"
        rows = {row for row, _ in cells}
        self.pool.submit(
            self.work.name,
            partial(tasks.compute, one.block, cells),
            [self.program, *map(one.block.inputs_file, rows)],
            partial(self._was_computed, one),
            about=about,
        )

    def _was_computed(self, one: _Open, answer: Computed) -> None:
        self._take_in(one, answer)
        one.running -= 1
        if not one.running and not one.unsent:
            self.pool.submit(
                f"{self.work.name}_assemble",
                partial(tasks.assemble, one.block, one.key, one.packs),
                one.packs,
                partial(self._was_assembled, one.block),
                urgent=True,
            )

    def _take_in(self, one: _Open, answer: Computed) -> None:
        """Count the cells that a task has finished, and queue those that it has left."""
        if answer.error:
            raise answer.error
        one.packs += answer.packs
        if answer.left and not one.unsent:
            self.ready.append(one)
        one.unsent += answer.left
        self.filled.computed += answer.ran
        self.pace.timed_cells += answer.finished
        self.pace.timed_s += answer.seconds
        if answer.finished:  # a little less than its share, or rounding could pass the bar's end
            self.bar.update(0.999 * answer.finished / one.missing_at_first)

    def _was_assembled(self, block: Block, answer: Assembled) -> None:
        spans = zip(block.corner, block.shape, strict=False)
        part = tuple(slice(start, start + length) for start, length in spans)
        self.filled.status[part], self.filled.processor_s[part] = answer.status, answer.processor_s
        self.filled.checksums |= answer.checksums
        self.filled.undeclared |= answer.undeclared
        self._failures[block.corner] = answer.failures
        self._listings.setdefault(block.cache, set()).update(answer.listings)
        for dim, length in answer.lengths.items():
            self.filled.lengths[dim] = max(self.filled.lengths.get(dim, 0), length)
        shutil.rmtree(block.scratch, ignore_errors=True)


def _named(labels: Mapping[str, Any]) -> str:
    return " ".join(f"{dim}={label}" for dim, label in labels.items())
