"""Replace a plan's files in a folder all together, and touch nothing that we did not write."""

import json
import os
import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from loiternet.errors import InputError
from loiternet.fingerprints import file_digest

# Records the name and hash of each file that we wrote.
MANIFEST = ".loiternet.json"
_OURS = re.compile(
    r"plan\.(json|schema\.json|geojson)|report\.html|(uavs|hops|assignment|positions)\.csv"
    r"|launch\.txt|uav-\d{3}\.(plan|waypoints|lua|param)"
)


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
        manifest = {name: digest for name, digest in listed.items() if _OURS.fullmatch(name)}
    for path in sorted(folder.iterdir()):
        if _OURS.fullmatch(path.name) and (path.name not in manifest or not path.is_file()):
            raise InputError(
                f"{path} is in the way, and loiternet has no record of writing it. "
                "Move it, or choose another --out."
            )
    return manifest


def replace_files(folder: Path, files: Mapping[str, str]) -> list[str]:
    """Write `files`, and remove what an earlier plan left. Return notes on edited files."""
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
