"""Labelled zarr stores, written batch by batch and read the same way.

Format 2 of zarr, since xarray opens its string labels and consolidated metadata without a
warning. A store holds no time and no host name: equal results give equal bytes, and DVC then
skips what follows.
"""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from numpy.typing import NDArray

from loiternet.errors import InputError
from loiternet.planning.outcome import Status
from loiternet.study.variables import VARIABLES

FORMAT = {"format": "loiternet-store", "format_version": 1}
# Chunk lengths of the dimensions whose size is known only once results arrive.
_RAGGED = {"sensor": 20_000, "uav": 24, "edge": 1024, "hop": 128, "iteration": 32}
_UNITS = {"s": "s", "m": "m", "j": "J", "deg": "degree", "db": "dB", "hz": "Hz", "kg": "kg"}

Arrays = dict[str, NDArray[Any]]
Axes = dict[str, list[Any]]


class Slab(NamedTuple):
    """One realization of a store. Each array has the grid's dimensions first."""

    axes: Axes
    arrays: Arrays


def units_of(dim: str) -> str | None:
    if dim.endswith("_m_s"):
        return "m/s"
    return "s" if dim == "deadline" else _UNITS.get(dim.rpartition("_")[2])


def place(target: NDArray[Any], index: tuple[int, ...], values: NDArray[Any]) -> None:
    """Write `values` at `index`, from the start of each padded dimension."""
    where: Any = (*index, *map(slice, values.shape))
    target[where] = values


class Reader:
    def __init__(self, path: Path) -> None:
        group: Any = zarr.open_group(path, mode="r", zarr_format=2)
        if group.attrs["format_version"] > FORMAT["format_version"]:
            raise InputError(f"{path} comes from a newer loiternet. Upgrade to read it.")
        self._arrays = {
            name: array for name, array in group.arrays() if name in VARIABLES or name == "status"
        }
        self.realizations, *_ = group["status"].shape
        _, *grid = group["status"].attrs["_ARRAY_DIMENSIONS"]
        self.axes: Axes = {dim: group[dim][:].tolist() for dim in grid}

    def read(self, rows: range, names: Iterable[str] | None = None) -> Arrays:
        names = self._arrays.keys() & (self._arrays if names is None else {*names, "status"})
        return {name: self._arrays[name][rows.start : rows.stop] for name in sorted(names)}

    def slabs(self, rows: range) -> list[Slab]:
        block = self.read(rows)
        return [
            Slab(self.axes, {name: array[i, ...] for name, array in block.items()})
            for i in range(len(rows))
        ]


class Draft:
    """A store in the making. It takes its real name only when whole, and can be resumed.

    `key` stands for everything that decides the results; drafts with another key are discarded.
    """

    def __init__(
        self,
        path: Path,
        key: str,
        realizations: int,
        batch: int,
        axes: Axes,
        names: Sequence[str],
        attrs: Mapping[str, Any],
    ) -> None:
        self.path, self.folder = path, draft_folder(path) / key
        if not (self.folder / "created").exists():
            shutil.rmtree(self.folder.parent, ignore_errors=True)
            self._create(realizations, batch, axes, names, attrs)
            (self.folder / "created").touch()
        group: Any = zarr.open_group(self.folder / "store", mode="r+", zarr_format=2)
        self._arrays = {name: group[name] for name in ("status", *names)}

    def _create(
        self, rows: int, batch: int, axes: Axes, names: Sequence[str], attrs: Mapping[str, Any]
    ) -> None:
        group = zarr.create_group(
            self.folder / "store", zarr_format=2, attributes=FORMAT | {**attrs}
        )
        labels: Axes = {"realization": list(range(rows)), **axes}
        grid, shape = list(labels), tuple(map(len, labels.values()))
        if any("axis" in VARIABLES[name].dims for name in names):
            labels["axis"] = ["x", "y"]
        for dim, values in labels.items():
            units = {"units": units_of(dim)} if units_of(dim) else {}
            about: dict[str, Any] = {"_ARRAY_DIMENSIONS": [dim], **units}
            group.create_array(dim, data=np.array(values), fill_value=None, attributes=about)

        chunks = (batch, *shape[1:])
        group.create_array(
            "status",
            shape=shape,
            chunks=chunks,
            dtype="i1",
            fill_value=None,
            attributes={
                "_ARRAY_DIMENSIONS": grid,
                "flag_values": [int(status) for status in Status],
                "flag_meanings": " ".join(status.name.lower() for status in Status),
            },
        )
        for name in names:
            variable = VARIABLES[name]
            group.create_array(
                name,
                shape=(*shape, *(1 if dim in _RAGGED else 2 for dim in variable.dims)),
                chunks=(*chunks, *(_RAGGED.get(dim, 2) for dim in variable.dims)),
                dtype=variable.dtype,
                fill_value=variable.fill,
                attributes={
                    "_ARRAY_DIMENSIONS": [*grid, *variable.dims],
                    "units": variable.units,
                    "long_name": variable.description,
                },
            )

    def has(self, rows: range) -> bool:
        return (self.folder / f"done-{rows.start}").exists()

    def write(self, rows: range, results: Sequence[Mapping[tuple[int, ...], Arrays]]) -> None:
        """Store a batch: for each realization, the record of each cell by its grid index."""
        for name, array in self._arrays.items():
            cells = [
                ((row, *index), record[name])
                for row, records in enumerate(results)
                for index, record in records.items()
                if name in record
            ]
            grid = self._arrays["status"].ndim
            own = np.max([array.shape[grid:], *(values.shape for _, values in cells)], axis=0)
            shape = (*array.shape[:grid], *own.tolist())
            if shape != array.shape:
                array.resize(shape)
            fill = Status.NOT_RUN if name == "status" else VARIABLES[name].fill
            block = np.full((len(rows), *shape[1:]), fill, array.dtype)
            for index, values in cells:
                place(block, index, values)
            array[rows.start : rows.stop] = block
        (self.folder / f"done-{rows.start}").touch()

    def publish(self) -> None:
        store = self.folder / "store"
        for stray in store.rglob("*.partial"):  # left by a write that was killed
            stray.unlink()
        zarr.consolidate_metadata(store, zarr_format=2)
        (self.folder / "created").unlink()
        move_into_place(store, self.path)


def draft_folder(path: Path) -> Path:
    return path.parent / ".partial" / path.name


def move_into_place(store: Path, path: Path) -> None:
    if path.exists():
        path.rename(store.with_name("replaced"))
    store.rename(path)
    shutil.rmtree(draft_folder(path))
