"""How every task runs on a worker: check the code, get the files, do the work, hand files back."""

import pickle
from collections.abc import Mapping
from pathlib import Path

from loiternet import __version__, fingerprints
from loiternet.errors import ClusterError
from loiternet.study.engine.library import LIBRARY_DIGEST

SAME_CODE = f"Install the same loiternet ({__version__}) and packages there, and restart it."


def run_task(message: bytes) -> bytes | None:
    """Return the answer and the files left for the driver to write, or None to be sent the files.

    The message holds the files' bytes, or else their paths and a file that only this run has.
    A worker that can see that one shares the driver's file system, and reads and writes it.
    """
    # A worker may join, work and leave between two checks by the driver, so each task checks.
    if not message.startswith(LIBRARY_DIGEST.encode()):
        from distributed import get_worker

        raise ClusterError(f"worker {get_worker().address} has other code. {SAME_CODE}")
    work, files, token = pickle.loads(message[len(LIBRARY_DIGEST) :])
    if token:
        try:
            files = {path: Path(path).read_bytes() for path in (token, *files)}
        except OSError:
            return None
    answer, written = work(files)
    if token and Path(token).exists():  # if it has gone, the run has ended
        try:
            write_files(written)
            written = {}
        except OSError:
            pass  # the driver will try, and say what is wrong
    return pickle.dumps((answer, written))


def write_files(files: Mapping[str, bytes]) -> None:
    """Write each file whole or not at all."""
    for path, content in files.items():
        fingerprints.write_whole(Path(path), content)
