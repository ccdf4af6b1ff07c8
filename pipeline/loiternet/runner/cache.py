"""The cache of finished cells, and when one is reused.

A cell is reused only where computing it again would be the same call on the same values:

1. **The same code and settings.** Results lie in a folder that is named by the hash of both. The
   code is the cell's function, with all that it imports. The caller says which settings count.
2. **The same labels.** A result is found by its realization and its labels, and not by its place
   in the grid. So adding a realization, a fleet size or a scheme leaves the others known.
3. **The same inputs.** A result has a *trace*: the hash of each input record and each watched
   value that the cell read. None of those may have changed.
4. **For a user's code, the same files.** Its result names a *manifest*: the state of each module
   and data file that its process had loaded. None of those may have changed.
5. **No more time to spend.** A cell that timed out is computed again under a higher limit.

A folder has a file for each batch of results and for each manifest. Each file is named by its
checksum, and a damaged one counts as missing.
"""

import json
import math
import pickle
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from loiternet import fingerprints
from loiternet.cells import RESULTS_VERSION
from loiternet.runner.calling import Result
from loiternet.runner.grid import Grid
from loiternet.runner.inputs import TracingReader
from loiternet.runner.isolation.loaded import Loaded, changed
from loiternet.runner.stores import CODEC

Batch = dict[tuple[Any, ...], Result]  # by each cell's realization and inner labels
Files = dict[Path, bytes]


def folder_for(cache: Path, code: str, settings: str, grid: Grid) -> Path:
    """Return the folder of results for the identities of some code and some settings."""
    key = (RESULTS_VERSION, code, settings, list(grid.inner), grid.variables)
    return cache / fingerprints.digest(repr(key))


def is_reusable(
    result: Result, reader: TracingReader, manifests: frozenset[str], time_limit_s: float | None
) -> bool:
    """Apply rules 3 to 5. `manifests` are those that still hold."""
    if result.manifest is not None and result.manifest not in manifests:
        return False
    if result.time_limit_s is not None and (time_limit_s or math.inf) > result.time_limit_s:
        return False
    return reader.would_repeat(result.trace)


def batch_file(folder: Path, batch: Batch) -> tuple[Path, bytes]:
    """Return the path and the content of a batch's file. Its name gives its realizations."""
    rows, content = [labels[0] for labels in batch], bytes(CODEC.encode(pickle.dumps(batch)))
    return folder / f"{min(rows)}-{max(rows)}-{fingerprints.digest(content)}.batch", content


def batches_with(folder: Path, rows: range) -> Iterator[Path]:
    """Yield the files that have any of these realizations."""
    for file in sorted(folder.glob("*-*-*.batch")):
        first, last, _ = file.name.split("-", 2)
        if int(first) <= rows[-1] and int(last) >= rows[0]:
            yield file


def read_batch(file: Path) -> Batch:
    """Return the results in a file. One that is gone or damaged holds none."""
    content = file.read_bytes() if file.is_file() else b""
    if not file.stem.endswith(fingerprints.digest(content)):
        return {}
    batch: Batch = pickle.loads(CODEC.decode(content))
    return batch


def manifest_file(folder: Path, loaded: Mapping[str, str]) -> tuple[Path, bytes]:
    content = json.dumps(loaded, sort_keys=True).encode()
    return folder / f"{fingerprints.digest(content)}.manifest", content


def manifests_in(folder: Path) -> dict[str, Loaded]:
    """Return a folder's manifests by their names, but for any that are damaged."""
    contents = {file.stem: file.read_bytes() for file in folder.glob("*.manifest")}
    sound = {name: one for name, one in contents.items() if fingerprints.digest(one) == name}
    return {name: json.loads(content) for name, content in sound.items()}


def unchanged_manifests(folder: Path) -> frozenset[str]:
    """Return the names of a folder's manifests whose files are all as they were."""
    manifests = manifests_in(folder).items()
    return frozenset(name for name, loaded in manifests if not changed(loaded, Path.cwd()))


def save(files: Files) -> None:
    for path, content in files.items():
        fingerprints.write_whole(path, content)
