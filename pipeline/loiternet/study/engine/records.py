"""The results of single cells: what a cell read, and the packs in which results are kept.

A pack is a file of finished cells, mostly those of one task. `reuse` says when a result in it
is used again.
"""

import hashlib
import json
import math
import pickle
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from loiternet import fingerprints
from loiternet.study.engine.chunks import CODEC, NOT_RUN, OK, Arrays, Axes, Files, unpadded, widened

T = TypeVar("T")
Labels = tuple[Any, ...]
CellId = tuple[int, Labels]  # a realization, and the labels of the inner dimensions
Trace = dict[tuple[str, Labels], str]  # the hash of each record read, by its store and labels
_WATCHED = ""  # in a trace, the store of a watched value. Its only label is its name
# The folder, within one of packs, for those that were taken from a published store.
ADOPTED = "adopted"
# The key of a record under which a cell returns variables that were not declared.
MORE = "more variables"


def dumps(value: Any) -> bytes:
    return bytes(CODEC.encode(pickle.dumps(value)))


def loads(data: bytes) -> Any:
    return pickle.loads(CODEC.decode(data))


def bytes_of(record: Arrays) -> bytes:
    """Serialize a cell's record. Plain bytes load several times as fast as pickled arrays."""
    return dumps({name: (one.dtype.str, one.shape, one.tobytes()) for name, one in record.items()})


def arrays_of(data: bytes) -> Arrays:
    parts = loads(data).items()
    return {name: np.ndarray(shape, dtype, raw) for name, (dtype, shape, raw) in parts}


class _WorkedOut(NamedTuple):
    value: Any
    trace: Trace
    processor_s: float


class Inputs:
    """One realization of a stage's input stores, record by record."""

    def __init__(self, stores: Mapping[str, tuple[Axes, Arrays]], row: int) -> None:
        self.dims = {store: tuple(axes) for store, (axes, _) in stores.items()}
        self._arrays = {
            store: {name: values[row, ...] for name, values in arrays.items()}
            for store, (_, arrays) in stores.items()
        }
        self._places: dict[tuple[str, Labels], tuple[int, ...]] = {}  # of the cells that ran
        for store, (axes, _) in stores.items():
            for index in np.argwhere(self._arrays[store]["status"] != NOT_RUN).tolist():
                labels = tuple(values[i] for values, i in zip(axes.values(), index, strict=True))
                self._places[store, labels] = tuple(index)
        self._records: dict[tuple[str, Labels], Arrays] = {}
        self._digests: Trace = {}
        # What the last cell worked out for others to share: see `Reads.shared`.
        self.worked_out: dict[Hashable, _WorkedOut] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_records": {}, "worked_out": {}}  # both follow from the arrays

    def key(self, store: str, at: Mapping[str, Any]) -> tuple[str, Labels]:
        """Return the key of the record of a store that lies at a cell's labels."""
        return store, tuple(map(at.__getitem__, self.dims[store]))

    def record(self, key: tuple[str, Labels]) -> Arrays:
        """Return a copy, so that no cell can change what the next one reads."""
        found = self._record(key) or {"status": np.array(NOT_RUN)}
        return {name: widened(values) for name, values in found.items()}

    def digest(self, key: tuple[str, Labels]) -> str:
        """Return the hash of a record. It does not depend on the rest of the store."""
        if key not in self._digests:
            total = hashlib.sha256()
            for name, values in sorted(self._record(key).items()):
                total.update(f"{name} {values.dtype.str} {values.shape}".encode())
                total.update(values.tobytes())
            self._digests[key] = total.hexdigest()[:16]
        return self._digests[key]

    def has(self, store: str, at: Mapping[str, Any]) -> bool:
        """Whether a store ran the cell at these labels."""
        return self.key(store, at) in self._places

    def _record(self, key: tuple[str, Labels]) -> Arrays:
        """Return a cell's variables: only its status if it failed, and none if it was not run."""
        if key in self._places and key not in self._records:
            arrays, place = self._arrays[key[0]], self._places[key]
            names = arrays if arrays["status"][place] == OK else ["status"]
            self._records[key] = {name: unpadded(arrays[name][place]) for name in names}
        return self._records.get(key, {})


class Reads:
    """What a cell is given to read through. It notes everything that the cell looks at."""

    def __init__(self, inputs: Inputs, watched: Mapping[str, str], scope: Hashable = None) -> None:
        """Only cells of one `scope` share work, since two realizations may have equal inputs."""
        self._inputs, self._watched, self._scope = inputs, watched, scope
        self.trace: Trace = {}
        self.borrowed_s = 0.0  # the processor time of work that it took over from another cell

    def record(self, store: str, at: Mapping[str, Any]) -> Arrays:
        key = self._inputs.key(store, at)
        self.trace[key] = self._inputs.digest(key)
        return self._inputs.record(key)

    def shared(self, key: Hashable, work: Callable[[], T]) -> T:
        """Return `work()`, which the cell before this one may have done already.

        Within one realization and one point of a sweep, `key` must decide the result, and no cell
        may change that result. A cell's record, its trace and its recorded time are then the same
        whichever other cells are run.
        """
        done = self._inputs.worked_out.get((self._scope, key))
        if done is None:
            done = self._work_out(work)
            self._inputs.worked_out = {(self._scope, key): done}
        else:
            self.borrowed_s += done.processor_s
        self.trace |= done.trace
        value: T = done.value
        return value

    def _work_out(self, work: Callable[[], Any]) -> _WorkedOut:
        """Do some work, and note what it reads apart from what the cell has read before."""
        before, self.trace, began = self.trace, {}, time.thread_time()
        try:
            return _WorkedOut(work(), self.trace, time.thread_time() - began)
        finally:
            self.trace = before | self.trace

    def note(self, name: str) -> None:
        """Say that the result depends on the watched value `name`."""
        self.trace[_WATCHED, (name,)] = self._watched[name]

    def note_everything(self, at: Mapping[str, Any]) -> None:
        """Say that the result depends on each input's record at the labels `at`."""
        for store, dims in self._inputs.dims.items():
            if at.keys() >= set(dims):
                self.record(store, at)

    def would_repeat(self, trace: Trace) -> bool:
        """Whether a cell that left this trace would read the same values now."""
        return all(self._present(key) == seen for key, seen in trace.items())

    def _present(self, key: tuple[str, Labels]) -> str | None:
        store, labels = key
        return self._watched.get(labels[0]) if store == _WATCHED else self._inputs.digest(key)


def watched_in(trace: Trace) -> dict[str, str]:
    """Return the watched values that a cell looked at, by name."""
    return {labels[0]: seen for (store, labels), seen in trace.items() if store == _WATCHED}


class Result(NamedTuple):
    """How one cell ended."""

    status: int
    trace: Trace
    record: bytes  # its variables: see `bytes_of`
    processor_s: float = math.nan
    reason: str = ""  # of a failure
    time_limit_s: float | None = None  # the one that it passed, if it timed out
    loaded: str | None = None  # the name of its listing, if it is of a user's code


def listing_file(folder: str, loaded: Mapping[str, str]) -> tuple[str, bytes]:
    """Return the path and content of a listing of what a user's code had loaded."""
    data = json.dumps(loaded, sort_keys=True).encode()
    return f"{folder}/{fingerprints.digest(data)}.loaded", data


def listings_in(folder: Path) -> dict[str, dict[str, str]]:
    """Return the listings in a folder of packs by their names, but for any that are damaged."""
    files = {path.stem: path.read_bytes() for path in folder.glob("*.loaded")}
    sound = {name: data for name, data in files.items() if fingerprints.digest(data) == name}
    return {name: json.loads(data) for name, data in sound.items()}


def pack_of(folder: str, results: Mapping[CellId, Result]) -> dict[str, bytes]:
    """Return a pack by its path, which gives its realizations and its checksum. Or return none."""
    if not results:
        return {}
    rows, data = [row for row, _ in results], pickle.dumps(dict(results))
    return {f"{folder}/{min(rows)}-{max(rows)}-{fingerprints.digest(data)}.pack": data}


def packs_in(folder: Path) -> list[tuple[range, str]]:
    """Return each pack with its realizations. Those that were computed here come first."""
    found = []
    for path in (*sorted(folder.glob("*.pack")), *sorted(folder.glob(f"{ADOPTED}/*.pack"))):
        first, last, *_ = f"{path.name}-".split("-")
        if first.isdecimal() and last.isdecimal():
            found.append((range(int(first), int(last) + 1), path.as_posix()))
    return found


def unpack(paths: Iterable[str], files: Files) -> Iterator[tuple[CellId, Result]]:
    """Yield the results in packs. One that is gone or damaged holds none."""
    for path in paths:
        if path in files and path.endswith(f"-{fingerprints.digest(files[path])}.pack"):
            yield from pickle.loads(files[path]).items()
