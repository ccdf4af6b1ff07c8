"""Warn of a user's files that a run will leave out."""

import os
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from loiternet.extensions.files import describe
from loiternet.extensions.kinds import KINDS, Kind
from loiternet.study.stage import state
from loiternet.study.stage.fingerprint import declared_keys


def unused_files(entries: Mapping[str, Any]) -> Iterator[str]:
    """Yield a warning for each. `entries` are the stages of dvc.yaml."""
    for kind in KINDS:
        stages = [name for name, entry in entries.items() if kind.folder in declared_keys(entry)]
        if stages:
            yield from _without_the_function(kind, stages)
            yield from _untracked(kind)
        elif kind.files():
            yield (
                f"{kind.folder}/ is not run, since no stage in dvc.yaml has `{kind.folder}` among "
                "its params. docs/study.md says how to bring a study up to date."
            )


def _without_the_function(kind: Kind, stages: list[str]) -> Iterator[str]:
    files = kind.files().values()
    helpers = {key for file in files for key in describe(kind, file).loaded}
    helpers |= {key for stage in stages for key in state.last_observed(stage)}
    for file in kind.candidates():
        if file not in files and f"file:{file.as_posix()}" not in helpers:
            yield (
                f"{file} is not run, since it does not define {kind.signature}. If it is a helper "
                "module, this warning ends once it has been imported."
            )


def _untracked(kind: Kind) -> Iterator[str]:
    """A queued experiment has only the files that git tracks (treeverse/dvc#8854)."""
    original = Path(os.environ.get("DVC_ROOT", "."))
    if not (original / kind.folder).is_dir() or not _git(original, "rev-parse", "HEAD"):
        return
    listed = _git(original, "ls-files", "-z", "--others", "--", f"{kind.folder}/*.py")
    for name in filter(None, listed.split("\0")):
        verb = "would leave" if Path(name).exists() else "leaves"
        yield f"git does not track {name}, so a queued experiment {verb} it out. Run `git add`."


def _git(folder: Path, *words: str) -> str:
    """Return what git prints, or nothing if it fails or is not installed."""
    try:
        done = subprocess.run(["git", *words], cwd=folder, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return ""
    return os.fsdecode(done.stdout)
