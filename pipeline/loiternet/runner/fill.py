"""Fill a store in three steps: look up every block, compute what is missing, and write every block.

The missing cells wait in one queue. Each batch takes a share of what is left there, so batches are
large at first and all workers end together. Dask decides where each one runs.
"""

import itertools
import json
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from tqdm import tqdm

from loiternet.cells import NOT_RUN, Function, Variable
from loiternet.errors import InputError
from loiternet.runner import cache, seeding, stores, tasks
from loiternet.runner.cluster.pool import Pool, Task
from loiternet.runner.grid import Grid, Shapes
from loiternet.runner.isolation.cells import end_subprocesses
from loiternet.runner.isolation.loaded import Loaded, merged
from loiternet.runner.program import program_of
from loiternet.runner.stores import Store
from loiternet.runner.tasks import Finished, Job

# A batch takes one of this many shares, for each thread, of the cells that are left.
_SHARES_PER_THREAD = 4


class SweepPoint(NamedTuple):
    settings: Any  # for the function
    identity: str  # of every setting that decides a result there, those upstream included


@dataclass(frozen=True)
class Work:
    """A store to fill, and how."""

    name: str
    grid: Grid
    function: Function
    point: Callable[[dict[str, Any]], SweepPoint]  # takes the label in each swept dimension
    inputs: Mapping[str, Store] = field(default_factory=dict)
    where: Callable[[dict[str, Any]], bool] = lambda labels: True  # whether a cell is to be run
    # The hash of each value that is given to all cells, but counts only for those that read it.
    watched: dict[str, str] = field(default_factory=dict)
    # The user's files to import first, by module name. Unless this is None, a function that has
    # any code of a user's runs in a subprocess.
    modules: Mapping[str, Path] | None = None
    time_limit_s: float | None = None  # for a cell in a subprocess
    seed: int = 0  # for the global random generators there


class Failure(NamedTuple):
    """A cell that has no result, as an example of its status."""

    at: dict[str, Any]
    reason: str


@dataclass
class Filled:
    """The outcome of filling a store."""

    status: Any  # over the whole grid
    processor_s: Any
    failures: dict[int, Failure]  # the first of each status
    loaded: Loaded  # by a user's code
    reused: int
    computed: int
    unobserved: str | None = None  # a program that a user's code has started

    def times(self, grid: Grid) -> xr.Dataset:
        """Return the processor time of each cell, as a store on the same grid."""
        variables = {"processor_s": Variable((), "f8", "s", "processor time of the cell")}
        template = replace(grid, block_size=grid.realizations, variables=variables).template({})
        times = template.copy(data={"status": self.status, "processor_s": self.processor_s})
        return times.assign_attrs(swept=list(grid.swept))


def fill(work: Work, pool: Pool, cells: Path, draft: Path, attrs: Mapping[str, Any]) -> Filled:
    """Write the whole store into the folder `draft`. Its cache is the folder `cells`."""
    jobs = list(_jobs(work, pool, cells.absolute(), draft.with_name("program")))
    run_all = pool.map if jobs[0].is_wanted.any() else _run_here  # which needs no cluster

    looked_up = run_all([Task(partial(tasks.look_up, job)) for job in jobs])
    finished = [found for found, _ in looked_up]  # for each block
    reused = _count(finished)

    unobserved = _compute(work.name, jobs, [missing for _, missing in looked_up], finished, pool)
    filled = _outcome(work.grid, jobs, finished, reused)
    filled.unobserved = unobserved

    shapes = _largest_shapes(work.grid, finished)
    grid = work.grid.fitted_to(shapes)
    lengths = grid.lengths(shapes)
    failures = {grid.statuses[status]: one._asdict() for status, one in filled.failures.items()}
    about = {
        "swept": list(grid.swept),
        "undeclared": sorted(grid.variables.keys() - work.grid.variables.keys()),
        "failures": json.dumps(failures),
    }
    stores.write(grid.template(lengths).assign_attrs(**attrs, **about), draft)
    writes = []
    for job, parts in zip(jobs, finished, strict=True):
        cached = [(part.file, part.cells) for part in parts]
        writes.append(Task(partial(tasks.write, job, cached, grid, lengths, draft)))
    run_all(writes)
    if filled.loaded:
        seeding.describe_loaded(filled.loaded, draft)
    return filled


def _run_here(all_tasks: Sequence[Task]) -> list[Any]:
    return [task.on_folder() for task in all_tasks]


def _jobs(work: Work, pool: Pool, cells: Path, program_file: Path) -> Iterator[Job]:
    is_local = pool.settings.kind == "local"
    program = program_of(work.function, work.modules, pool.sentinel, is_local)
    program_file.write_bytes(pickle.dumps(program))
    inner = work.grid.inner
    every = [dict(zip(inner, at, strict=True)) for at in itertools.product(*inner.values())]
    is_wanted = np.array(list(map(work.where, every)), bool).reshape([*map(len, inner.values())])

    for point in work.grid.points():
        settings, identity = work.point(point)
        folder = cache.folder_for(cells, program.identity, identity, work.grid)
        job_of = partial(
            Job,
            is_wanted=is_wanted,
            inputs=dict(work.inputs),
            program=program_file,
            settings=pickle.dumps(settings),
            watched=work.watched,
            seed=work.seed,
            time_limit_s=work.time_limit_s,
            cache=folder,
            manifests=cache.unchanged_manifests(folder),
        )
        yield from map(job_of, work.grid.blocks_at(point))


def _compute(
    name: str, jobs: list[Job], missing: list[list[int]], finished: list[list[Finished]], pool: Pool
) -> str | None:
    """Compute the cells that are missing in each block, cache them, and add them to `finished`.

    Return the name of a program that a user's code has started, if it has.
    """
    queue = deque((index, cells) for index, cells in enumerate(missing) if cells)
    total = waiting = sum(map(len, missing))
    if not total:
        return None
    unobserved = None

    def next_batch() -> tuple[int, Task] | None:
        nonlocal waiting
        if not queue:
            return None
        index, cells = queue.popleft()
        size = max(1, waiting // (_SHARES_PER_THREAD * pool.threads))
        batch, rest = cells[:size], cells[size:]
        if rest:
            queue.appendleft((index, rest))
        waiting -= len(batch)
        return index, _batch_task(name, jobs[index], batch, pool)

    with tqdm(desc=name, total=total, unit="cell", delay=2, disable=None, leave=False) as bar:
        try:
            for index, computed in pool.run(next_batch):
                cache.save(computed.files)
                if computed.error:
                    raise computed.error
                finished[index] += computed.finished
                unobserved = unobserved or computed.unobserved
                bar.update(sum(len(part.cells) for part in computed.finished))
                if computed.left:
                    queue.appendleft((index, computed.left))
                    waiting += len(computed.left)
        finally:
            pool.on_every_worker(partial(end_subprocesses, pool.sentinel))
    return unobserved


def _batch_task(name: str, job: Job, cells: list[int], pool: Pool) -> Task:
    about = " ".join(f"{dim}={label}" for dim, label in job.block.at(cells[0]).items())
    if len(cells) > 1:
        about += f" and the {len(cells) - 1} after it"
    return Task(
        on_folder=partial(tasks.read_for_batch, job, cells),
        then=partial(tasks.compute, job, cells, pool.memory_limits),
        about=f"{name}: {about}",
    )


def _count(finished: list[list[Finished]]) -> int:
    """Count the cells that were run, and not skipped."""
    parts = itertools.chain.from_iterable(finished)
    return sum(len(part.status) - part.status.count(NOT_RUN) for part in parts)


def _outcome(grid: Grid, jobs: list[Job], finished: list[list[Finished]], reused: int) -> Filled:
    """Put the blocks together. Nothing here depends on how their cells were batched."""
    status, processor_s = np.full(grid.shape, NOT_RUN, "i1"), np.full(grid.shape, np.nan)
    failures: dict[int, Failure] = {}
    manifests: dict[Path, set[str]] = {}
    for job, parts in zip(jobs, finished, strict=True):
        region = tuple(job.block.region.values())
        for part in parts:
            status[region].flat[part.cells] = part.status
            processor_s[region].flat[part.cells] = part.processor_s
            manifests.setdefault(job.cache, set()).update(part.manifests)
        for code, (cell, reason) in sorted(one for part in parts for one in part.failures.items()):
            failures.setdefault(code, Failure(job.block.at(cell), reason))
    loaded = merged(
        manifest
        for folder, names in manifests.items()
        for name, manifest in cache.manifests_in(folder).items()
        if name in names
    )
    computed = _count(finished) - reused
    return Filled(status, processor_s, dict(sorted(failures.items())), loaded, reused, computed)


def _largest_shapes(grid: Grid, finished: list[list[Finished]]) -> Shapes:
    shapes: Shapes = {}
    for part in itertools.chain.from_iterable(finished):
        tasks.enlarge(shapes, part.shapes)
    for name, variable in grid.variables.items():
        if len(shapes.get(name, variable.dims)) != len(variable.dims):
            raise InputError(f"`{name}` must have {len(variable.dims)} dimension(s) in every cell.")
    return shapes
