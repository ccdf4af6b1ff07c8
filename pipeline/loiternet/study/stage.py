"""What a stage script is handed: its settings, its input stores, and a way to fill its own."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from loiternet.config import sweeps
from loiternet.planning.outcome import Status
from loiternet.study.cell import CellFunction, Grid
from loiternet.study.declared import Declared
from loiternet.study.engine.clusters import connect
from loiternet.study.engine.execution import Runner
from loiternet.study.engine.store import Axes, Draft, Reader
from loiternet.study.exits import plain_errors

# Realizations per batch, which is also a chunk of the store. On a large grid there are fewer.
_BATCH, _GRID_POINTS_PER_BATCH = 10, 40


class Stage:
    def __init__(self, name: str, long: bool, cleanup: ExitStack) -> None:
        self.name, self._declared = name, Declared(name)
        self.config = self._declared.config({})
        self.stores = self._declared.stores
        # metrics.zarr has no realizations to stream, and is opened whole from `stores`.
        self.inputs = {name: Reader(at) for name, at in self.stores.items() if name != "metrics"}
        rows = [reader.realizations for reader in self.inputs.values()]
        self.realizations: int = rows[0] if rows else self.config.study.realizations
        self._long, self._cleanup = long and self.realizations > _BATCH, cleanup
        self._runner: Runner | None = None

    @property
    def runner(self) -> Runner:
        if self._runner is None:
            cluster = self._declared.cluster
            self._runner = Runner(
                self._cleanup.enter_context(connect(cluster, self._long)), cluster
            )
        return self._runner

    def batches(self, size: int = _BATCH) -> list[range]:
        return [range(self.realizations)[i : i + size] for i in range(0, self.realizations, size)]

    def map(
        self,
        function: CellFunction,
        variables: Sequence[str],
        axes: Mapping[str, Sequence[Any] | None] | None = None,
        store: str | None = None,
        attrs: Mapping[str, Any] | None = None,
    ) -> None:
        """Compute `function` on every cell, and write data/<store>.zarr.

        The grid has a dimension for each swept setting of this stage and each dimension of its
        inputs. `axes` adds or replaces dimensions, and drops those that it maps to None.
        """
        grid, path = self._grid(axes or {}), Path("data", f"{store or self.name}.zarr")
        size = max(1, min(_BATCH, _GRID_POINTS_PER_BATCH // len(grid.configs)))
        key, batches = self._declared.digest(), self.batches(size)
        draft = Draft(path, key, self.realizations, size, grid.axes, variables, attrs or {})
        missing = [rows for rows in batches if not draft.has(rows)]
        if len(missing) < len(batches):
            print(f"{path.stem}: resuming after {len(batches) - len(missing)} finished batches")

        def tasks(rows: range) -> list[Callable[[], Any]]:
            slabs = {name: reader.slabs(rows) for name, reader in self.inputs.items()}
            return [
                partial(grid.compute, function, row, {name: s[i] for name, s in slabs.items()})
                for i, row in enumerate(rows)
            ]

        for rows, results in self.runner.stream(path.stem, missing, tasks):
            draft.write(rows, results)
        draft.publish()
        self._print_counts(path)

    def _grid(self, own: Mapping[str, Sequence[Any] | None]) -> Grid:
        swept = self._declared.swept
        axes: dict[str, Any] = {sweeps.dimension(key): values for key, values in swept.items()}
        configs = {tuple(p.values()): self._declared.config(p) for p in sweeps.points(swept)}
        dims = tuple(axes)
        for reader in self.inputs.values():
            axes |= reader.axes
        kept: Axes = {dim: list(v) for dim, v in (axes | dict(own)).items() if v is not None}
        return Grid(kept, dims, configs)

    def _print_counts(self, path: Path) -> None:
        reader, counts = Reader(path), Counter[int]()
        for rows in self.batches(10 * _BATCH):
            counts.update(reader.read(rows, ())["status"].ravel().tolist())
        del counts[Status.NOT_RUN]
        listed = ", ".join(f"{n} {Status(code).name.lower()}" for code, n in sorted(counts.items()))
        print(f"{path}: {listed}")


@contextmanager
def open_stage(name: str, long: bool = False) -> Iterator[Stage]:
    """Open the stage `name` of dvc.yaml. A `long` one gets processes, not threads, locally."""
    with plain_errors(), ExitStack() as cleanup:
        yield Stage(name, long, cleanup)
