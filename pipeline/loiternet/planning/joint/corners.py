"""The cases in which the descent tries each link: the corners of what may go wrong in its slot."""

import math

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.planning.joint.layout import ANGLE, RADIUS, SEND, Layout, ScaledRules
from loiternet.planning.numerics.drift import Circles, lag_of, place, progress
from loiternet.planning.numerics.jit import kernel

_WIND_DIRECTIONS = 12


def link_corners(layout: Layout, rules: ScaledRules) -> tuple[IntArray, FloatArray]:
    """Return each link's sender and receiver, (link, 2), and its corners, (link, corner, 2).

    A corner is how far each of the two is past the middle of the sender's own slot, as an angle.
    """
    state, tree = layout.state, layout.tree
    if layout.mesh is None:
        ends, later = np.column_stack([np.arange(len(state)), tree.parent]), np.zeros(len(state))
    else:
        sender, receiver, slot = layout.mesh.links
        ends, later = np.column_stack([sender, receiver]), slot * rules.slot - state[sender, SEND]
    half, slip = rules.slot / 2, rules.drift.timing
    in_slot = np.array([[-half, -half], [0, 0], [half, half]])
    if any(rules.drift):
        early = np.array([[-slip, -slip], [-slip, slip], [slip, -slip]]) - half
        in_slot = np.vstack([early, -early])
    corners = later[:, None, None] + in_slot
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
        _into_worst_wind(corners, circles, ends, middle, rules.drift.wind)
    return ends, corners


@kernel
def _into_worst_wind(
    corners: FloatArray, c: Circles, ends: IntArray, middle: FloatArray, wind: float
) -> None:
    for link in range(len(ends)):
        u, v = ends[link, 0], ends[link, 1]
        lag_u, lag_v = lag_of(c, u, wind), lag_of(c, v, wind)
        for k in range(corners.shape[1]):
            worst = (0.0, 0.0, 0.0)
            for turn in range(_WIND_DIRECTIONS):
                toward = math.tau * turn / _WIND_DIRECTIONS
                at_u = progress(c, u, middle[u] + corners[link, k, 0], toward, lag_u)
                at_v = progress(c, v, middle[u] + corners[link, k, 1], toward, lag_v)
                length = abs(place(c, u, at_u) - place(c, v, at_v))
                if length > worst[0]:
                    worst = (length, at_u, at_v)
            corners[link, k, 0], corners[link, k, 1] = worst[1] - middle[u], worst[2] - middle[u]
