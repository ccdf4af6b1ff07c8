"""Temporal routes to the sink: power-efficient (PE, Algorithm 1) and earliest arrival (EAT).

Causality is strict: data makes at most one hop in a slot.
"""

from typing import Any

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
    return _routes(_least_cost(graph, cost_w, deadline_slots))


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
    return _routes(earliest_hops(graph, deadline_slots))


@kernel
def horizon_slots(graph: TemporalGraph, deadline_slots: int) -> int:
    """Return how many slots a search for routes must scan.

    A best route visits no UAV twice, and never waits longer than a period for a hop.
    """
    return min(deadline_slots, graph.n_uavs * graph.slots_per_period)


@kernel
def slot_starts(graph: TemporalGraph) -> IntArray:
    """Return the first edge of each slot, and then the number of edges."""
    starts, edge = np.empty(graph.slots_per_period + 1, np.int64), 0
    for slot in range(len(starts)):
        while edge < len(graph.slot) and graph.slot[edge] < slot:
            edge += 1
        starts[slot] = edge
    return starts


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
def _least_cost(graph: TemporalGraph, cost_w: FloatArray, deadline_slots: int) -> IntArray:
    # A label is a route from one UAV onward: its first hop, and the label that continues it.
    # The last entry of each array is the sink's, and label 0 ends a route.
    n, count, starts, cost = graph.n_uavs, 1, slot_starts(graph), np.empty(len(cost_w))
    labels = np.empty((16 * n + 1, 3), np.int32)
    total = np.full(n + 1, np.inf)
    arrival, label = np.zeros(n + 1, np.int32), np.zeros(n + 1, np.int32)
    total[SINK] = 0.0
    # Unsigned, so that no index is tested for being negative.
    sender, receiver = np.empty(len(cost), np.uint32), np.empty(len(cost), np.uint32)
    for edge in range(len(cost)):
        cost[edge] = max(np.rint(cost_w[edge] / _COST_STEP_W), 1.0)
        sender[edge] = graph.sender[edge]
        receiver[edge] = n if graph.receiver[edge] == SINK else graph.receiver[edge]
    # The best offer of this slot to each sender. It counts only from the slot before.
    offer_to, offer_arrival = np.empty(n, np.uint32), np.empty(n, np.int32)
    offer_total = np.empty(n)
    lap_total, lap_delay, start = np.full(n, -1.0), np.zeros(n, np.int64), 0
    for slot in range(horizon_slots(graph, deadline_slots) - 1, -1, -1):
        if count + n > len(labels):
            labels = np.concatenate((labels, np.empty((3 * len(labels), 3), np.int32)))
        k, offers, last = slot % graph.slots_per_period, 0, np.uint32(n)
        arrival[n] = slot
        for e in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
            u, v = sender[e], receiver[e]
            via = cost[e] + total[v]
            if via > total[u] or via == np.inf or (via == total[u] and arrival[v] > arrival[u]):
                continue
            row = offers - 1 if u == last else offers
            if u == last and (via, arrival[v]) >= (offer_total[row], offer_arrival[row]):
                continue
            offers, last = row + 1, u
            offer_to[row], offer_total[row], offer_arrival[row] = u, via, arrival[v]
            new = count + row
            labels[new, 0], labels[new, 1], labels[new, 2] = graph.receiver[e], slot, label[v]
        for taken in range(offers):
            u = offer_to[taken]
            total[u], arrival[u], label[u] = offer_total[taken], offer_arrival[taken], count
            count += 1
        if k == 0:
            # Once a period more of time brings no UAV a better route, no further one can.
            settled, start = True, slot
            for i in range(n):
                settled &= total[i] == lap_total[i] and arrival[i] - slot == lap_delay[i]
                lap_total[i], lap_delay[i] = total[i], arrival[i] - slot
            if settled:
                break

    hops: list[Any] = [(0, 0, 0)][:0]  # empty, and of a type that numba can see
    for source in range(n):
        at = label[source]
        if at == 0:
            return np.empty((3, 0), np.int64)
        while at != 0:
            hops.append((source, np.int64(labels[at, 0]), np.int64(labels[at, 1]) - start))
            at = labels[at, 2]
    return _table(hops)


@kernel
def earliest_hops(graph: TemporalGraph, deadline_slots: int) -> IntArray:
    """Return the table of the fastest routes. It is empty if any UAV has none."""
    starts, horizon = slot_starts(graph), horizon_slots(graph, deadline_slots)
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
