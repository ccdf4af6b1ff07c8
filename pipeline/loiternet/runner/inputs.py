"""What a cell reads of its input stores, and the trace that this leaves."""

import hashlib
import time
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from loiternet.cells import NOT_RUN, OK, Arrays, Axes, T

# Pads ragged dimensions and failed cells in integer variables. xarray reads it as NaN.
MISSING = -99
_WATCHED = ""  # in a trace, this stands for the store of a watched value, whose label is its name

RecordKey = tuple[str, tuple[Any, ...]]  # a store, and labels in it
Trace = dict[RecordKey, str]  # the hash of each record that a cell has read


def padding_of(dtype: str) -> float:
    return np.nan if np.dtype(dtype).kind == "f" else MISSING


def _unpadded(values: Any) -> Any:
    """Return one cell's values without the padding of their first dimension."""
    if values.ndim == 0:
        return values
    leading = values[:, *(0,) * (values.ndim - 1)]
    is_value = ~np.isnan(leading) if values.dtype.kind == "f" else leading != MISSING
    (places,) = is_value.nonzero()
    return values[: places[-1] + 1 if len(places) else 0]


def _widened(values: Any) -> Any:
    """Return a copy of one cell's values, with the integers of an array in 64 bits."""
    is_integer_array = values.ndim > 0 and values.dtype.kind == "i"
    return values.astype(np.int64) if is_integer_array else values.copy()


class _SharedWork(NamedTuple):
    key: Hashable
    value: Any
    trace: Trace
    processor_s: float


class Inputs:
    """One realization of some stores, record by record."""

    def __init__(self, stores: Mapping[str, tuple[Axes, Arrays]], row: int) -> None:
        """Take the realization at the index `row` of the arrays."""
        self.axes = {store: axes for store, (axes, _) in stores.items()}
        self._arrays = {
            store: {name: values[row, ...] for name, values in arrays.items()}
            for store, (_, arrays) in stores.items()
        }
        self._records: dict[RecordKey, Arrays] = {}
        self._digests: Trace = {}
        self.last_shared: _SharedWork | None = None

    def key(self, store: str, at: Mapping[str, Any]) -> RecordKey:
        """Return the key of the record of a store that lies at a cell's labels."""
        return store, tuple(at[dim] for dim in self.axes[store])

    def record(self, key: RecordKey) -> Arrays:
        """Return a copy, so that no cell can change what the next one reads."""
        return {name: _widened(values) for name, values in self._record(key).items()}

    def digest(self, key: RecordKey) -> str:
        """Return the hash of a record. It does not depend on the rest of the store."""
        if key not in self._digests:
            total = hashlib.sha256()
            for name, values in sorted(self._record(key).items()):
                if values.size:  # an empty variable is as good as one that the store lacks
                    total.update(f"{name} {values.dtype.str} {values.shape}".encode())
                    total.update(values.tobytes())
            self._digests[key] = total.hexdigest()[:16]
        return self._digests[key]

    def _record(self, key: RecordKey) -> Arrays:
        if key not in self._records:
            self._records[key] = self._look_up(*key)
        return self._records[key]

    def _look_up(self, store: str, labels: tuple[Any, ...]) -> Arrays:
        """Return a cell's variables, or only its status if it has failed or is not there."""
        try:
            place = tuple(map(list.index, self.axes[store].values(), labels))
        except (KeyError, ValueError):
            return {"status": np.array(NOT_RUN, "i1")}
        arrays = self._arrays[store]
        names = arrays if arrays["status"][place] == OK else ["status"]
        return {name: _unpadded(arrays[name][place]) for name in names}


class TracingReader:
    """A `cells.Reader` for one cell. It notes everything that the cell looks at."""

    def __init__(self, inputs: Inputs, watched: Mapping[str, str]) -> None:
        self._inputs, self._watched = inputs, watched
        self.trace: Trace = {}
        self.borrowed_s = 0.0  # the processor time of work that it took over from another cell

    def record(self, store: str, at: Mapping[str, Any]) -> Arrays:
        key = self._inputs.key(store, at)
        self.trace[key] = self._inputs.digest(key)
        return self._inputs.record(key)

    def note(self, name: str) -> None:
        self.trace[_WATCHED, (name,)] = self._watched[name]

    def shared(self, key: Hashable, work: Callable[[], T]) -> T:
        """Every cell that shares the work gets its trace and its time, as if it had done it."""
        done = self._inputs.last_shared
        if done is not None and done.key == key:
            self.borrowed_s += done.processor_s
        else:
            done = self._inputs.last_shared = self._do_shared(key, work)
        self.trace |= done.trace
        value: T = done.value
        return value

    def _do_shared(self, key: Hashable, work: Callable[[], Any]) -> _SharedWork:
        before, self.trace = self.trace, {}
        began = time.thread_time()
        try:
            return _SharedWork(key, work(), self.trace, time.thread_time() - began)
        finally:
            self.trace = before | self.trace

    def note_everything(self, at: Mapping[str, Any]) -> None:
        """Say that the result depends on each input's record at the labels `at`."""
        for store, axes in self._inputs.axes.items():
            if at.keys() >= axes.keys():
                self.record(store, at)

    def would_repeat(self, trace: Trace) -> bool:
        """Whether a cell that left this trace would read the same values now."""
        return all(self._present(key) == seen for key, seen in trace.items())

    def _present(self, key: RecordKey) -> str | None:
        store, labels = key
        return self._watched.get(labels[0]) if store == _WATCHED else self._inputs.digest(key)
