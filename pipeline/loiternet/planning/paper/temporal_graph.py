"""The directed, periodic temporal graph, eqs. (5)-(6)."""

from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK
from loiternet.planning.numerics.drift import worst_cases
from loiternet.planning.numerics.encounter import FARTHEST, Motion, extreme, length, motion
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.paper.network import Network


class TemporalGraph(NamedTuple):
    """The edges of one period, sorted by slot, sender and receiver. They recur every period."""

    sender: IntArray
    receiver: IntArray  # a UAV, or SINK
    slot: IntArray
    n_uavs: int
    slots_per_period: int

    def only(self, is_kept: np.ndarray) -> "TemporalGraph":
        sender, receiver, slot = (column[is_kept] for column in self[:3])
        return self._replace(sender=sender, receiver=receiver, slot=slot)


def build_graph(network: Network, orbits: Orbits) -> TemporalGraph:
    """Return the edges that stay within the sender's range through their whole slot."""
    nodes, p = orbits.with_sink(network.sink_m), network.parameters
    graph = undisturbed_graph(motion(nodes), network.link_range_m, slot_turns(p), p.slot_rad)
    if not (p.timing_tolerance_s or p.position_tolerance_m or p.wind_tolerance_m_s):
        return graph
    start = graph.slot * p.slot_rad
    length_m, _, _ = worst_cases(
        nodes, graph.sender, graph.receiver, start, p.slot_rad, FARTHEST, p
    )
    return graph.only(length_m <= network.link_range_m[graph.sender])


def slot_turns(p: Parameters) -> ComplexArray:
    """Return e^(2πit/T) at the start of each slot, and at the end of the last."""
    return np.exp(1j * p.slot_rad * np.arange(p.slots_per_period + 1))


@kernel
def undisturbed_graph(
    m: Motion, range_m: FloatArray, turns: ComplexArray, span: float
) -> TemporalGraph:
    """Return the graph of aircraft that keep the schedule exactly."""
    found = []
    for u in range(len(range_m)):
        for v in range(SINK, len(range_m)):
            offset = m.centre[u] - m.centre[v]
            left, right = m.left[u] - m.left[v], m.right[u] - m.right[v]
            arms = length(left) + length(right)
            if u == v or length(offset) - arms > range_m[u]:
                continue
            # Within a slot the path strays at most this far from its chord.
            safe = max(range_m[u] - arms * span**2 / 8, 0.0)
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

    # A counting sort by slot, which keeps the order of senders and receivers.
    place = np.zeros(len(turns), np.int64)
    for _, _, slot in found:
        place[slot + 1] += 1
    for slot in range(1, len(place)):
        place[slot] += place[slot - 1]
    edges = np.empty((3, len(found)), np.int64)
    for u, v, slot in found:
        edges[0, place[slot]], edges[1, place[slot]], edges[2, place[slot]] = u, v, slot
        place[slot] += 1
    return TemporalGraph(edges[0], edges[1], edges[2], len(range_m), len(turns) - 1)
