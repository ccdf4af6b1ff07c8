"""Points laid out so that finding the closest circle to each runs on the processor's vector units.

That search is the innermost loop of the planner. Sorted along the field, the points that a circle
can reach are one run, and single precision is enough to say which circle is closest.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.planning.numerics.jit import inner_kernel, kernel

# A distance and a circle share one integer, so that keeping the closest is one `min`.
_BITS = 9
_CIRCLES, _STEPS, _FARTHEST = 2**_BITS, np.float32(2**20), np.float32(3.9)
# A circle is offered whole blocks of so many points. The rest of a block would not be vectorized,
# and in a sparse field that rest would be most of the work.
_BLOCK = 32
_REACH_IF_SPARSE = 1.5


class Cloud(NamedTuple):
    """Some points, and room for `match` to work in."""

    points: ComplexArray
    weight: FloatArray  # of missing each point
    axis: int  # that the points are sorted along
    # These three are padded to whole blocks.
    x: NDArray[np.float32]
    y: NDArray[np.float32]
    key: NDArray[np.int32]
    # What `match` leaves: each point's closest circle, and how far that passes from it.
    owner: NDArray[np.int32]
    miss: NDArray[np.float32]


def cloud_of(points: ComplexArray, weight: FloatArray | None = None) -> Cloud:
    axis = int(np.ptp(points.imag) > np.ptp(points.real))
    order = np.argsort(points.imag if axis else points.real)
    weight = np.ones(len(points)) if weight is None else weight[order]
    return sorted_cloud(points[order], weight, axis)


@kernel
def sorted_cloud(points: ComplexArray, weight: FloatArray, axis: int) -> Cloud:
    n = len(points)
    padded = (n + _BLOCK - 1) // _BLOCK * _BLOCK
    x, y = np.zeros(padded, np.float32), np.zeros(padded, np.float32)
    for m in range(n):
        x[m], y[m] = points[m].real, points[m].imag
    key = np.empty(padded, np.int32)
    return Cloud(points, weight, axis, x, y, key, np.zeros(n, np.int32), np.empty(n, np.float32))


@kernel
def match(cloud: Cloud, centre: FloatArray, radius: FloatArray, reach: float) -> None:
    """Match the points with circles. It is quick for those that pass within `reach`, below 3."""
    x, y, key, owner, miss = cloud.x, cloud.y, cloud.key, cloud.owner, cloud.miss
    along = y if cloud.axis else x
    if len(miss) < _BLOCK * len(radius):  # so few points cost little to offer, and many lie far out
        reach = max(reach, _REACH_IF_SPARSE)
    for m in range(len(key)):
        key[m] = np.iinfo(np.int32).max
    for u in range(len(radius)):
        middle, half = centre[u, cloud.axis], radius[u] + reach
        first, last = _block_of(along, middle - half), _block_of(along, middle + half) + _BLOCK
        _offer(x, y, key, first, min(last, len(key)), u, centre[u, 0], centre[u, 1], radius[u])
    far = 0
    for m in range(len(miss)):
        miss[m] = np.float32(key[m] >> _BITS) / _STEPS
        owner[m] = key[m] & (_CIRCLES - 1)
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


@inner_kernel
def _block_of(values: Any, value: float) -> int:
    """Return the start of the block in which sorted values reach `value`, by bisection."""
    low, count = 0, len(values) // _BLOCK
    while count > 1:
        half = count // 2
        low += half * (values[np.uint64((low + half) * _BLOCK)] < value)  # no branch to mispredict
        count -= half
    return low * _BLOCK


@inner_kernel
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
