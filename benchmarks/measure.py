"""Timing, earlier releases, and rows of the table."""

import shlex
import statistics
import subprocess
import time
from collections.abc import Callable
from typing import TypeVar

from studies import ROOT

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """Return the median time in seconds, and the result. A repeated run warms up first."""
    times = []
    for _ in range(repeats + (repeats > 1)):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[-repeats:]), result


def export(commit: str, folder: str) -> bool:
    """Write the project as it was at `commit` into `folder`. Return whether git has that commit."""
    command = f"git archive {commit} | tar -x -C {shlex.quote(folder)}"
    return not subprocess.run(command, shell=True, cwd=ROOT, capture_output=True).returncode


def seconds(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 1 else f"{value:.1f} s"


def row(
    work: str, measured: str, ratio: float, least: float = 0, most: float = 0, also: bool = True
) -> str:
    """`also` is whatever the target asks besides the ratio, such as the same answer."""
    shown = f"{ratio:,.0f}" if ratio > 99 else f"{ratio:.3g}"
    if not least and not most:
        return f"| {work} | {measured} | {shown} | | |"
    met = also and (ratio >= least if least else ratio <= most)
    target = f"≥ {least:g}" if least else f"≤ {most:g}"
    return f"| {work} | {measured} | {shown} | {target} | {'yes' if met else 'NO'} |"


def fact(work: str, measured: str) -> str:
    return f"| {work} | {measured} | | | |"
