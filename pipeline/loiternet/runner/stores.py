"""Open a store with its checksums, and publish one whole.

Stores are in format 2 of zarr, whose string labels and consolidated metadata xarray opens without
a warning. A store holds no time and no host name, so equal results give equal bytes, and DVC then
skips what follows.
"""

import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import numcodecs
import xarray as xr
from zarr.storage import LocalStore

from loiternet import __version__, fingerprints
from loiternet.cells import Arrays, Axes
from loiternet.errors import InputError

FORMAT: dict[str, Any] = {
    "format": "loiternet-store",
    "format_version": 1,
    "loiternet_version": __version__,
}
# With its checksum, a damaged chunk gives an error in any program that reads the store.
CODEC = numcodecs.Zstd(level=3, checksum=True)
# Our own files lie in a variable's folder, where zarr does not take them for members of the group.
OWN_FILES = "status/."
_CHECKSUMS = f"{OWN_FILES}checksums"


class DamagedStoreError(InputError):
    """A file of a store is not what was written. The arguments are the store and the file."""

    def __str__(self) -> str:
        return f"{self.args[0]} is damaged: {self.args[1]} is missing, or not what was written."


@dataclass(frozen=True)
class Store:
    """A published store. Each file that is read of it is compared with its checksum first."""

    path: Path
    digest: str | None  # of all its files. A store of version 0.1 has no checksums

    @classmethod
    def at(cls, path: Path) -> "Store":
        if not path.is_dir():
            raise InputError(f"there is no store {path}. Run `loiternet run` to make it.")
        has_checksums = (path / _CHECKSUMS).exists()
        digest = fingerprints.file_digest(path / _CHECKSUMS) if has_checksums else None
        return cls(path.absolute(), digest)

    @property
    def dataset(self) -> xr.Dataset:
        """Its variables, not yet read. Integers keep their type, and so their padding."""
        return _open(self)

    @property
    def attrs(self) -> dict[str, Any]:
        return self.dataset.attrs

    @property
    def has_cells(self) -> bool:
        return "realization" in self.dataset.dims

    @property
    def realizations(self) -> int:
        return self.dataset.sizes["realization"]

    @property
    def block_size(self) -> int:
        size: int = self.dataset.status.encoding["preferred_chunks"]["realization"]
        return size

    @property
    def axes(self) -> Axes:
        """The labels of its grid, after `realization`."""
        dims = self.dataset.variables["status"].dims[1:]
        return {str(dim): self.dataset.indexes[dim].tolist() for dim in dims}

    @property
    def swept(self) -> Axes:
        return {dim: v for dim, v in self.axes.items() if dim in self.attrs.get("swept", ())}

    def select(self, rows: range, labels: Mapping[str, Any]) -> xr.Dataset:
        """Return some realizations, at the `labels` of those dimensions that the store has."""
        at = {dim: label for dim, label in labels.items() if dim in self.axes}
        return self.dataset.isel(realization=slice(rows.start, rows.stop)).sel(at, drop=True)

    def read(
        self, rows: range, labels: Mapping[str, Any], names: Sequence[str] | None = None
    ) -> tuple[Axes, Arrays]:
        """Read what `select` gives. Return the dimensions that are left, and each variable."""
        part = self.select(rows, labels)
        axes = {dim: values for dim, values in self.axes.items() if dim not in labels}
        return axes, {str(name): part.variables[name].values for name in names or part.data_vars}

    def own_files(self, prefix: str) -> Iterator[bytes]:
        """Yield the content of each of our own files whose name begins with `prefix`."""
        files = _CheckedFiles(self.path)
        for name in files.checksums or ():
            if name.startswith(OWN_FILES + prefix):
                file = self.path / name
                content = file.read_bytes() if file.is_file() else None
                files.check(name, content)
                yield content or b""


@lru_cache(maxsize=64)
def _open(store: Store) -> xr.Dataset:
    files = _CheckedFiles(store.path)
    try:
        dataset: xr.Dataset = xr.open_zarr(
            files, chunks=None, mask_and_scale=False, zarr_format=2, consolidated=True
        )
    except DamagedStoreError:
        raise
    except (ValueError, FileNotFoundError):
        raise DamagedStoreError(str(store.path), "its metadata") from None
    if dataset.attrs.get("format_version", 1) > FORMAT["format_version"]:
        raise InputError(f"{store.path} comes from a newer loiternet. Upgrade to read it.")
    if files.checksums is None and "loiternet_version" in dataset.attrs:
        raise DamagedStoreError(str(store.path), _CHECKSUMS)
    return dataset


class _CheckedFiles(LocalStore):
    """zarr by itself would read a missing chunk as padding, and a misplaced one as values."""

    def __init__(self, root: Path, *, read_only: bool = True) -> None:
        super().__init__(root, read_only=read_only)
        self.checksums: dict[str, str] | None = None
        if (root / _CHECKSUMS).exists():
            stated, _, manifest = (root / _CHECKSUMS).read_bytes().partition(b"\n")
            if stated != fingerprints.digest(manifest).encode():
                raise DamagedStoreError(str(root), _CHECKSUMS)
            self.checksums = json.loads(manifest)

    async def get(self, key: str, *arguments: Any, **keywords: Any) -> Any:
        content = await super().get(key, *arguments, **keywords)
        self.check(key, None if content is None else content.to_bytes())
        return content

    def check(self, name: str, content: bytes | None) -> None:
        found = None if content is None else fingerprints.digest(content)
        if self.checksums is not None and self.checksums.get(name) != found:
            raise DamagedStoreError(str(self.root), name)


@contextmanager
def workspace(data: Path, name: str) -> Iterator[Path]:
    """Yield a folder in which to draft the store `name`. It is on the store's own file system."""
    parent = data.absolute() / ".partial" / name.replace("/", "-")
    shutil.rmtree(parent, ignore_errors=True)
    (folder := parent / uuid4().hex).mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(parent, ignore_errors=True)


def write(dataset: xr.Dataset, draft: Path) -> None:
    """Write a store. Of a lazy array, only the metadata is written."""
    encoding = {
        name: {**variable.encoding, "compressors": [CODEC]}
        for name, variable in dataset.variables.items()
    }
    dataset.assign_attrs(FORMAT).to_zarr(
        draft, zarr_format=2, consolidated=True, encoding=encoding, compute=False
    )


def publish(draft: Path, path: Path) -> None:
    """Give a finished store its checksums and its name."""
    checksums = {}
    for file in draft.rglob("*"):
        if file.suffix == ".partial":  # left by a worker that was killed as it wrote
            file.unlink()
        elif file.is_file():
            checksums[file.relative_to(draft).as_posix()] = fingerprints.file_digest(file)
    manifest = json.dumps(checksums, sort_keys=True, indent=0).encode()
    (draft / _CHECKSUMS).write_bytes(fingerprints.digest(manifest).encode() + b"\n" + manifest)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists():
        path.rename(draft.with_name(f"replaced-{draft.name}"))
    draft.rename(path)
