"""The shape of a store, and the blocks that it is cut into."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from loiternet.cells import NOT_RUN, Axes, Variable
from loiternet.runner.inputs import padding_of

_DEFAULT_RAGGED_CHUNK = 128

Shapes = dict[str, tuple[int, ...]]  # of variables within one cell


@dataclass(frozen=True)
class Grid:
    """A store's dimensions are `realization`, `swept`, `inner`, and then each variable's own."""

    realizations: int
    block_size: int  # in realizations
    swept: Axes
    inner: Axes
    variables: dict[str, Variable]
    statuses: tuple[str, ...] = ("not_run", "ok")
    labelled: Axes = field(default_factory=dict)  # variables' own dimensions of a fixed length
    ragged: dict[str, int] = field(default_factory=dict)  # the chunk length of the others
    units: dict[str, str] = field(default_factory=dict)  # of dimensions

    @property
    def axes(self) -> Axes:
        return {"realization": list(range(self.realizations)), **self.swept, **self.inner}

    @property
    def dims(self) -> tuple[str, ...]:
        return ("realization", *self.swept, *self.inner)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def points(self) -> Iterator[dict[str, Any]]:
        """Yield each point of the sweep, as its label in each swept dimension."""
        for labels in itertools.product(*self.swept.values()):
            yield dict(zip(self.swept, labels, strict=True))

    def blocks_at(self, point: dict[str, Any]) -> Iterator["Block"]:
        for first in range(0, self.realizations, self.block_size):
            yield Block(self, range(first, min(first + self.block_size, self.realizations)), point)

    def fitted_to(self, shapes: Shapes) -> "Grid":
        """Add the undeclared variables among `shapes`, and drop the optional ones that are not."""
        variables = {k: v for k, v in self.variables.items() if k in shapes or not v.optional}
        for name in sorted(shapes.keys() - variables.keys()):
            dims = tuple(f"{name}_{axis}" for axis in range(len(shapes[name])))
            variables[name] = Variable(dims, "f8", "", name)
        return replace(self, variables=variables)

    def lengths(self, shapes: Shapes) -> dict[str, int]:
        """Return the length of each of the variables' own dimensions, so that `shapes` fit."""
        lengths: dict[str, int] = {}
        for name, variable in self.variables.items():
            for dim, length in itertools.zip_longest(variable.dims, shapes.get(name, ())):
                lengths[dim] = max(lengths.get(dim, 1), length or 1)
        return lengths | {dim: len(v) for dim, v in self.labelled.items() if dim in lengths}

    def template(self, lengths: Mapping[str, int]) -> xr.Dataset:
        """Return the store with its labels, attributes and chunks, and lazy arrays for values."""
        own_axes = {dim: labels for dim, labels in self.labelled.items() if dim in lengths}
        dataset = xr.Dataset(coords=self.axes | own_axes)
        for dim, units in self.units.items():
            dataset[dim].attrs["units"] = units

        flags = {"flag_values": list(range(len(self.statuses)))}
        status = self._array((), lengths, "i1", NOT_RUN)
        status.attrs = {**flags, "flag_meanings": " ".join(self.statuses)}
        arrays = {"status": status}
        for name, variable in self.variables.items():
            padding = padding_of(variable.dtype)
            arrays[name] = self._array(variable.dims, lengths, variable.dtype, padding)
            arrays[name].attrs = {"units": variable.units, "long_name": variable.description}
            arrays[name].encoding["_FillValue"] = padding
        return dataset.assign(arrays)

    def _array(
        self, own_dims: tuple[str, ...], lengths: Mapping[str, int], dtype: str, value: float
    ) -> xr.Variable:
        shape = (*self.shape, *(lengths[dim] for dim in own_dims))
        chunks = (
            self.block_size,
            *(1 for _ in self.swept),
            *map(len, self.inner.values()),
            *map(self._chunk_length, own_dims),
        )
        values = dask.array.full(shape, value, dtype=dtype, chunks=-1)
        return xr.Variable((*self.dims, *own_dims), values, encoding={"chunks": chunks})

    def _chunk_length(self, dim: str) -> int:
        if dim in self.labelled:
            return len(self.labelled[dim])
        return self.ragged.get(dim, _DEFAULT_RAGGED_CHUNK)


@dataclass(frozen=True)
class Block:
    """Some realizations at one point of the sweep. Its cells are numbered in the grid's order."""

    grid: Grid
    rows: range
    point: dict[str, Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.rows), *(1 for _ in self.point), *map(len, self.grid.inner.values()))

    @property
    def region(self) -> dict[str, slice]:
        """Its place in the store."""
        places = {dim: self.grid.swept[dim].index(label) for dim, label in self.point.items()}
        at_point = {dim: slice(place, place + 1) for dim, place in places.items()}
        return {"realization": slice(self.rows.start, self.rows.stop), **at_point}

    def cells_at(self, is_chosen: Any) -> list[int]:
        """Return the cells at which an array of booleans, broadcast to the block, is true."""
        cells: list[int] = np.flatnonzero(np.broadcast_to(is_chosen, self.shape)).tolist()
        return cells

    def row_of(self, cell: int) -> int:
        return self.rows[cell // math.prod(self.shape[1:])]

    def labels_of(self, cell: int) -> tuple[Any, ...]:
        """Return a cell's realization and its inner labels, which name it in a grid of any size."""
        inner = []
        for labels in reversed(self.grid.inner.values()):
            cell, place = divmod(cell, len(labels))
            inner.append(labels[place])
        return (self.rows[cell], *reversed(inner))

    def at(self, cell: int) -> dict[str, Any]:
        """Return a cell's label in each dimension."""
        row, *inner = self.labels_of(cell)
        return {"realization": row, **self.point, **dict(zip(self.grid.inner, inner, strict=True))}
