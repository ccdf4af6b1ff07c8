"""The directed, periodic temporal graph, eqs. (5)-(6)."""

from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK
from loiternet.planning.numerics.drift import worst_cases
from loiternet.planning.numerics.encounter import FARTHEST, Motion, extreme, motion
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.paper.network import Network


class TemporalGraph(NamedTuple):
    """The edges of one period, sorted by slot, sender and receiver. They recur every period."""

    sender: IntArray
    receiver: IntArray  # a UAV, or SINK
    slot: IntArray
    n_uavs: int
    slots_per_period: int


def build_graph(network: Network, orbits: Orbits) -> TemporalGraph:
    """Return the edges that stay within the sender's range through their whole slot."""
    slots = network.parameters.slots_per_period
    span = network.parameters.slot_rad
    turns = np.exp(1j * span * np.arange(slots + 1))
    nodes, p = orbits.with_sink(network.sink_m), network.parameters
    edges = _edges(motion(nodes), network.link_range_m, turns, span)
    if p.timing_tolerance_s or p.position_tolerance_m or p.wind_tolerance_m_s:
        length_m, _, _ = worst_cases(nodes, edges[0], edges[1], edges[2] * span, span, FARTHEST, p)
        edges = edges[:, length_m <= network.link_range_m[edges[0]]]
    sender, receiver, slot = edges[:, np.argsort(edges[2], kind="stable")].copy()
    return TemporalGraph(sender, receiver, slot, len(orbits.radius_m), slots)


@kernel
def _edges(m: Motion, range_m: FloatArray, turns: ComplexArray, span: float) -> IntArray:
    found = []
    for u in range(len(range_m)):
        for v in range(SINK, len(range_m)):
            offset = m.centre[u] - m.centre[v]
            left, right = m.left[u] - m.left[v], m.right[u] - m.right[v]
            if u == v or abs(offset) - abs(left) - abs(right) > range_m[u]:
                continue
            # Within a slot the path strays at most this far from its chord.
            safe = max(range_m[u] - (abs(left) + abs(right)) * span**2 / 8, 0.0)
            before = 0.0
            for k in range(len(turns)):
                at = offset + left * turns[k] + right * turns[k].conjugate()
                square = at.real**2 + at.imag**2
                ends, before = max(before, square), square
                if k == 0 or ends > range_m[u] ** 2:
                    continue
                if ends < safe**2 or (
                    extreme(offset, left, right, (k - 1) * span, span, FARTHEST)[0] <= range_m[u]
                ):
                    found.append((u, v, k - 1))
    edges = np.empty((3, len(found)), np.int64)
    for e in range(len(found)):
        edges[0, e], edges[1, e], edges[2, e] = found[e]
    return edges
