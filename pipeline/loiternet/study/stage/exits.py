"""How a stage ends when it cannot finish."""

import hashlib
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from loiternet.errors import ClusterError, InputError
from loiternet.interrupts import interruptible
from loiternet.runner.stores import DamagedStoreError


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with a message, not a traceback, on an error that the user can mend."""
    try:
        with interruptible():
            yield
    except DamagedStoreError as error:
        _discard(Path(error.args[0]))
        sys.exit(f"error: {error}\nIt has been removed. Run the study again to make it anew.")
    except (InputError, ClusterError) as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(
            f"error: {error}\nCheck free space and permissions, then run again. "
            "Finished cells are cached."
        )
    except KeyboardInterrupt:
        sys.exit("Interrupted. Finished cells are cached.")


def _discard(store: Path) -> None:
    """Remove a damaged store, and whatever in DVC's cache would bring the damage back.

    DVC checks out an object without checking it against its name (treeverse/dvc#5978).
    """
    shutil.rmtree(store, ignore_errors=True)
    asked = subprocess.run(
        [sys.executable, "-m", "dvc", "cache", "dir"], capture_output=True, text=True
    )
    for file in Path(asked.stdout.strip() or ".dvc/cache").glob("files/md5/??/" + "?" * 30):
        with file.open("rb") as stream:
            sound = hashlib.file_digest(stream, "md5").hexdigest() == file.parent.name + file.name
        if not sound:
            file.unlink()
