"""Labelled zarr stores: their metadata, their checksums, and publishing one whole.

Format 2 of zarr, since xarray opens its string labels and consolidated metadata without a
warning. A store holds no time and no host name: equal results give equal bytes, and DVC then
skips what follows.
"""

import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from loiternet import __version__, fingerprints
from loiternet.errors import InputError
from loiternet.study.engine.chunks import (
    CODEC,
    MISSING,
    NOT_RUN,
    ArraySpec,
    Axes,
    DamagedStoreError,
    Slab,
    chunk_name,
    encode,
)

FORMAT: dict[str, Any] = {
    "format": "loiternet-store",
    "format_version": 1,
    "loiternet_version": __version__,
}
# Within an array's folder, where zarr does not take it for a member of the group.
_CHECKSUMS = "status/.checksums"
_RAGGED_CHUNK = 128
PROCESSOR_S = "processor_s"


class Variable(NamedTuple):
    dims: tuple[str, ...]  # its own, after those of the grid
    dtype: str
    units: str
    description: str

    @property
    def fill(self) -> float:
        return np.nan if self.dtype.startswith("f") else MISSING


@dataclass(frozen=True)
class StoreLayout:
    """A store's shape. A chunk holds a block: `block` realizations at one point of `swept`."""

    realizations: int
    block: int
    swept: Axes
    inner: Axes
    variables: dict[str, Variable]
    statuses: tuple[str, ...] = ("not_run", "ok")
    labelled: Axes = field(default_factory=dict)  # variables' own dimensions of a fixed length
    ragged: dict[str, int] = field(default_factory=dict)  # the chunk length of the others
    units: dict[str, str] = field(default_factory=dict)  # of dimensions

    def with_more(self, ranks: Mapping[str, int]) -> "StoreLayout":
        """Add variables that nobody declared, given the number of dimensions of each."""
        more = {
            name: Variable(tuple(f"{name}_{i}" for i in range(ranks[name])), "f8", "", name)
            for name in sorted(ranks)
        }
        return replace(self, variables=self.variables | more)

    def of_times(self) -> "StoreLayout":
        """Return the layout of a store of each cell's processor time, on this grid."""
        variable = Variable((), "f8", "s", "processor time of the cell")
        return replace(self, block=self.realizations, variables={PROCESSOR_S: variable})

    def write_arrays(self, folder: Path, arrays: Mapping[str, Any]) -> None:
        """Write the chunks of variables that are given whole."""
        specs = self.specs({})
        for name, values in arrays.items():
            for chunk, data in encode(name, specs[name], (0,) * values.ndim, values).items():
                _write(folder / chunk, data)

    def specs(self, lengths: Mapping[str, int]) -> dict[str, ArraySpec]:
        """Describe each array, given the length that each ragged dimension came to."""
        grid = {"realization": range(self.realizations), **self.swept, **self.inner}
        shape = tuple(map(len, grid.values()))
        chunks = (self.block, *(1 for _ in self.swept), *map(len, self.inner.values()))
        fixed = {dim: len(labels) for dim, labels in self.labelled.items()}
        specs = {"status": ArraySpec(tuple(grid), shape, chunks, "i1", NOT_RUN, None)}
        for name, v in self.variables.items():
            specs[name] = ArraySpec(
                (*grid, *v.dims),
                (*shape, *(fixed.get(dim, lengths.get(dim, 1)) for dim in v.dims)),
                (*chunks, *((self.ragged | fixed).get(dim, _RAGGED_CHUNK) for dim in v.dims)),
                v.dtype,
                v.fill,
                None,
            )
        return specs

    def describe(self, folder: Path, lengths: Mapping[str, int], attrs: Mapping[str, Any]) -> None:
        """Write the labels and the metadata of a store."""
        files: dict[str, Any] = {}
        for dim, labels in self._labels().items():
            about: dict[str, Any] = {"units": self.units[dim]} if dim in self.units else {}
            files |= _write_in_one_chunk(folder, dim, (dim,), np.array(labels), None, about)
        for name, spec in self.specs(lengths).items():
            if variable := self.variables.get(name):
                about = {"units": variable.units, "long_name": variable.description}
                fill = "NaN" if np.isnan(variable.fill) else variable.fill
                files |= _array_metadata(name, spec, fill, about)
            else:
                codes = list(range(len(self.statuses)))
                about = {"flag_values": codes, "flag_meanings": " ".join(self.statuses)}
                files |= _array_metadata(name, spec, None, about)
        _write_metadata(folder, FORMAT | {"swept": list(self.swept), **attrs}, files)

    def _labels(self) -> Axes:
        used = {dim for variable in self.variables.values() for dim in variable.dims}
        own = {dim: labels for dim, labels in self.labelled.items() if dim in used}
        return {"realization": list(range(self.realizations)), **self.swept, **self.inner, **own}


def write_dataset(folder: Path, dataset: Any) -> None:
    """Write a small xarray Dataset of numbers and strings, with each variable in one chunk.

    Its only coordinates must be the labels of its dimensions. Any other would be read as data.
    """
    files: dict[str, Any] = {}
    for name, variable in sorted(dataset.variables.items()):  # as zarr has them; tables follow this
        fill = "NaN" if variable.dtype.kind == "f" else None
        values, about = variable.values, variable.attrs
        files |= _write_in_one_chunk(folder, name, variable.dims, values, fill, about)
    _write_metadata(folder, dataset.attrs, files)


def _write_in_one_chunk(
    folder: Path, name: str, dims: tuple[str, ...], values: Any, fill: Any, about: dict[str, Any]
) -> dict[str, Any]:
    """Write an array's values, and return its metadata."""
    if values.size:
        chunk = chunk_name(name, (0,) * max(values.ndim, 1))
        _write(folder / chunk, bytes(CODEC.encode(values.tobytes())))
    chunks = tuple(max(length, 1) for length in values.shape)
    spec = ArraySpec(dims, values.shape, chunks, values.dtype.str, 0, None)
    return _array_metadata(name, spec, fill, about)


def _write_metadata(folder: Path, attrs: dict[str, Any], of_arrays: dict[str, Any]) -> None:
    """Write the format's few keys. Through zarr, that would cost each stage up to a second."""
    files = {".zgroup": {"zarr_format": 2}, ".zattrs": attrs, **of_arrays}
    consolidated = {"metadata": files, "zarr_consolidated_format": 1}
    for name, content in {**files, ".zmetadata": consolidated}.items():
        _write(folder / name, json.dumps(content).encode())


def _array_metadata(name: str, spec: ArraySpec, fill: Any, about: dict[str, Any]) -> dict[str, Any]:
    array = {
        "shape": spec.shape,
        "chunks": spec.chunks,
        "dtype": np.dtype(spec.dtype).str,
        "fill_value": fill,
        "order": "C",
        "filters": None,
        "dimension_separator": ".",
        "compressor": CODEC.get_config(),
        "zarr_format": 2,
    }
    return {f"{name}/.zarray": array, f"{name}/.zattrs": {"_ARRAY_DIMENSIONS": spec.dims, **about}}


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


class Store:
    """A published store. Whatever is read of it is compared with its checksums first."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._checksums = self._listed_checksums()
        metadata = self._json(".zmetadata")["metadata"]
        self.attrs: dict[str, Any] = metadata.get(".zattrs", {})
        if self.attrs.get("format_version", 1) > FORMAT["format_version"]:
            raise InputError(f"{path} comes from a newer loiternet. Upgrade to read it.")
        if self._checksums is None and "loiternet_version" in self.attrs:
            raise DamagedStoreError(str(path), _CHECKSUMS)
        self.specs = {
            key.removesuffix("/.zarray"): _spec(array, metadata[key.replace(".zarray", ".zattrs")])
            for key, array in metadata.items()
            if key.endswith("/.zarray")
        }
        about = {name: metadata[f"{name}/.zattrs"] for name in self.specs}
        # The description and the units of each variable.
        self.descriptions = {
            k: (v["long_name"], v["units"]) for k, v in about.items() if "long_name" in v
        }
        first, *grid = self.specs["status"].dims
        self.has_cells = first == "realization"
        self.realizations, self.block = (n[0] for n in self.specs["status"][1:3])
        self.axes: Axes = {dim: self._labels(dim) for dim in grid}
        self.swept: Axes = {k: v for k, v in self.axes.items() if k in self.attrs.get("swept", ())}

    @property
    def files(self) -> list[str]:
        """The files that have a checksum: all of them, but in a store of version 0.1."""
        return list(self._checksums or ())

    @property
    def digest(self) -> str:
        return fingerprints.digest(repr(self._checksums))

    def slab(
        self, rows: range, point: Mapping[str, Any], names: Iterable[str] | None = None
    ) -> Slab:
        """Select realizations, and the labels in `point` of those dimensions that it has."""
        at = {dim: self.axes[dim].index(label) for dim, label in point.items() if dim in self.axes}
        spans = {"realization": rows} | {dim: range(i, i + 1) for dim, i in at.items()}
        wanted = self.specs.keys() if names is None else {*names, "status"}
        parts = {
            name: (spec, tuple(map(spans.get, spec.dims, map(range, spec.shape))))
            for name, spec in self.specs.items()
            if name in wanted and name != "realization" and spec.dims[0] == "realization"
        }
        fixed = tuple(i for i, dim in enumerate(self.axes, 1) if dim in at)
        return self._slab({k: v for k, v in self.axes.items() if k not in at}, parts, fixed)

    def load(self, slab: Slab) -> dict[str, Any]:
        """Decode a slab in this process."""
        paths = filter(Path.is_file, map(Path, slab.paths))
        return slab.decode({path.as_posix(): path.read_bytes() for path in paths})

    def check(self) -> None:
        """Compare every file with its checksum."""
        for name in self._checksums or ():
            self.read(name)

    def _slab(self, axes: Axes, parts: dict[str, Any], fixed: tuple[int, ...]) -> Slab:
        names = [
            chunk_name(k, i) for k, (spec, part) in parts.items() for i in spec.overlapping(part)
        ]
        checksums: dict[str, str | None]
        if self._checksums is None:
            checksums = {name: None for name in names if (self.path / name).exists()}
        else:
            checksums = {name: self._checksums[name] for name in names if name in self._checksums}
        return Slab(self.path.absolute().as_posix(), axes, parts, fixed, checksums)

    def _labels(self, dim: str) -> list[Any]:
        part = (self.specs[dim], (range(self.specs[dim].shape[0]),))
        labels: list[Any] = self.load(self._slab({}, {dim: part}, ()))[dim].tolist()
        return labels

    def _listed_checksums(self) -> dict[str, str] | None:
        if not (self.path / _CHECKSUMS).exists():
            return None
        stated, _, listing = (self.path / _CHECKSUMS).read_bytes().partition(b"\n")
        if stated != fingerprints.digest(listing).encode():
            raise DamagedStoreError(str(self.path), _CHECKSUMS)
        checksums: dict[str, str] = json.loads(listing)
        return checksums

    def read(self, name: str) -> bytes:
        """Return one file of the store."""
        if (self.path / name).is_file():
            data = (self.path / name).read_bytes()
            if self._checksums is None or self._checksums.get(name) == fingerprints.digest(data):
                return data
        raise DamagedStoreError(str(self.path), name)

    def _json(self, name: str) -> Any:
        if not self.path.is_dir():
            raise InputError(f"there is no store {self.path}. Run `loiternet run` to make it.")
        try:
            return json.loads(self.read(name))
        except json.JSONDecodeError:
            raise DamagedStoreError(str(self.path), name) from None


def _spec(array: dict[str, Any], attrs: dict[str, Any]) -> ArraySpec:
    fill = float(array["fill_value"] or 0) if array["dtype"][1] in "fiu" else 0
    dims, shape, chunks = map(tuple, (attrs["_ARRAY_DIMENSIONS"], array["shape"], array["chunks"]))
    return ArraySpec(dims, shape, chunks, array["dtype"], fill, array["compressor"])


@contextmanager
def workspace(data: Path, name: str) -> Iterator[Path]:
    """Yield a folder in which the store `name` grows. It is on the store's own file system."""
    parent = data.absolute() / ".partial" / name.replace("/", "-")
    shutil.rmtree(parent, ignore_errors=True)
    (folder := parent / uuid4().hex).mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(parent, ignore_errors=True)


def publish(draft: Path, path: Path, known: Mapping[str, str]) -> None:
    """Give a finished store its checksums and its name. `known` are checksums taken already."""
    checksums = dict(known)
    for file in draft.rglob("*"):
        if file.suffix == ".partial":  # left by a worker that was killed
            file.unlink()
        elif (name := file.relative_to(draft).as_posix()) not in known and file.is_file():
            checksums[name] = fingerprints.file_digest(file)
    listing = json.dumps(checksums, sort_keys=True, indent=0).encode()
    (draft / _CHECKSUMS).write_bytes(fingerprints.digest(listing).encode() + b"\n" + listing)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists():
        path.rename(draft.with_name(f"replaced-{draft.name}"))
    draft.rename(path)
