"""Which circle serves each sensor."""

import math

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.planning.numerics.jit import kernel


@kernel
def best_of_each(group: IntArray, merit: FloatArray) -> IntArray:
    """Return the index of the highest merit in each group, for groups numbered from 0."""
    groups = 0
    for one in group:
        groups = max(groups, one + 1)
    best = np.full(groups, -1)
    for m in range(len(group)):
        if best[group[m]] < 0 or merit[m] > merit[best[group[m]]]:
            best[group[m]] = m
    found = 0
    for m in best:
        best[found] = m
        found += m >= 0
    return best[:found]


@kernel
def associate(
    points: ComplexArray, centre: ComplexArray, radius: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Return the circle that passes closest to each point, and how close.

    The field is cut into tiles, each with a list of the few circles that can win in it.
    """
    west = south = math.inf
    span = 1e-9
    for point in points:
        west, south = min(west, point.real), min(south, point.imag)
    for point in points:
        span = max(span, point.real - west, point.imag - south)
    across = 1 + int(math.sqrt(min(len(points) / 16, 16.0 * len(centre))))
    side = 1.000001 * span / across
    contenders, counts = np.empty((across**2, len(centre)), np.int64), np.zeros(across**2, np.int64)
    misses = np.empty(len(centre))

    owner, distance = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    for m in range(len(points)):
        column, row = int((points[m].real - west) / side), int((points[m].imag - south) / side)
        tile = column * across + row
        if counts[tile] == 0:
            middle, least = (
                complex(west + (column + 0.5) * side, south + (row + 0.5) * side),
                math.inf,
            )
            for u in range(len(centre)):
                misses[u] = _miss(middle - centre[u], radius[u])
                least = min(least, misses[u])
            for u in range(len(centre)):
                if misses[u] <= least + math.sqrt(2) * side:
                    contenders[tile, counts[tile]] = u
                    counts[tile] += 1
        for k in range(counts[tile]):
            u = contenders[tile, k]
            miss = _miss(points[m] - centre[u], radius[u])
            if miss < distance[m]:
                owner[m], distance[m] = u, miss
    return owner, distance


@kernel
def _miss(offset: complex, radius: float) -> float:
    return abs(math.sqrt(offset.real**2 + offset.imag**2) - radius)
