"""What a stage script is handed: its settings, its input stores, and a way to fill its own."""

import json
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from loiternet.cells import Axes, Variable
from loiternet.config import sweeps
from loiternet.config.interference import followed
from loiternet.config.schema import Study
from loiternet.config.trees import under
from loiternet.planning.outcome import Status
from loiternet.runner import seeding, stores
from loiternet.runner.calling import CellError
from loiternet.runner.cluster.pool import Pool
from loiternet.runner.cluster.start import connect
from loiternet.runner.cluster.worker import require_library_unchanged
from loiternet.runner.fill import SweepPoint, Work, fill
from loiternet.runner.grid import Grid
from loiternet.runner.stores import Store
from loiternet.study.stage import debugging, messages
from loiternet.study.stage.declared import Declared
from loiternet.study.stage.exits import plain_errors
from loiternet.study.stage.state import DATA, TIMES, cells_folder
from loiternet.study.steps.cell import CellFunction, run_cell
from loiternet.study.steps.variables import LABELLED, RAGGED, VARIABLES, units_of

# Realizations in a block. DVC pays for each file, and a worker holds a whole block in memory.
_BLOCK, _SENSORS_PER_BLOCK, _FILE_BLOCK = 25, 500_000, 5


class Stage:
    """A stage of dvc.yaml. `config` has the settings that it declares, and no others."""

    def __init__(self, name: str, long: bool, cleanup: ExitStack) -> None:
        self.name, self._declared, self._cleanup = name, Declared(name), cleanup
        self.config = self._declared.config({})
        self.stores = self._declared.stores
        opened = {name: Store.at(path) for name, path in self.stores.items()}
        self.inputs = {name: store for name, store in opened.items() if store.has_cells}
        # A store with no cells, such as the metrics, is read and checked whole.
        self.summaries = {k: v.dataset.compute() for k, v in opened.items() if not v.has_cells}
        self._filled: list[str] = []
        self._warned: set[str] = set()
        self._long = long and self.realizations > 10

    @property
    def realizations(self) -> int:
        """As many as the input stores have or, if there are none, as the settings ask for."""
        rows = [store.realizations for store in self.inputs.values()]
        return rows[0] if rows else self.config.study.realizations

    def map(
        self,
        function: CellFunction,
        variables: Sequence[str] | Mapping[str, Variable],
        axes: Mapping[str, Sequence[Any] | None] | None = None,
        store: str | None = None,
        attrs: Mapping[str, Any] | None = None,
        *,
        where: Callable[[dict[str, Any]], bool] = lambda labels: True,
        inputs: Sequence[str] | None = None,
        ignoring: Sequence[str] = (),
        modules: Mapping[str, Path] | None = None,
        reuse_across_inputs: bool = False,
        realizations: int | None = None,
    ) -> None:
        """Write data/<store>.zarr, calling `function` on each cell that is not known already.

        Args:
            function: Takes a `Cell`, and returns the value of each of `variables`.
            variables: Their names. One that is new is stored as floats, with the dimensions
                NAME_0, NAME_1 and so on if it is an array. Or map each name to a `Variable`.
            axes: The grid has a dimension for each swept setting of this stage, and for each
                dimension of its inputs. These are added or replace those; None drops one.
            where: Takes a cell's labels, and says whether to run it.
            inputs: The input stores that are read, if not all. It may name a store that this
                stage has filled before.
            ignoring: Declared settings that are not read, so that no result depends on them.
            modules: Files, by module name, that are imported before `function` is called.
            reuse_across_inputs: Keep results whatever settings made the inputs, for a store
                whose cells each read just one of many.
            realizations: How many, for a store that reads no other.

        A function that has any code of a user's runs in a subprocess, which is observed.
        """
        name = store or self.name
        read = {k: v for k, v in self.inputs.items() if inputs is None or k in inputs}
        filled_before = [one for one in self._filled if one in (inputs or ())]
        read |= {one: Store.at(DATA / f"{one}.zarr") for one in filled_before}
        self._filled.append(name)
        settings = self.lineage(read, ignoring)
        deciding = self._declared.settings(ignoring) if reuse_across_inputs else settings
        if isinstance(variables, Mapping):
            declared = dict(variables)
        else:
            declared = {one: VARIABLES[one] for one in variables if one in VARIABLES}
        grid = self._grid(read, axes or {}, declared, ignoring, realizations or self.realizations)
        work = Work(
            name=name,
            grid=grid,
            function=partial(run_cell, function, [one for one in variables if one not in declared]),
            point=partial(self._point, deciding, ignoring, grid.swept),
            inputs=read,
            where=where,
            watched=self._watched(),
            modules=modules or {},
            time_limit_s=self._declared.time_limit_s,
            seed=deciding.get("seed", 0),
        )
        if debugging.wanted():
            debugging.run_if_named(work)
        else:
            self._fill(work, {"settings": json.dumps(settings), **(attrs or {})})

    def _fill(self, work: Work, attrs: Mapping[str, Any]) -> None:
        path, times_path = DATA / f"{work.name}.zarr", TIMES / f"{work.name}.zarr"
        cache = cells_folder() / work.name
        with stores.workspace(DATA, work.name) as folder:
            pool = Pool(self._declared.cluster, lambda: self._client, folder)
            try:
                filled = fill(work, pool, cache, folder / "store", attrs)
            except CellError as error:
                sys.exit(messages.cell_raised(self.name, work.name, *error.args))
            self._declared.observe(filled.loaded, Status.TIMED_OUT in filled.failures)
            self.require_unchanged()
            stores.publish(folder / "store", path)
            seeding.note_as_cached(Store.at(path), cache)
            if any(map(times_path.is_relative_to, self._declared.outputs)):
                stores.write(filled.times(work.grid), folder / "times")
                stores.publish(folder / "times", times_path)
        messages.print_outcome(self.name, work.name, filled)
        if filled.unobserved:
            messages.warn_of_a_process(
                self.name, work.modules or {}, filled.unobserved, self._warned
            )

    def keep_only(self, names: Sequence[str]) -> None:
        """List the stores of a stage whose output is a folder, and remove any others from it."""
        if debugging.wanted():
            return
        for folder in (DATA / self.name, TIMES / self.name):
            if folder in self._declared.outputs:
                _keep_only(folder, names)

    def lineage(self, inputs: Mapping[str, Store], ignoring: Sequence[str] = ()) -> dict[str, Any]:
        """Return the settings that make a store: this stage's, and those that made its inputs."""
        settings: dict[str, Any] = {}
        for store in inputs.values():
            settings |= json.loads(store.attrs.get("settings", "{}"))
        return dict(sorted((settings | self._declared.settings(ignoring)).items()))

    def require_unchanged(self) -> None:
        """Refuse to go on if the code or the settings are no longer what the run began with."""
        self._declared.require_unchanged()
        require_library_unchanged()

    def finish(self) -> None:
        """Record what the results depend on. `open_stage` calls this."""
        require_library_unchanged()
        self._declared.finish()

    @cached_property
    def _client(self) -> Any:
        return self._cleanup.enter_context(connect(self._declared.cluster, self._long))

    def _grid(
        self,
        inputs: Mapping[str, Store],
        own: Mapping[str, Sequence[Any] | None],
        variables: dict[str, Variable],
        ignoring: Sequence[str],
        realizations: int,
    ) -> Grid:
        swept = {sweeps.dimension(k): v for k, v in self._declared.swept(ignoring).items()}
        axes: dict[str, Any] = {}
        for store in inputs.values():
            swept, axes = swept | store.swept, axes | store.axes
        axes = {dim: labels for dim, labels in axes.items() if dim not in swept} | dict(own)
        inner = {dim: list(labels) for dim, labels in axes.items() if labels is not None}
        swept = {dim: labels for dim, labels in swept.items() if dim not in own}
        return Grid(
            realizations,
            min((store.block_size for store in inputs.values()), default=self._first_block_size()),
            swept,
            inner,
            variables,
            tuple(status.name.lower() for status in Status),
            LABELLED,
            RAGGED,
            {dim: units for dim in swept | inner if (units := units_of(dim))},
        )

    def _first_block_size(self) -> int:
        settings = self._declared.settings()
        if "field.path" in settings:
            return _FILE_BLOCK
        sensors = settings.get("field.n_sensors", 1)
        most = max(sensors) if isinstance(sensors, list) else sensors
        return max(1, min(_BLOCK, _SENSORS_PER_BLOCK // most))

    def _point(
        self, settings: dict[str, Any], ignoring: Sequence[str], swept: Axes, at: dict[str, Any]
    ) -> SweepPoint:
        """Return the settings at one point of the sweep, and what identifies results there."""
        swept_here = [key for key in self._declared.swept(ignoring) if sweeps.dimension(key) in at]
        config = self._declared.config(
            {key: at[sweeps.dimension(key)] for key in swept_here}, ignoring
        )
        deciding = {}
        for key, value in sorted(settings.items()):
            if under(key, ["study"]):  # these say which cells there are, not what they hold
                continue
            if isinstance(value, list):
                value = at.get(sweeps.dimension(key), value)
            # 220 in a list is the same range as 220.0 alone. A user's keyword keeps its type.
            is_exact_as_float = type(value) is int and abs(value) < 2**53
            if is_exact_as_float and not under(key, sweeps.KEYWORD_SECTIONS):
                value = float(value)
            deciding[key] = value
        # With `reuse_across_inputs`, a sweep of the inputs is not among the settings. Its further
        # points still get folders of their own, or every block would read the batches of them all.
        for dim in sorted(at.keys() - set(map(sweeps.dimension, settings))):
            if at[dim] != swept[dim][0]:
                deciding[dim] = at[dim]
        return SweepPoint(config, repr((followed(deciding), self._declared.files_digest)))

    def _watched(self) -> dict[str, str]:
        study = {k: v for k, v in self._declared.settings().items() if under(k, ["study"])}
        return {
            name: repr(
                [value for key, value in sorted(study.items()) if under(key, [f"study.{name}"])]
            )
            for name in Study.model_fields
        }


@contextmanager
def open_stage(name: str, long: bool = False) -> Iterator[Stage]:
    """Open the stage `name` of dvc.yaml. A `long` one gets processes, not threads, locally."""
    with plain_errors(), ExitStack() as cleanup:
        yield (stage := Stage(name, long, cleanup))
        stage.finish()


def _keep_only(folder: Path, names: Sequence[str]) -> None:
    """DVC needs the folder even when it has no store."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in list(folder.rglob("*.zarr")):
        if path.relative_to(folder).with_suffix("").as_posix() not in names:
            shutil.rmtree(path)
    (folder / "stores.txt").write_bytes("".join(f"{one}\n" for one in names).encode())
