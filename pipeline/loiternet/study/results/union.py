"""One grid for all the stores of plans, so that a single store can say something of each plan."""

from collections.abc import Mapping
from typing import Any

from loiternet.cells import NOT_RUN
from loiternet.runner.stores import Store

_DIMS = ("n_uavs", "deadline", "sweep", "scheme")


class Union:
    """`stores` names those that the plans are read from."""

    def __init__(self, inputs: Mapping[str, Store], deadline_s: float) -> None:
        labels: dict[str, list[Any]] = {dim: [] for dim in _DIMS}
        self._ran: set[tuple[Any, ...]] = set()
        self.stores: list[str] = []
        for name, store in inputs.items():
            if "power_w" not in store.dataset:
                continue
            first_point = dict.fromkeys(["realization", *store.swept], 0)
            status = store.dataset.status.isel(first_point, drop=True)
            if "sweep" not in status.dims:
                status = status.expand_dims(deadline=[deadline_s], sweep=["fleet"])
            for dim in _DIMS:
                labels[dim] += status[dim].values.tolist()
            by_cell = status.transpose(*_DIMS).to_series()
            if ran := set(by_cell.index[by_cell != NOT_RUN]):
                self._ran |= ran
                self.stores += [name] if "assignment" in store.dataset else [name, "clustering"]
        self.axes = {dim: list(dict.fromkeys(labels[dim])) for dim in _DIMS}
        self.axes |= {dim: sorted(self.axes[dim]) for dim in ("n_uavs", "deadline")}

    def has_run(self, at: Mapping[str, Any]) -> bool:
        return tuple(at[dim] for dim in _DIMS) in self._ran
