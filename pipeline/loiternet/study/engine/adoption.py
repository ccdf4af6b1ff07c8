"""Turn a published store back into kept cells, so that a clone can build on what it has pulled.

Beside its chunks, each block of a store has an index: where its cells are kept, and what each one
read. It is JSON, since it may come from anywhere, and the same bytes in every run.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from loiternet import fingerprints
from loiternet.study.engine import records
from loiternet.study.engine.chunks import CODEC, INDEX, LOADED
from loiternet.study.engine.records import CellId, Result
from loiternet.study.engine.store import PROCESSOR_S, Store
from loiternet.study.engine.worker import write_files


def remember(store: Path, cells: Path) -> None:
    """Note that the folder `cells` has all the cells of a store as it is now."""
    fingerprints.write_whole(_receipt(Store(store), cells), b"")


def adopt(store: Store, times: Store | None, cells: Path) -> None:
    """Keep the cells of `store` in the folder `cells`, unless it has them already."""
    if _receipt(store, cells).exists():
        return
    listing = None
    if LOADED in store.files:
        listing = json.loads(store.read(LOADED))
    for name in store.files:
        if name.startswith(INDEX):
            index = json.loads(CODEC.decode(store.read(name)))
            folder = cells / Path(index["folder"]).name
            results = _results(store, times, index)
            if listing is not None:
                file, content = records.listing_file(folder.as_posix(), listing)
                fingerprints.write_whole(Path(file), content)
                results = {k: v._replace(loaded=Path(file).stem) for k, v in results.items()}
            write_files(records.pack_of((folder / records.ADOPTED).as_posix(), results))
    fingerprints.write_whole(_receipt(store, cells), b"")


def _receipt(store: Store, cells: Path) -> Path:
    return cells / f"{store.digest}.receipt"


def _results(store: Store, times: Store | None, index: Mapping[str, Any]) -> dict[CellId, Result]:
    rows = range(*index["rows"])
    slab = store.slab(rows, index["point"])
    arrays = store.load(slab)
    processor_s: Any = np.full(arrays["status"].shape, np.nan)
    if times is not None and (times.axes, times.realizations) == (store.axes, store.realizations):
        processor_s = times.load(times.slab(rows, index["point"]))[PROCESSOR_S]
    results = {}
    for row, labels, trace, shapes, reason, time_limit_s in index["cells"]:
        place = (row - rows.start, *map(list.index, slab.axes.values(), labels))
        record = {name: arrays[name][*place, *map(slice, shape), ...] for name, shape in shapes}
        results[row, tuple(labels)] = Result(
            status=int(record["status"]),
            trace={(name, tuple(at)): seen for name, at, seen in trace},
            record=records.bytes_of(record),
            processor_s=float(processor_s[place]),
            reason=reason,
            time_limit_s=time_limit_s,
        )
    return results
