"""Blocks of a store to and from the bytes of its chunk files. Workers do this, not the driver.

A chunk of zarr 2 does not depend on its array's shape, so a block can be encoded before anyone
knows how long the ragged dimensions will get.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from uuid import uuid4

import numcodecs
import numpy as np
from numpy.typing import NDArray

from loiternet import fingerprints
from loiternet.errors import InputError

# Pads ragged dimensions and failed cells in integer variables. xarray reads it as NaN.
MISSING = -99
# The statuses that the engine knows. Any other is a failure of the study's own naming.
NOT_RUN, OK, CRASHED, TIMED_OUT = 0, 1, 9, 10
# Files of a store that let its cells be adopted: each block's index, and what a user's code loaded.
# They lie within an array's folder, where zarr does not take them for members of the group.
INDEX, LOADED = "status/.index-", "status/.loaded"
# With its checksum, a damaged chunk gives an error in any program that reads the store.
CODEC = numcodecs.Zstd(level=3, checksum=True)

Arrays = dict[str, NDArray[Any]]
Axes = dict[str, list[Any]]
Files = Mapping[str, bytes]


class DamagedStoreError(InputError):
    """A file of a store is not what was written. The arguments are the store and the file."""

    def __str__(self) -> str:
        return f"{self.args[0]} is damaged: {self.args[1]} is missing, or not what was written."


class ArraySpec(NamedTuple):
    """What zarr's metadata says of one array."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str
    fill: float
    codec: dict[str, Any] | None

    def overlapping(self, part: tuple[range, ...]) -> Iterator[tuple[int, ...]]:
        """Yield the index of each chunk that holds some of `part`."""
        spans = zip(part, self.chunks, strict=True)
        return itertools.product(*(range(r.start // n, (r.stop - 1) // n + 1) for r, n in spans))

    def overlap(self, index: tuple[int, ...], part: tuple[range, ...]) -> tuple[Any, Any]:
        """Return what a chunk and `part` share: as slices of the chunk, and of the part."""
        in_chunk, in_part = [], []
        for i, n, wanted in zip(index, self.chunks, part, strict=True):
            start, stop = max(i * n, wanted.start), min((i + 1) * n, wanted.stop)
            in_chunk.append(slice(start - i * n, stop - i * n))
            in_part.append(slice(start - wanted.start, stop - wanted.start))
        return tuple(in_chunk), tuple(in_part)


def chunk_name(variable: str, index: tuple[int, ...]) -> str:
    return f"{variable}/{'.'.join(map(str, index))}"


class Slab(NamedTuple):
    """Some realizations of a store at one point of a sweep, and the files that hold them."""

    folder: str
    axes: Axes  # the dimensions of the grid that are left
    parts: dict[str, tuple[ArraySpec, tuple[range, ...]]]
    fixed: tuple[int, ...]  # the axes that the point takes away
    checksums: dict[str, str | None]  # of each chunk that was written

    @property
    def paths(self) -> list[str]:
        return [f"{self.folder}/{name}" for name in self.checksums]

    @property
    def identity(self) -> tuple[Any, ...]:
        """What decides its records, wherever the store lies and whatever else it holds."""
        if None in self.checksums.values():  # a store of version 0.1 is like no other
            return (uuid4(),)
        # A record is `unpadded` along its first dimension, so the store's length there is left out.
        first_own = 1 + len(self.axes) + len(self.fixed)
        parts = {
            name: (spec.dtype, spec.chunks, part[:first_own], part[first_own + 1 :])
            for name, (spec, part) in self.parts.items()
        }
        return self.axes, parts, self.fixed, self.checksums

    def decode(self, files: Files) -> Arrays:
        """Return each variable, along the realizations, `axes`, and its own dimensions."""
        arrays = {}
        for variable, (spec, part) in self.parts.items():
            values = np.full(tuple(map(len, part)), spec.fill, spec.dtype)
            for index in spec.overlapping(part):
                if (name := chunk_name(variable, index)) in self.checksums:
                    in_chunk, in_part = spec.overlap(index, part)
                    values[in_part] = self._chunk(name, spec, files)[in_chunk]
            arrays[variable] = values.squeeze(self.fixed)
        return arrays

    def _chunk(self, name: str, spec: ArraySpec, files: Files) -> NDArray[Any]:
        data = files.get(f"{self.folder}/{name}")
        if data is None or self.checksums[name] not in (None, fingerprints.digest(data)):
            raise DamagedStoreError(self.folder, name)
        try:
            raw = numcodecs.get_codec(dict(spec.codec)).decode(data) if spec.codec else data
            return np.frombuffer(raw, spec.dtype).reshape(spec.chunks)
        except (RuntimeError, ValueError):
            raise DamagedStoreError(self.folder, name) from None


def encode(
    variable: str, spec: ArraySpec, corner: tuple[int, ...], values: NDArray[Any]
) -> dict[str, bytes]:
    """Return the chunks of a block that starts at `corner`. One that is all fill is left out."""
    part = tuple(range(start, start + n) for start, n in zip(corner, values.shape, strict=True))
    blank, files = np.full(spec.chunks, spec.fill, spec.dtype), {}
    for index in spec.overlapping(part):
        in_chunk, in_part = spec.overlap(index, part)
        chunk = blank.copy()
        chunk[in_chunk] = values[in_part]
        if variable == "status" or not np.array_equal(chunk, blank, equal_nan=True):
            files[chunk_name(variable, index)] = bytes(CODEC.encode(chunk))
    return files


def unpadded(values: Any) -> Any:
    """Return one cell's values without the padding of their first dimension."""
    if values.ndim == 0:
        return values
    leading = values[:, *(0,) * (values.ndim - 1)]
    is_value = ~np.isnan(leading) if values.dtype.kind == "f" else leading != MISSING
    (places,) = is_value.nonzero()
    return values[: places[-1] + 1 if len(places) else 0]


def widened(values: Any) -> Any:
    """Return a copy of one cell's values, with the integers of an array in 64 bits."""
    is_integer_array = values.ndim > 0 and values.dtype.kind == "i"
    return values.astype(np.int64) if is_integer_array else values.copy()
