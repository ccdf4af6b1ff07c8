"""How a task runs on a worker, which must have the same library as the driver."""

import pickle
import sys
from contextlib import suppress
from pathlib import Path

from distributed import get_worker

from loiternet import __version__, fingerprints
from loiternet.errors import ClusterError, InputError
from loiternet.runner.stores import CODEC

SAME_CODE = f"Install the same loiternet ({__version__}) and packages there, and restart it."
# Only the driver draws figures, so a worker may have any matplotlib.
_PACKAGES = {name for names in fingerprints.DISTRIBUTIONS.values() for name in names}
_PACKAGES.remove("matplotlib")
# These are taken on import, so that they describe the running code even if files change later.
_FILES = [
    file
    for file in fingerprints.PACKAGE.rglob("*.py")
    if fingerprints.PACKAGE / "template" not in file.parents
]
LIBRARY = fingerprints.manifest(_FILES) | {
    name: fingerprints.version_of(name) for name in sorted(_PACKAGES)
}
LIBRARY_DIGEST = fingerprints.digest(repr(LIBRARY))
_checked = set(sys.modules)


def run_task(library_digest: str, sentinel: str | None, call: bytes) -> bytes | None:
    """Return the answer of a compressed call, or None if it fails on the study's folder.

    `sentinel` is a file in the study's folder that only this run has, or None if the call does not
    touch that folder.
    """
    # A worker may join, work and leave between two checks by the driver, so each task checks.
    if library_digest != LIBRARY_DIGEST:
        raise ClusterError(f"worker {own_address()} has other code. {SAME_CODE}")
    run = pickle.loads(CODEC.decode(call))
    if sentinel is None:
        return pickle.dumps(run())
    # The folder may be read-only here, or lag. If the fault is real, the driver will meet it too.
    with suppress(OSError, InputError):
        if Path(sentinel).exists():
            return pickle.dumps(run())
    return None


def own_address() -> str:
    """Return the address of the worker that runs this task, or "" outside a worker."""
    try:
        return get_worker().address
    except ValueError:
        return ""


def require_library_unchanged() -> None:
    """Refuse if this process has since imported a file of the library that had been edited."""
    for name in sys.modules.keys() - _checked:
        if name.partition(".")[0] == fingerprints.PACKAGE.name:
            file = Path(sys.modules[name].__file__ or "").resolve()
            if not fingerprints.manifest([file]).items() <= LIBRARY.items():
                raise ClusterError(
                    f"{file} was edited after this process started. Run again, and restart any "
                    "workers of your own."
                )
        _checked.add(name)
