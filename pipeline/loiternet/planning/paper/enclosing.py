"""Centres for a stronger baseline: the usual heuristic for the p-centre problem.

k-means makes the mean squared distance small, but a UAV's power follows from its farthest sensor.
So each centre moves to that of the smallest circle around its sensors, the sensors go to their
nearest centres again, and so on. No round widens the widest circle.
"""

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex, as_points
from loiternet.planning.numerics.association import associate
from loiternet.planning.numerics.jit import kernel

_SETTLED_M = 0.01
_MOST_ROUNDS = 300  # against a cycle; the study's fields settle in far fewer
_ROUNDING_M = 1e-7


def enclosing_centres_m(sensors_m: FloatArray, start_m: FloatArray) -> FloatArray:
    """Return the centres, (uav, 2), at which the heuristic settles from `start_m`."""
    points, centre = as_complex(sensors_m), as_complex(start_m)
    for _ in range(_MOST_ROUNDS):
        owner, _ = associate(points, centre, np.zeros(len(centre)))
        before, centre = centre, smallest_circles(points, owner, centre)
        if np.abs(centre - before).max() < _SETTLED_M:
            break
    return as_points(centre)


@kernel
def smallest_circles(points: ComplexArray, owner: IntArray, default: ComplexArray) -> ComplexArray:
    """Return the centre of the smallest circle around each owner's points, if it has any.

    A circle is fitted to a few of the points. The farthest point that it leaves out joins those,
    until none is left out.
    """
    centre, radius = default.copy(), np.full(len(default), -1.0)
    chosen = [[0j][:0] for _ in default]
    while True:
        farthest, beyond = np.full(len(centre), -1), np.sign(radius) * (radius + _ROUNDING_M) ** 2
        for m in range(len(points)):
            offset = points[m] - centre[owner[m]]
            if offset.real**2 + offset.imag**2 > beyond[owner[m]]:
                farthest[owner[m]], beyond[owner[m]] = m, offset.real**2 + offset.imag**2
        if farthest.max() < 0:
            return centre
        for u in np.flatnonzero(farthest >= 0):
            centre[u], radius[u] = _circle_through(points[farthest[u]], chosen[u])
            chosen[u].append(points[farthest[u]])


@kernel
def _circle_through(a: complex, others: list[complex]) -> tuple[complex, float]:
    """Return the smallest circle through `a` that holds the others, as in Welzl's algorithm."""
    centre, radius = a, _ROUNDING_M
    for i, b in enumerate(others):
        if abs(b - centre) > radius + _ROUNDING_M / 2:
            centre, radius = (a + b) / 2, abs(a - b) / 2
            for c in others[:i]:
                if abs(c - centre) > radius + _ROUNDING_M / 2:
                    ratio = (c - a) / (b - a)
                    centre = a + (b - a) * (ratio - abs(ratio) ** 2) / (2j * ratio.imag)
                    radius = abs(a - centre)
    return centre, radius
