"""Keep Dask's log out of a run's output, where our own messages say what has failed.

Dask's `silence_logs` is not enough. It ends before a cluster's last connections do, each of which
may then be logged with a traceback, and a client has no such option.
"""

import logging
import sys


def silence_dask() -> None:
    """Let only critical records reach the terminal, until this process ends."""
    for handler in logging.getLogger("distributed").handlers:
        if isinstance(handler, logging.StreamHandler) and handler.stream is sys.stderr:
            handler.addFilter(_is_critical)
    logging.getLogger("asyncio").addFilter(_is_not_a_last_timer)


def dask_setup(worker: object) -> None:
    """Dask calls this in each worker that preloads this module."""
    silence_dask()


def _is_critical(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.CRITICAL


def _is_not_a_last_timer(record: logging.LogRecord) -> bool:
    """Dask batches its messages on a timer, which may fire just as a cluster's event loop stops.

    Nothing is lost then, but asyncio reports the timer with a traceback, whenever it is collected.
    """
    error = record.exc_info[1] if record.exc_info else None
    is_tornados_timer = isinstance(error, TimeoutError) and error.args == ("Timeout",)
    return not (is_tornados_timer and "never retrieved" in record.getMessage())
