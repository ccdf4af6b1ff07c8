"""Timing, and rows of the table."""

import statistics
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """Return the median processor time in seconds, and the result. Repeats warm up first."""
    times = []
    for _ in range(repeats + (repeats > 1)):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return statistics.median(times[-repeats:]), result


def seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 1 else f"{value:.1f} s"


def row(work: str, measured: str, ratio: float) -> str:
    shown = f"{ratio:,.0f}" if ratio > 99 else f"{ratio:.3g}"
    return f"| {work} | {measured} | {shown} |"


def fact(work: str, measured: str) -> str:
    return f"| {work} | {measured} | |"
