"""A head start for scikit-learn's k-means, whose steps are slow on points in the plane.

It takes only steps of Lloyd's algorithm that scikit-learn is sure to take alike. So the result is
scikit-learn's own, which takes the last step, breaks any tie, and refills an empty cluster.
"""

import numpy as np

from loiternet.model.arrays import FloatArray
from loiternet.planning.numerics.jit import kernel

_MOST_STEPS = 300  # against a cycle
_POINTS_AT_ONCE = 1024  # these stay in the processor's first cache while all centres are tried
# Squared distances that differ by less than this share of the settled shift count as a tie. That is
# far more than rounding, and so rare on a random field that it costs no time.
_TIE = 1e-6


@kernel
def sure_steps(
    x: FloatArray, y: FloatArray, centres: FloatArray, settled_shift: float
) -> FloatArray:
    """Return the centres, (cluster, 2), before the first step that is in doubt or settles them.

    A step settles them if the squares of their moves add up to at most `settled_shift`.
    """
    for _ in range(_MOST_STEPS):
        moved, is_sure = _centroids(x, y, centres, _TIE * settled_shift)
        shift = 0.0
        for u in range(len(centres)):
            shift += (moved[u, 0] - centres[u, 0]) ** 2 + (moved[u, 1] - centres[u, 1]) ** 2
        if not is_sure or shift <= settled_shift:
            break
        centres = moved
    return centres


@kernel
def _centroids(
    x: FloatArray, y: FloatArray, centres: FloatArray, tie: float
) -> tuple[FloatArray, bool]:
    """Return the mean of each centre's points, and whether each has some and no point is tied."""
    means, sizes, is_sure = np.zeros(centres.shape), np.zeros(len(centres), np.int64), True
    for first in range(0, len(x), _POINTS_AT_ONCE):
        some_x, some_y = x[first : first + _POINTS_AT_ONCE], y[first : first + _POINTS_AT_ONCE]
        nearest, ties = _nearest(some_x, some_y, centres, tie)
        is_sure &= ties == 0
        for m, u in enumerate(nearest):
            means[u, 0] += some_x[m]
            means[u, 1] += some_y[m]
            sizes[u] += 1
    for u in range(len(centres)):
        is_sure &= sizes[u] > 0
        means[u, 0] /= sizes[u]
        means[u, 1] /= sizes[u]
    return means, is_sure


@kernel
def _nearest(
    x: FloatArray, y: FloatArray, centres: FloatArray, tie: float
) -> tuple[np.ndarray, int]:
    """Return each point's nearest centre, and how often a centre tied with the nearest so far."""
    nearest, least, ties = np.zeros(len(x), np.uint64), np.full(len(x), np.inf), 0
    for u in range(len(centres)):
        centre_x, centre_y = centres[u, 0], centres[u, 1]
        for m in range(len(x)):  # with no branch, so that it runs on the vector units
            square = (x[m] - centre_x) ** 2 + (y[m] - centre_y) ** 2
            ties += abs(square - least[m]) <= tie
            is_nearer = square < least[m]
            nearest[m] = np.uint64(u) if is_nearer else nearest[m]
            least[m] = square if is_nearer else least[m]
    return nearest, ties
