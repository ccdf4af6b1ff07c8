"""Replace a plan's files in a folder all together, and touch nothing that we did not write."""

import json
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path

from loiternet.errors import InputError
from loiternet.fingerprints import file_digest
from loiternet.formats.plans import geojson, missions, plan_json, sheets

# Records the name and hash of each file that we wrote.
MANIFEST = ".loiternet.json"
PAGE = "report.html"  # its text comes from views/, which this layer may not import
# Each writer declares in FILES the names that it may write, as shell patterns.
_DECLARED = (*plan_json.FILES, *sheets.FILES, *geojson.FILES, *missions.FILES, PAGE)


def _is_declared(name: str) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in _DECLARED)


def written_earlier(folder: Path) -> dict[str, str]:
    """Return the manifest. Refuse a folder in which our files would replace someone else's."""
    base = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not base.is_dir() or not os.access(base, os.W_OK):
        raise InputError(f"{base} is not a folder that can be written to. Choose another --out.")
    if base is not folder:
        return {}
    manifest: dict[str, str] = {}
    with suppress(OSError, ValueError, AttributeError):
        listed = json.loads((folder / MANIFEST).read_bytes())
        manifest = {name: digest for name, digest in listed.items() if _is_declared(name)}
    for path in sorted(folder.iterdir()):
        if _is_declared(path.name) and (path.name not in manifest or not path.is_file()):
            raise InputError(
                f"{path} is in the way, and loiternet has no record of writing it. "
                "Move it, or choose another --out."
            )
    return manifest


def replace_files(folder: Path, files: Mapping[str, str]) -> list[str]:
    """Write `files`, and remove what an earlier plan left. Return notes on edited files."""
    for name in files:
        if not _is_declared(name):  # nothing would protect a user's file of that name
            raise ValueError(f"{name} is not in the FILES of any writer")
    earlier = written_earlier(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".loiternet-", dir=folder) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        old.mkdir()
        for name, text in files.items():
            (new / name).write_bytes(text.encode(errors="replace"))
        manifest = {name: file_digest(new / name) for name in files}

        moves, notes = [], []
        for name, digest in earlier.items():
            if not (path := folder / name).exists():
                continue
            if file_digest(path) == digest:
                moves.append((path, old / name))
            elif name in files:
                backups = (folder / f"{name}.edited-{i}" for i in count(1))
                moves.append((path, next(one for one in backups if not os.path.lexists(one))))
                notes.append(f"{name} had been edited, and is kept as {moves[-1][1].name}.")
            else:
                manifest[name] = digest
                notes.append(f"{name} had been edited, and is kept. It is not part of this plan.")
        (new / MANIFEST).write_text(json.dumps(manifest, indent=1))
        if (folder / MANIFEST).exists():
            moves.append((folder / MANIFEST, old / MANIFEST))
        _move_all([*moves, *((new / name, folder / name) for name in (MANIFEST, *files))])
    return notes


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise
