"""Ctrl-C, SIGTERM and SIGHUP all end a run the same way, and none cuts its clean-up short."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from loiternet.errors import ClusterError

_IGNORE_REPEATS_S = 3.0
_ENDINGS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@contextmanager
def handlers_kept() -> Iterator[list[int]]:
    """Put the handlers back afterwards. Yield the signals that may be given other ones."""
    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for number in _ENDINGS if main}
    try:
        # Under nohup, SIGHUP stays ignored.
        yield [number for number, handler in before.items() if handler != signal.SIG_IGN]
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn such a signal into KeyboardInterrupt, and ignore repeated signals for 3 s."""
    raised_at: list[float] = []
    hook_before = sys.unraisablehook

    def interrupt(number: int, frame: FrameType | None) -> None:
        if frame and _called_from_compiled_code(frame):
            _again(number)
        elif not raised_at or time.monotonic() > raised_at[-1] + _IGNORE_REPEATS_S:
            raised_at.append(time.monotonic())
            raise KeyboardInterrupt

    def swallowed(unraisable: Any) -> None:
        if unraisable.exc_type is not KeyboardInterrupt:
            return hook_before(unraisable)
        raised_at.clear()  # it was raised in a destructor or a callback, which cannot pass it on
        _again(signal.SIGTERM)

    with handlers_kept() as numbers:
        for number in numbers:
            signal.signal(number, interrupt)
        sys.unraisablehook = swallowed
        try:
            yield
        except ClusterError:  # a cluster's keeper interrupts the run to raise this
            raise
        except Exception:
            if raised_at:  # a library has wrapped the interrupt in an error of its own
                raise KeyboardInterrupt from None
            raise
        finally:
            sys.unraisablehook = hook_before


def _called_from_compiled_code(frame: FrameType) -> bool:
    """numba runs a little Python to build a kernel's result, and cannot take an exception there."""
    module = str(frame.f_globals.get("__name__"))
    return module.startswith(("numba.core.serialize", "namedtuple_"))


def _again(number: int) -> None:
    timer = threading.Timer(0.005, os.kill, (os.getpid(), number))
    timer.daemon = True
    timer.start()


@contextmanager
def interrupts_unwrapped() -> Iterator[None]:
    """Under Python's own handler, numba reports Ctrl-C as a SystemError. Undo that."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__ or cause.__context__
        raise (cause or error) from None


@contextmanager
def undisturbed() -> Iterator[None]:
    with handlers_kept() as numbers:
        for number in numbers:
            signal.signal(number, lambda *_: None)
        yield


@contextmanager
def deaf_children() -> Iterator[None]:
    """Processes that start within this ignore Ctrl-C, and leave it to their parent to end them."""
    with handlers_kept() as numbers:
        if signal.SIGINT in numbers:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        yield
