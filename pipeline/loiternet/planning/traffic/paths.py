"""The cheapest path of one UAV's data through the temporal graph, beside the paths of others."""

from typing import Any, NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.plan import SINK
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.paper.temporal_graph import TemporalGraph
from loiternet.planning.traffic.jamming import Jammers

_NONE = -1
# For each slot until the data arrives, where a hop costs about 1.
_DELAY_PRICE = 0.02


class Usage(NamedTuple):
    """What the paths so far make of each edge."""

    load: IntArray  # in bytes
    users: IntArray  # the paths that take it
    jammed: IntArray  # the edges in use that jam it
    jammers: Jammers
    capacity: float  # in bytes, the same for all


class Costs(NamedTuple):
    """What a path pays for an edge, in hops."""

    toll: FloatArray  # always
    opening: FloatArray  # if no path takes it yet
    pressure: float  # if it is full, and for each edge in use that jams it


@kernel
def count(usage: Usage, edges: IntArray, sizes: IntArray, sign: int) -> None:
    """Add hops of so many bytes to the counts or, with a `sign` of -1, take them off."""
    starts, jammed_edges = usage.jammers
    for hop, edge in enumerate(edges):
        was_used = usage.users[edge] > 0
        usage.users[edge] += sign
        usage.load[edge] += sign * sizes[hop]
        if was_used != (usage.users[edge] > 0):
            for k in range(starts[edge], starts[edge + 1]):
                usage.jammed[jammed_edges[k]] += sign


@kernel
def take_cheapest_path(
    graph: TemporalGraph, starts: IntArray, usage: Usage, costs: Costs,
    source: int, data_bytes: int, deadline_slots: int,
) -> IntArray:  # fmt: skip
    """Send as much as fits along the cheapest path, and count it.

    Return three rows: each hop's edge, slot and bytes. There is no hop if no path is in time.
    """
    cost = np.empty(len(costs.toll))
    for edge in range(len(cost)):
        is_full = (data_bytes > 0) & (usage.load[edge] >= usage.capacity)
        opening = costs.opening[edge] * (usage.users[edge] == 0)
        cost[edge] = costs.toll[edge] + opening + costs.pressure * (usage.jammed[edge] + is_full)
    path = _cheapest_path(graph, starts, cost, source, deadline_slots)
    size = data_bytes
    for edge, _ in path:
        room = usage.capacity - usage.load[edge]
        if 0 < room < size:  # a link that is full already overflows
            size = int(room)
    hops = np.empty((3, len(path)), np.int64)
    for hop, (edge, slot) in enumerate(path):
        hops[0, hop], hops[1, hop], hops[2, hop] = edge, slot, size
    count(usage, hops[0], hops[2], 1)
    return hops


@kernel
def _cheapest_path(
    graph: TemporalGraph, starts: IntArray, cost: FloatArray, source: int, deadline_slots: int
) -> list[tuple[int, int]]:
    """Return the edge and the slot of each hop to the sink, or none if there is no path in time.

    The edges of slot k of the period are those from `starts[k]` up to `starts[k + 1]`.
    """
    sender, receiver, _, n_uavs, period = graph
    # A label is a path from the source: its last edge, that edge's slot, and the label before it.
    labels: list[Any] = [(0, 0, 0)][:0]  # empty, and of a type that numba can see
    total, label = np.full(n_uavs + 1, np.inf), np.full(n_uavs + 1, _NONE)
    total[source] = 0.0
    # Data makes one hop in a slot, so what arrives in a slot counts only from the next.
    new_total, new_label, last_gain = total.copy(), label.copy(), 0
    for slot in range(deadline_slots):
        known = len(labels)
        for edge in range(np.uint64(starts[slot % period]), np.uint64(starts[slot % period + 1])):
            u = np.uint64(sender[edge])  # unsigned, so that no index is tested for being negative
            if total[u] >= total[n_uavs]:  # not reached, or dearer already than the sink
                continue
            v = receiver[edge]
            via = total[u] + cost[edge] + (_DELAY_PRICE * slot if v == SINK else 0.0)
            if via < new_total[v]:
                new_total[v], new_label[v], last_gain = via, len(labels), slot
                labels.append((np.int64(edge), slot, label[u]))
        for new in range(known, len(labels)):
            v = receiver[labels[new][0]]
            total[v], label[v] = new_total[v], new_label[v]
        if slot > last_gain + period:  # a whole period brought nothing, so no later one will
            break

    path, at = [(0, 0)][:0], label[SINK]
    while at != _NONE:
        edge, slot, at = labels[at]
        path.insert(0, (edge, slot))
    return path
