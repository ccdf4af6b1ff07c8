"""What a stage script is handed: its settings, its input stores, and a way to fill its own."""

import json
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from loiternet import garbage
from loiternet.config import sweeps
from loiternet.config.schema import Study
from loiternet.config.trees import under
from loiternet.planning.outcome import Status
from loiternet.study.engine import adoption
from loiternet.study.engine.chunks import Axes
from loiternet.study.engine.computing import CellError
from loiternet.study.engine.fill import Filled, SweepPoint, Work, fill, fill_with_nothing
from loiternet.study.engine.library import require_library_unchanged
from loiternet.study.engine.pool import Pool
from loiternet.study.engine.store import (
    PROCESSOR_S,
    Store,
    StoreLayout,
    Variable,
    publish,
    workspace,
)
from loiternet.study.stage import debugging
from loiternet.study.stage.cell import CellFunction, run_cell
from loiternet.study.stage.declared import Declared
from loiternet.study.stage.exits import command_line, plain_errors
from loiternet.study.stage.fingerprint import declared_outputs, stage_entries
from loiternet.study.stage.kept import DATA, TIMES, cells_folder
from loiternet.study.stage.variables import LABELLED, RAGGED, VARIABLES, units_of

# Realizations in a block. DVC pays for each file, and a worker holds a whole block in memory.
_BLOCK, _SENSORS_PER_BLOCK, _FILE_BLOCK = 25, 500_000, 5


class Stage:
    """A stage of dvc.yaml. `config` has the settings that it declares, and no others."""

    def __init__(self, name: str, long: bool, cleanup: ExitStack) -> None:
        self.name, self._declared, self._cleanup = name, Declared(name), cleanup
        self.config = self._declared.config({})
        self.stores = self._declared.stores
        opened = {name: Store(path) for name, path in self.stores.items()}
        self.inputs = {name: store for name, store in opened.items() if store.has_cells}
        for name in opened.keys() - self.inputs.keys():
            opened[name].check()  # it has no blocks to stream, and is opened whole from `stores`
        rows = [store.realizations for store in self.inputs.values()]
        self.realizations: int = rows[0] if rows else self.config.study.realizations
        self._filled: list[str] = []
        self._long = long and self.realizations > 10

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

        A function that has any code of a user's runs in a process apart, which is observed.
        """
        name = store or self.name
        read = {k: v for k, v in self.inputs.items() if inputs is None or k in inputs}
        read |= {one: Store(DATA / f"{one}.zarr") for one in self._filled if one in (inputs or ())}
        self._filled.append(name)
        settings = self.lineage(read, ignoring)
        deciding = self._declared.settings(ignoring) if reuse_across_inputs else settings
        if not isinstance(variables, Mapping):
            declared = {one: VARIABLES[one] for one in variables if one in VARIABLES}
        else:
            declared = dict(variables)
        layout = self._layout(read, axes or {}, declared, ignoring)
        work = Work(
            name,
            layout,
            partial(run_cell, function, [one for one in variables if one not in declared]),
            partial(self._point, deciding, ignoring, layout.swept),
            read,
            where,
            self._watched(),
            modules or {},
            self._declared.time_limit_s,
        )
        if debugging.wanted():
            return debugging.run_if_named(work)
        about = {"settings": json.dumps(settings), **(attrs or {})}
        with workspace(DATA, name) as folder:
            filled = self._fill(work, folder, about)
            self._declared.observe(filled.loaded, Status.TIMED_OUT in filled.failures)
            self.publish(folder / "store", DATA / f"{name}.zarr", filled.checksums)
            adoption.remember(DATA / f"{name}.zarr", cells_folder() / name)
            self._publish_times(name, layout.of_times(), filled, folder / "times")
        self._say(name, filled)

    def _fill(self, work: Work, folder: Path, about: Mapping[str, Any]) -> Filled:
        if not work.live:
            return fill_with_nothing(work, folder / "store", about)
        pool = Pool(self._declared.cluster, folder)
        try:
            return fill(work, pool, lambda: self._client, cells_folder(), folder / "store", about)
        except CellError as error:
            sys.exit(debugging.explain(self.name, work.name, *error.args))

    def _publish_times(self, store: str, layout: StoreLayout, filled: Filled, draft: Path) -> None:
        """Write the cells' times, if dvc.yaml has an output for them."""
        path = TIMES / f"{store}.zarr"
        if any(path.is_relative_to(output) for output in self._declared.outputs):
            layout.write_arrays(draft, {"status": filled.status, PROCESSOR_S: filled.processor_s})
            layout.describe(draft, {}, {})
            publish(draft, path, {})

    def _say(self, store: str, filled: Filled) -> None:
        """Print how the cells ended, with an example of each failure that calls for a look."""
        codes, counts = np.unique(
            filled.status[filled.status != Status.NOT_RUN], return_counts=True
        )
        listed = [f"{n} {Status(code).name.lower()}" for code, n in zip(codes, counts, strict=True)]
        print(
            f"{DATA / store}.zarr: {filled.reused} cells reused, {filled.computed} computed; "
            f"{', '.join(listed) or 'none'}"
        )
        for status in (Status.REJECTED, Status.CRASHED, Status.TIMED_OUT):
            at, reason = filled.failures.get(status, ({}, ""))
            if reason:  # a failure that came from an input store has none
                labels = [f"{dim}={label}" for dim, label in at.items()]
                print(f"  {status.name.lower()}, as in {' '.join(labels)}: {reason}.")
                if status != Status.REJECTED:
                    command = command_line("debug", self.name, f"store={store}", *labels)
                    print(f"  To run that cell again, with no limit:\n    {command}")

    def lineage(self, inputs: Mapping[str, Store], ignoring: Sequence[str] = ()) -> dict[str, Any]:
        """Return the settings that make a store: this stage's, and those that made its inputs."""
        settings: dict[str, Any] = {}
        for store in inputs.values():
            settings |= json.loads(store.attrs.get("settings", "{}"))
        return dict(sorted((settings | self._declared.settings(ignoring)).items()))

    @contextmanager
    def workspace(self, name: str) -> Iterator[tuple[Pool, Path]]:
        """Yield the cluster, and the folder in which to draft a store."""
        with workspace(DATA, name) as folder:
            pool = Pool(self._declared.cluster, folder)
            pool.attach(self._client)
            yield pool, folder / "store"

    def publish(self, draft: Path, path: Path, checksums: Mapping[str, str]) -> None:
        self.require_unchanged()
        publish(draft, path, checksums)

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
        with garbage.importing():
            from loiternet.study.engine.clusters import connect  # Dask is slow to import
        garbage.keep_all_so_far()
        return self._cleanup.enter_context(connect(self._declared.cluster, self._long))

    def _layout(
        self,
        inputs: Mapping[str, Store],
        own: Mapping[str, Sequence[Any] | None],
        variables: dict[str, Variable],
        ignoring: Sequence[str],
    ) -> StoreLayout:
        swept = {sweeps.dimension(k): v for k, v in self._declared.swept(ignoring).items()}
        axes: dict[str, Any] = {}
        for store in inputs.values():
            swept, axes = swept | store.swept, axes | store.axes
        axes = {dim: labels for dim, labels in axes.items() if dim not in swept} | dict(own)
        inner = {dim: list(labels) for dim, labels in axes.items() if labels is not None}
        swept = {dim: labels for dim, labels in swept.items() if dim not in own}
        return StoreLayout(
            self.realizations,
            min((store.block for store in inputs.values()), default=self._first_block()),
            swept,
            inner,
            variables,
            tuple(status.name.lower() for status in Status),
            LABELLED,
            RAGGED,
            {dim: units for dim in swept | inner if (units := units_of(dim))},
        )

    def _first_block(self) -> int:
        settings = self._declared.settings()
        sensors = settings.get("field.n_sensors", 1)
        most = max(sensors) if isinstance(sensors, list) else sensors
        return (
            _FILE_BLOCK
            if "field.path" in settings
            else max(1, min(_BLOCK, _SENSORS_PER_BLOCK // most))
        )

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
        # points are still kept apart, or every block would have to read the packs of them all.
        for dim in sorted(at.keys() - set(map(sweeps.dimension, settings))):
            if at[dim] != swept[dim][0]:
                deciding[dim] = at[dim]
        return SweepPoint(config, repr((deciding, self._declared.files_digest)))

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
    garbage.keep_all_so_far()
    with plain_errors(), ExitStack() as cleanup:
        yield (stage := Stage(name, long, cleanup))
        stage.finish()


@contextmanager
def folder_of_stores(name: str, stores: Sequence[str]) -> Iterator[None]:
    """Make data/<name> hold just these stores. DVC needs the folder even when there are none."""
    yield
    if not debugging.wanted():
        _keep_only(DATA / name, stores)
        outputs = [declared_outputs(entry) for entry in stage_entries().values()]
        if any(TIMES / name in paths for paths in outputs):
            _keep_only(TIMES / name, stores)


def _keep_only(folder: Path, stores: Sequence[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for path in list(folder.rglob("*.zarr")):
        if path.relative_to(folder).with_suffix("").as_posix() not in stores:
            shutil.rmtree(path)
    (folder / "stores.txt").write_bytes("".join(f"{one}\n" for one in stores).encode())
