"""How a stage ends when it cannot finish."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from loiternet.errors import ClusterError, InputError


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with a message, not a traceback, on an error that the user can mend."""
    try:
        yield
    except (InputError, ClusterError) as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(
            f"error: {error}\nCheck free space and permissions, then run again. "
            "Finished batches are kept."
        )
    except KeyboardInterrupt:
        sys.exit("Interrupted. Finished batches are kept for the next run.")
