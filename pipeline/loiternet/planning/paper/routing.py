"""Temporal routes to the sink: power-efficient (PE, Algorithm 1) and earliest arrival (EAT).

Causality is strict: data makes at most one hop in a slot.
"""

import numpy as np

from loiternet.errors import InputError
from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.plan import SINK, Routes
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.edge_cost import EdgeCost, Edges
from loiternet.planning.paper.temporal_graph import TemporalGraph

# Costs are rounded to this power of two, about a milliwatt. Their sums are then exact, so that
# neither the order of addition nor a solver's last digits decide between equal routes.
_COST_STEP_W = 2.0**-10


def power_efficient_routes(graph: TemporalGraph, cost_w: FloatArray, deadline_slots: int) -> Routes:
    """Return every UAV's least-cost route.

    Algorithm 1 scans the edges forward once per source. Scanning them backward from the deadline
    finds the same optima for all sources at once. Of equal costs, the earlier arrival wins, then
    the earlier departure, then the lower index.
    """
    cost = np.maximum(np.rint(cost_w / _COST_STEP_W), 1)
    return _routes(_least_cost(graph, _slot_starts(graph), cost, _horizon(graph, deadline_slots)))


def least_cost_routes(
    graph: TemporalGraph, edges: Edges, edge_cost: EdgeCost, deadline_slots: int
) -> Routes:
    """Route by any cost. An edge that no radii can keep is never used, whatever its price."""
    usable, cost = np.isfinite(edges.power_w), np.asarray(edge_cost(edges), float)
    if cost.shape != usable.shape or not (cost[usable] >= 0).all():
        raise InputError(f"edge_cost must return {len(usable)} costs, none negative or NaN")
    return power_efficient_routes(graph, np.where(usable, cost, np.inf), deadline_slots)


def earliest_arrival_routes(graph: TemporalGraph, deadline_slots: int) -> Routes:
    """Return every UAV's fastest route: Algorithm 1 with the arrival time as the cost."""
    return _routes(_earliest(graph, _slot_starts(graph), _horizon(graph, deadline_slots)))


def _horizon(graph: TemporalGraph, deadline_slots: int) -> int:
    # A best route visits no UAV twice, and never waits longer than a period for a hop.
    return min(deadline_slots, graph.n_uavs * graph.slots_per_period)


def _slot_starts(graph: TemporalGraph) -> IntArray:
    return np.searchsorted(graph.slot, np.arange(graph.slots_per_period + 1))


def _routes(hops: IntArray) -> Routes:
    if hops.size == 0:
        raise Unplanned(Status.NO_ROUTE)
    return Routes(*hops)


@kernel
def _table(hops: list[tuple[int, int, int]]) -> IntArray:
    table = np.empty((3, len(hops)), np.int64)
    for row in range(len(hops)):
        table[0, row], table[1, row], table[2, row] = hops[row]
    return table


@kernel
def _least_cost(graph: TemporalGraph, starts: IntArray, cost: FloatArray, horizon: int) -> IntArray:
    # A label is a route from one UAV onward: its first hop, and the label that continues it.
    # The last entry of each array is the sink's, and label 0 ends a route.
    labels = [(SINK, 0, 0)]
    total = np.full(graph.n_uavs + 1, np.inf)
    arrival, label = np.zeros(graph.n_uavs + 1, np.int64), np.zeros(graph.n_uavs + 1, np.int64)
    total[SINK] = 0.0
    # The best offer of this slot to each sender. It counts only from the slot before.
    offer = np.empty((graph.n_uavs, 4), np.int64)
    offer_total = np.empty(graph.n_uavs)
    for slot in range(horizon - 1, -1, -1):
        k, offers = slot % graph.slots_per_period, 0
        arrival[SINK] = slot
        for e in range(starts[k], starts[k + 1]):
            u, v = graph.sender[e], graph.receiver[e]
            via = cost[e] + total[v]
            if via == np.inf or via > total[u] or (via == total[u] and arrival[v] > arrival[u]):
                continue
            if offers == 0 or offer[offers - 1, 0] != u:
                offers += 1
            elif (via, arrival[v]) >= (offer_total[offers - 1], offer[offers - 1, 2]):
                continue
            row = offers - 1
            offer_total[row] = via
            offer[row, 0], offer[row, 1], offer[row, 2], offer[row, 3] = u, v, arrival[v], label[v]
        for row in range(offers):
            u = offer[row, 0]
            total[u], arrival[u], label[u] = offer_total[row], offer[row, 2], len(labels)
            labels.append((offer[row, 1], slot, offer[row, 3]))

    hops = [(0, 0, 0)][:0]  # empty, and of a type that numba can see
    for source in range(graph.n_uavs):
        at = label[source]
        if at == 0:
            return np.empty((3, 0), np.int64)
        while at != 0:
            to, slot, at = labels[at]
            hops.append((source, to, slot))
    return _table(hops)


@kernel
def _earliest(graph: TemporalGraph, starts: IntArray, horizon: int) -> IntArray:
    hops = [(0, 0, 0)][:0]  # empty, and of a type that numba can see
    came_from = np.empty(graph.n_uavs + 1, np.int64)
    for source in range(graph.n_uavs):
        arrival = np.full(graph.n_uavs + 1, horizon)
        arrival[source] = -1
        for slot in range(horizon):
            k = slot % graph.slots_per_period
            for e in range(starts[k], starts[k + 1]):
                u, v = graph.sender[e], graph.receiver[e]
                if arrival[u] < slot < arrival[v]:
                    arrival[v], came_from[v] = slot, u
            if arrival[SINK] < horizon:
                break
        if arrival[SINK] == horizon:
            return np.empty((3, 0), np.int64)
        first, node = len(hops), int(SINK)
        while node != source:
            hops.insert(first, (source, node, arrival[node]))
            node = came_from[node]
    return _table(hops)
