"""What a study remembers between runs, besides its stores. All of it is safe to delete."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from loiternet import fingerprints

DATA = Path("data")
TIMES = DATA / "times"


def _folder() -> Path:
    """A queued experiment runs in a copy of the study, and DVC_ROOT names the original."""
    return Path(os.environ.get("DVC_ROOT", "."), ".dvc/tmp")


def cells_folder() -> Path:
    """Return the cache of finished cells, which has a folder for each store."""
    return _folder() / "cells"


def last_observed(stage: str) -> list[str]:
    """Return the keys of what the user's code loaded when a stage last ran."""
    keys: list[str] = _read(f"observed/{stage}.json", [])
    return keys


def note_observed(stage: str, keys: list[str]) -> None:
    fingerprints.write_whole(_folder() / f"observed/{stage}.json", json.dumps(keys).encode())


def last_recomputed(stage: str) -> str | None:
    """Return a token that changes with each `--recompute`, so that DVC restores no earlier run."""
    token: str | None = _read(f"recomputed/{stage}.json", None)
    return token


def note_recomputed(stage: str) -> None:
    token = json.dumps(uuid4().hex).encode()
    fingerprints.write_whole(_folder() / f"recomputed/{stage}.json", token)


def _read(name: str, default: Any) -> Any:
    with suppress(OSError, ValueError):
        return json.loads((_folder() / name).read_bytes())
    return default
