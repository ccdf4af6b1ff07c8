"""Ctrl-C, SIGTERM and SIGHUP all end a run the same way, and none cuts its clean-up short."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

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
    """Turn the first such signal into KeyboardInterrupt, and pass over those that follow."""
    seen = []

    def interrupt(number: int, frame: object) -> None:
        seen.append(number)
        if len(seen) == 1:
            raise KeyboardInterrupt

    with handlers_kept() as numbers:
        for number in numbers:
            signal.signal(number, interrupt)
        yield


@contextmanager
def undisturbed() -> Iterator[None]:
    with handlers_kept() as numbers:
        for number in numbers:
            signal.signal(number, lambda *_: None)
        yield
