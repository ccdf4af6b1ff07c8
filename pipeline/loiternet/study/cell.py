"""A cell is one point of a stage's grid in one realization. A task computes one realization."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from loiternet.config.schema import Config
from loiternet.config.sweeps import points
from loiternet.planning.draws import Stream, generator
from loiternet.planning.outcome import Status, Unplanned
from loiternet.study.engine.store import Arrays, Axes, Slab
from loiternet.study.variables import MISSING


class Inputs:
    """One realization of a stage's input stores."""

    def __init__(self, slabs: Mapping[str, Slab]) -> None:
        self._slabs = slabs
        self._records: dict[tuple[Any, ...], Arrays] = {}

    def record(self, store: str, at: Mapping[str, Any]) -> Arrays:
        axes, arrays = self._slabs[store]
        index = tuple(labels.index(at[dim]) for dim, labels in axes.items())
        if (status := Status(int(arrays["status"][index]))) != Status.OK:
            raise Unplanned(status)
        if (store, index) not in self._records:
            self._records[store, index] = {
                name: _unpadded(array[index]) for name, array in arrays.items()
            }
        return self._records[store, index]


def _unpadded(values: Any) -> Any:
    if values.ndim == 0:
        return values
    leading = values.reshape(len(values), -1)[:, 0]
    if values.dtype.kind == "f":
        return values[: np.count_nonzero(~np.isnan(leading))].copy()
    return values[: np.count_nonzero(leading != MISSING)].astype(np.int64)


@dataclass(frozen=True)
class Cell:
    config: Config  # with swept settings at this cell's values
    at: dict[str, Any]  # the cell's label in each dimension
    inputs: Inputs

    def read(self, store: str, **at: Any) -> Arrays:
        """Return this cell's record in an input store. A failure there becomes this cell's."""
        return self.inputs.record(store, self.at | at)

    def rng(self, stream: Stream) -> np.random.Generator:
        """Draws depend on no swept setting, so the points of a sweep are paired."""
        return generator(self.config.seed, stream, self.at["realization"], self.at.get("n_uavs", 0))


CellFunction = Callable[[Cell], Mapping[str, Any]]


@dataclass(frozen=True)
class Grid:
    axes: Axes
    swept: tuple[str, ...]  # the dimensions that are settings of this stage
    configs: dict[tuple[float, ...], Config]

    def compute(
        self, function: CellFunction, realization: int, slabs: Mapping[str, Slab]
    ) -> dict[tuple[int, ...], Arrays]:
        """Run every cell of one realization. Only Unplanned becomes a status; a bug is raised."""
        inputs, records = Inputs(slabs), {}
        indices = np.ndindex(*map(len, self.axes.values()))
        for index, at in zip(indices, points(self.axes), strict=True):
            config = self.configs[tuple(at[dim] for dim in self.swept)]
            try:
                cell = Cell(config, at | {"realization": realization}, inputs)
                record = {**function(cell), "status": Status.OK}
            except Unplanned as failure:
                if failure.status == Status.NOT_RUN:
                    continue
                record = {"status": failure.status}
            records[index] = {name: np.asarray(value) for name, value in record.items()}
        return records
