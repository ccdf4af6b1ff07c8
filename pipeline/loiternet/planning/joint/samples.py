"""Small stand-ins for a large field."""

import math

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.planning.numerics.association import best_of_each
from loiternet.planning.numerics.jit import kernel


def thin(points: ComplexArray, cell: float) -> ComplexArray:
    """Keep one point per grid cell: the outermost at the field's edge, else the most central."""
    grid = (points - complex(points.real.min(), points.imag.min())) / cell
    column, row = grid.real.astype(np.int64), grid.imag.astype(np.int64)
    stride = int(row.max()) + 3
    cells, member = np.unique(column * stride + row, return_inverse=True)
    outward = np.zeros(len(cells), complex)
    for east in (-1, 0, 1):
        for north in (-1, 0, 1):
            outward += complex(east, north) * ~np.isin(cells + east * stride + north, cells)
    within = grid - (column + 0.5 + 1j * (row + 0.5))
    outward = outward[member]
    merit = np.where(outward == 0, -np.abs(within), (within * outward.conj()).real)
    return points[best_of_each(member, merit)]


@kernel
def bridges(points: ComplexArray, directness: float, spacing: float) -> ComplexArray:
    """Return points along the gaps that relays must span to join the field to the sink.

    The gaps are the long edges of a tree grown from the sink: a minimum spanning tree at
    `directness` 0, which turns into a tree of shortest paths as that nears 1.
    """
    key, anchor = np.empty(len(points)), np.zeros(len(points), np.complex128)
    depth, joined = np.empty(len(points)), np.zeros(len(points), np.bool_)
    for m in range(len(points)):
        key[m] = depth[m] = abs(points[m])
    found = [0j]
    for _ in range(len(points)):
        new = -1
        for m in range(len(points)):
            if not joined[m] and (new < 0 or key[m] < key[new]):
                new = m
        joined[new] = True
        gap = points[new] - anchor[new]
        if abs(gap) > 2:
            steps = int(abs(gap) / spacing) + 1
            for step in range(1, steps):
                found.append(anchor[new] + gap * (step / steps))
        for m in range(len(points)):
            offset = points[m] - points[new]
            length = math.sqrt(offset.real**2 + offset.imag**2)
            if not joined[m] and length + directness * depth[new] < key[m]:
                key[m], depth[m] = length + directness * depth[new], length + depth[new]
                anchor[m] = points[new]
    return np.array(found)


@kernel
def spread(points: ComplexArray, draws: FloatArray) -> ComplexArray:
    """Pick a centre for each uniform draw, strongly preferring points far from those so far."""
    centre, weight = np.empty(len(draws), np.complex128), np.full(len(points), 1e100)
    for u in range(len(draws)):
        total = 0.0
        for m in range(len(points)):
            total += weight[m]
        left, pick = draws[u] * total, 0
        while pick < len(points) - 1 and left >= weight[pick]:
            left -= weight[pick]
            pick += 1
        centre[u] = points[pick]
        for m in range(len(points)):
            offset = points[m] - centre[u]
            weight[m] = min(weight[m], (offset.real**2 + offset.imag**2) ** 3 + 1e-30)
    return centre
