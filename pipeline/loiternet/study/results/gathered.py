"""The stores of a study as lazy arrays, in which each scheme stands once."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from loiternet.cells import Axes
from loiternet.runner.stores import Store
from loiternet.study.steps.variables import LABELLED, VARIABLES

# Dask takes about this many realizations at a time, or as many points of a small study's sweep.
# Fewer need less memory, but the time goes almost wholly to the number of tasks.
_REALIZATIONS_AT_ONCE = 500


class Gathered:
    """`grid` has the labels of the sweep, and of `n_uavs`, `deadline`, `sweep` and `scheme`."""

    def __init__(
        self,
        stores: Mapping[str, Store],
        published: Mapping[str, xr.Dataset],
        grid: Axes,
        deadline_s: float,
    ) -> None:
        self.grid, self._deadline_s = grid, deadline_s
        self._realizations = stores["temporal_graph"].realizations
        self._swept = {dim for store in stores.values() for dim in store.swept}
        points = max(_REALIZATIONS_AT_ONCE // self._realizations, 1)
        along_each = round(points ** (1 / max(len(self._swept), 1)))
        self._chunks = {"realization": _REALIZATIONS_AT_ONCE} | dict.fromkeys(
            self._swept, along_each
        )
        # A study that compares has stores in which nothing ran. The published ones come first.
        self._stores = [*published.items(), *((k, v.dataset) for k, v in stores.items())]

    def within(self, folder: str) -> list[xr.Dataset]:
        """Return the stores of this name, or in the folder of this name."""
        return [store for name, store in self._stores if name.partition("/")[0] == folder]

    @property
    def of_plans(self) -> list[xr.Dataset]:
        return [store for _, store in self._stores if "power_w" in store]

    def at_the_main_deadline(self, stores: Sequence[xr.Dataset]) -> list[xr.Dataset]:
        at = {"sweep": "fleet", "deadline": self._deadline_s}
        return [store.sel(at, drop=True) if "sweep" in store.dims else store for store in stores]

    def lazy(self, store: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
        """Hand some variables to Dask. A store with no deadline is at the main one."""
        store = store[list(names)]
        store = store.chunk({dim: self._chunks.get(str(dim), -1) for dim in store.dims})
        if "sweep" not in store.dims:
            store = store.expand_dims(deadline=[self._deadline_s], sweep=["fleet"])
        unlabelled = {dim: range(n) for dim, n in store.sizes.items() if dim not in store.coords}
        return store.assign_coords(unlabelled)

    def stacked(self, names: Sequence[str], stores: Sequence[xr.Dataset], dim: str) -> xr.DataArray:
        """Return variables of one shape, along `dim`, from the stores that have them all."""
        having = [store for store in stores if store.data_vars.keys() >= set(names)]
        parts = [self.lazy(store, names).to_dataarray(dim) for store in having]
        joined = xr.concat(parts or [self._blank(names, dim)], "scheme", join="outer")
        return joined.drop_duplicates("scheme").chunk({"scheme": -1, dim: -1})

    def each(
        self, groups: Sequence[Sequence[str]], stores: Sequence[xr.Dataset], dim: str
    ) -> xr.DataArray:
        """Return groups of variables along `dim`, where each store has whole groups."""
        parts = [self.stacked(names, stores, dim) for names in groups]
        return xr.concat(parts or [self._blank([], dim)], dim, join="outer")

    def _blank(self, names: Sequence[str], dim: str) -> xr.DataArray:
        coords = {"realization": range(self._realizations), dim: np.array(names, str)}
        coords |= {one: self.grid[one][:1] for one in ("n_uavs", "scheme")}
        for name in VARIABLES.keys() & names:
            coords |= {one: LABELLED[one] for one in VARIABLES[name].dims}
        blank = xr.DataArray(np.nan, coords, list(coords))
        return blank.expand_dims(deadline=[self._deadline_s], sweep=["fleet"])

    def on_the_grid(self, values: xr.DataArray, with_every_sweep: bool) -> xr.DataArray:
        """Give a computed statistic the grid's labels, in the grid's order."""
        fill = 0 if values.dtype.kind in "iub" else np.nan
        labels = {dim: self.grid[dim] for dim in self.grid if dim in values.dims}
        values = values.reindex(labels, fill_value=fill)
        if with_every_sweep:
            values = values.expand_dims(
                {dim: self.grid[dim] for dim in self._swept - labels.keys()}
            )
        return values.transpose(*(dim for dim in self.grid if dim in values.dims), ...)
