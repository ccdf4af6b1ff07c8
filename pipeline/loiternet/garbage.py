"""Keep Python's garbage collector from searching all that was imported, again and again.

That would be a third of the time that a stage or a command takes to start and to end.
"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Collect nothing within this. Imports make many objects, and next to no garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def keep_all_so_far() -> None:
    """Never search the objects that exist now, nor any as the process ends.

    This lasts for the whole process, so call it only in a stage or a command, never in the API.
    """
    gc.freeze()
    atexit.register(gc.freeze)
