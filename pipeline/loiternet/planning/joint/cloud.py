"""Points laid out so that finding the closest circle to each runs on the processor's vector units.

That search is the innermost loop of the planner. Sorted along the field, the points that a circle
can reach are one run, and single precision is enough to say which circle is closest.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.planning.numerics.jit import kernel

# A distance and a circle share one integer, so that keeping the closest is one `min`.
_BITS = 9
_CIRCLES, _STEPS, _FARTHEST = 2**_BITS, np.float32(2**20), np.float32(3.9)


class Cloud(NamedTuple):
    """Some points, and room for `match` to work in."""

    points: ComplexArray
    axis: int  # that the points are sorted along
    x: NDArray[np.float32]
    y: NDArray[np.float32]
    # What `match` leaves: each point's closest circle, and how far that passes from it.
    owner: NDArray[np.int32]
    miss: NDArray[np.float32]


def cloud_of(points: ComplexArray) -> Cloud:
    axis = int(np.ptp(points.imag) > np.ptp(points.real))
    return sorted_cloud(points[np.argsort(points.imag if axis else points.real)], axis)


@kernel
def sorted_cloud(points: ComplexArray, axis: int) -> Cloud:
    n = len(points)
    x, y = np.empty(n, np.float32), np.empty(n, np.float32)
    for m in range(n):
        x[m], y[m] = points[m].real, points[m].imag
    return Cloud(points, axis, x, y, np.zeros(n, np.int32), np.empty(n, np.float32))


@kernel
def match(cloud: Cloud, centre: FloatArray, radius: FloatArray, reach: float) -> None:
    """Match the points with circles. It is quick for those that pass within `reach`, below 3."""
    x, y, owner, miss = cloud.x, cloud.y, cloud.owner, cloud.miss
    along = y if cloud.axis else x
    for m in range(len(miss)):
        owner[m] = np.iinfo(np.int32).max
    for u in range(len(radius)):
        middle, half = centre[u, cloud.axis], radius[u] + reach
        first, last = _first_from(along, middle - half), _first_from(along, middle + half)
        _offer(x, y, owner, first, last, u, centre[u, 0], centre[u, 1], radius[u])
    far = 0
    for m in range(len(miss)):
        miss[m] = np.float32(owner[m] >> _BITS) / _STEPS
        owner[m] &= _CIRCLES - 1
        far += miss[m] > np.float32(reach)
    for m in range(len(miss) if far else 0):  # the few that are left try every circle
        if miss[m] > np.float32(reach):
            miss[m] = np.inf
            for u in range(len(radius)):
                square = (x[m] - centre[u, 0]) ** 2 + (y[m] - centre[u, 1]) ** 2
                if square < (miss[m] + radius[u]) ** 2:
                    other = abs(math.sqrt(square) - radius[u])
                    if other < miss[m]:
                        owner[m], miss[m] = u, other


@kernel
def _first_from(values: Any, least: float) -> int:
    """Return the first index at which sorted values reach `least`: a bisection with no branch."""
    low, count = 0, len(values)
    while count > 1:
        half = count // 2
        low += half * (values[low + half - 1] < least)
        count -= half
    return low + int(count == 1 and values[low] < least)


@kernel
def _offer(
    x: Any, y: Any, key: Any, first: int, last: int,
    u: int, centre_x: float, centre_y: float, radius: float,
) -> None:  # fmt: skip
    """Let circle u take each of some points that it passes closer to than any circle so far."""
    # No branch and no signed index, or the compiler would not vectorize it.
    cx, cy, r = np.float32(centre_x), np.float32(centre_y), np.float32(radius)
    for m in range(np.uint64(first), np.uint64(last)):
        dx, dy = x[m] - cx, y[m] - cy
        miss = abs(np.sqrt(dx * dx + dy * dy) - r)
        steps = np.int32((miss if miss < _FARTHEST else _FARTHEST) * _STEPS)
        key[m] = min(key[m], np.int32(steps * _CIRCLES + u))
