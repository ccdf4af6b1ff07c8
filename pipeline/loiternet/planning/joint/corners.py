"""The cases in which the descent tries each link: the corners of what may go wrong in its slot."""

import math

import numpy as np

from loiternet.model.arrays import FloatArray
from loiternet.planning.joint.layout import ANGLE, RADIUS, SEND, Layout, ScaledRules
from loiternet.planning.numerics.drift import Circles, lag_of, place, progress
from loiternet.planning.numerics.jit import kernel

_WIND_DIRECTIONS = 12


def link_corners(layout: Layout, rules: ScaledRules) -> FloatArray:
    """Return (uav, corner, 2): how far the UAV and its parent are from mid-slot, as angles."""
    state, tree, half, slip = layout.state, layout.tree, rules.slot / 2, rules.drift.timing
    if not any(rules.drift):
        return np.tile([[-half, -half], [0, 0], [half, half]], (len(state), 1, 1))
    early = np.array([[-slip, -slip], [-slip, slip], [slip, -slip]]) - half
    corners = np.tile(np.vstack([early, -early]), (len(state), 1, 1))
    if rules.drift.wind:
        middle = state[:, SEND] + half
        phase = state[:, ANGLE] - tree.direction * middle
        columns = (
            layout.centre,
            np.maximum(state[:, RADIUS], rules.tightest),
            phase,
            tree.direction,
        )
        circles = Circles(*(np.append(column, 0) for column in columns))
        _into_worst_wind(corners, circles, tree.parent, middle, rules.drift.wind)
    return corners


@kernel
def _into_worst_wind(
    corners: FloatArray, c: Circles, parent: np.ndarray, middle: FloatArray, wind: float
) -> None:
    for u in range(len(parent)):
        v = parent[u]
        lag_u, lag_v = lag_of(c, u, wind), lag_of(c, v, wind)
        for k in range(corners.shape[1]):
            worst = (0.0, 0.0, 0.0)
            for turn in range(_WIND_DIRECTIONS):
                toward = math.tau * turn / _WIND_DIRECTIONS
                at_u = progress(c, u, middle[u] + corners[u, k, 0], toward, lag_u)
                at_v = progress(c, v, middle[u] + corners[u, k, 1], toward, lag_v)
                length = abs(place(c, u, at_u) - place(c, v, at_v))
                if length > worst[0]:
                    worst = (length, at_u, at_v)
            corners[u, k, 0], corners[u, k, 1] = worst[1] - middle[u], worst[2] - middle[u]
