"""Seed the cache from a store, so that a clone can build on what it has pulled.

A store has the values of its cells. Beside them, each block has a file with the rest of what the
cache needs. That is JSON, since it may come from anywhere, and is the same in every run.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from loiternet import fingerprints
from loiternet.runner import cache
from loiternet.runner.calling import Result, packed
from loiternet.runner.grid import Block
from loiternet.runner.isolation.loaded import Loaded
from loiternet.runner.stores import CODEC, OWN_FILES, Store

_BLOCK, _MANIFEST = "block-", "manifest"


def describe_block(block: Block, folder: Path, results: Mapping[int, Result], draft: Path) -> None:
    """Write what the store's arrays do not say of some results. `folder` is theirs in the cache."""
    cells = []
    for cell, result in sorted(results.items()):
        trace = [(*key, seen) for key, seen in result.trace.items()]
        forms = {name: (dtype, shape) for name, (dtype, shape, _) in sorted(result.record.items())}
        cells.append((block.labels_of(cell), trace, forms, result.reason, result.time_limit_s))
    rows = (block.rows.start, block.rows.stop)
    about = {"folder": folder.name, "rows": rows, "point": block.point, "cells": cells}
    place = "-".join(str(part.start) for part in block.region.values())
    content = bytes(CODEC.encode(json.dumps(about).encode()))
    fingerprints.write_whole(draft / f"{OWN_FILES}{_BLOCK}{place}", content)


def describe_loaded(loaded: Loaded, draft: Path) -> None:
    """Write all that a user's code had loaded, in any of the store's cells."""
    (draft / f"{OWN_FILES}{_MANIFEST}").write_bytes(json.dumps(loaded, indent=0).encode())


def note_as_cached(store: Store, cells: Path) -> None:
    """Note that the folder `cells` has all the cells of this store, so that it seeds nothing."""
    fingerprints.write_whole(_receipt(store, cells), b"")


def _receipt(store: Store, cells: Path) -> Path:
    return cells / f"{store.digest}.receipt"


def seed(store: Store, times: Store | None, cells: Path) -> None:
    """Cache the cells of `store` in the folder `cells`, unless it has them already."""
    if _receipt(store, cells).exists():
        return
    manifests = list(map(json.loads, store.own_files(_MANIFEST)))  # one, for a user's code
    for content in store.own_files(_BLOCK):
        about = json.loads(CODEC.decode(content))
        folder, batch = cells / Path(about["folder"]).name, _batch(store, times, about)
        files = dict(cache.manifest_file(folder, loaded) for loaded in manifests)
        for manifest in files:
            batch = {at: result._replace(manifest=manifest.stem) for at, result in batch.items()}
        if batch:
            cache.save(files | dict([cache.batch_file(folder, batch)]))
    note_as_cached(store, cells)


def _batch(store: Store, times: Store | None, about: Mapping[str, Any]) -> cache.Batch:
    rows = range(*about["rows"])
    axes, arrays = store.read(rows, about["point"])
    processor_s = np.full(arrays["status"].shape, np.nan)
    if times is not None and (times.axes, times.realizations) == (store.axes, store.realizations):
        processor_s = times.read(rows, about["point"])[1]["processor_s"]

    batch = {}
    for (row, *labels), trace, forms, reason, time_limit_s in about["cells"]:
        place = (rows.index(row), *map(list.index, axes.values(), labels))
        cell: dict[str, Any] = {name: values[place] for name, values in arrays.items()}
        batch[row, *labels] = Result(
            status=int(cell["status"]),
            trace={(name, tuple(at)): seen for name, at, seen in trace},
            record={
                name: packed(cell[name][*map(slice, shape)], dtype)
                for name, (dtype, shape) in forms.items()
            },
            processor_s=float(processor_s[place]),
            reason=reason,
            time_limit_s=time_limit_s,
        )
    return batch
