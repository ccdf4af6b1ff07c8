"""Small stand-ins for a large field."""

import math

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.model.plan import SINK
from loiternet.planning.numerics.association import best_of_each
from loiternet.planning.numerics.jit import kernel

# Up to this many grid cells for each point, counting the points is far quicker than sorting them.
_CELLS_WORTH_COUNTING = 16
# A point's neighbours are those in the nine squares around it, of this side in coverage radii.
_NEIGHBOURHOOD = 0.6
_HEAVIEST = 20.0  # an outlier counts as at most this many points of a dense field
_LONGEST_DIRECT_LINK = 2.0  # in the search's units: a longer gap needs a relay


def thin(points: ComplexArray, cell: float) -> ComplexArray:
    """Keep one point per grid cell: the outermost at the field's edge, else the most central."""
    grid = (points - complex(points.real.min(), points.imag.min())) / cell
    stride = int(grid.imag.max()) + 3
    number = grid.real.astype(np.int64) * stride + grid.imag.astype(np.int64)
    if number.max() < _CELLS_WORTH_COUNTING * len(points):
        filled = np.bincount(number) > 0
        cells, member = np.flatnonzero(filled), filled.cumsum()[number] - 1
    else:
        cells, member = np.unique(number, return_inverse=True)
    return points[best_of_each(member, _merit(grid, member, _outward(cells, stride)))]


@kernel
def _merit(grid: ComplexArray, member: IntArray, outward: ComplexArray) -> FloatArray:
    """Rate each point of a cell: by how far out it is or, with no empty side, by how central."""
    merit = np.empty(len(grid))
    for m, at in enumerate(grid):
        x, y = at.real - (int(at.real) + 0.5), at.imag - (int(at.imag) + 0.5)
        out = outward[member[m]]
        merit[m] = -(x * x + y * y) if out == 0 else x * out.real + y * out.imag
    return merit


@kernel
def _outward(cells: IntArray, stride: int) -> ComplexArray:
    """Sum the directions from each of the sorted cells to its empty neighbours."""
    outward = np.zeros(len(cells), np.complex128)
    for east in range(-1, 2):
        k = 0  # the first cell that is not before the three neighbours on that side
        for i in range(len(cells)):
            middle = cells[i] + east * stride
            while k < len(cells) and cells[k] < middle - 1:
                k += 1
            outward[i] += 3 * east  # as if all three were empty
            for j in range(k, min(k + 3, len(cells))):
                north = cells[j] - middle
                outward[i] -= complex(east, north) * (north <= 1)
    return outward


def outlier_weights(points: ComplexArray, cell: float) -> FloatArray:
    """Weigh a field that is thinned to `cell`, with both in coverage radii. The median weight is 1.

    A lone sensor widens a circle as much as a crowd does. But a soft penalty adds up the points
    that are missed, and would leave it out.
    """
    grid = (points - complex(points.real.min(), points.imag.min())) / _NEIGHBOURHOOD
    stride = int(grid.imag.max()) + 2
    number = grid.real.astype(np.int64) * stride + grid.imag.astype(np.int64)
    squares, member, count = np.unique(number, return_inverse=True, return_counts=True)
    around = squares[:, None] + np.add.outer([-stride, 0, stride], [-1, 0, 1]).ravel()
    place = np.minimum(squares.searchsorted(around), len(squares) - 1)
    neighbours = np.where(squares[place] == around, count[place], 0).sum(axis=1)
    at_a_dense_edge = (3 * _NEIGHBOURHOOD / cell) ** 2 / 2
    weight = np.clip(at_a_dense_edge / neighbours, 1, _HEAVIEST)[member]
    return weight / np.median(weight)


@kernel
def grow_tree(points: ComplexArray, directness: float) -> tuple[IntArray, IntArray]:
    """Join the points to the sink. Return each one's parent, and the order with parents first.

    At `directness` 0 it is a minimum spanning tree, and near 1 a tree of shortest paths.
    """
    n = len(points)
    key, depth, joined = np.empty(n), np.empty(n), np.zeros(n, np.bool_)
    parent, order = np.full(n, SINK), np.empty(n, np.int64)
    for m in range(n):
        key[m] = depth[m] = abs(points[m])
    for step in range(n):
        new = -1
        for m in range(n):
            if not joined[m] and (new < 0 or key[m] < key[new]):
                new = m
        joined[new], order[step] = True, new
        for m in range(n):
            offset = points[m] - points[new]
            length = math.sqrt(offset.real**2 + offset.imag**2)
            if not joined[m] and length + directness * depth[new] < key[m]:
                key[m], depth[m] = length + directness * depth[new], length + depth[new]
                parent[m] = new
    return parent, order


def bridges(points: ComplexArray, directness: float, spacing: float) -> ComplexArray:
    """Return points along the long edges of that tree: the gaps that relays must span."""
    anchor = np.append(points, 0)[grow_tree(points, directness)[0]]
    found = [np.zeros(1, complex)]
    for m in np.flatnonzero(np.abs(points - anchor) > _LONGEST_DIRECT_LINK):
        steps = int(abs(points[m] - anchor[m]) / spacing) + 1
        found.append(np.linspace(anchor[m], points[m], steps + 1)[1:-1])
    return np.concatenate(found)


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
