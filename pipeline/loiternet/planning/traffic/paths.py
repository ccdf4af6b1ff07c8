"""The cheapest paths of UAVs' data through the temporal graph, beside the paths of others.

A search is A*, so it visits little more than the UAVs along the way. Its lower bounds come from one
scan backward in time. They mostly leave out the pressure, which changes with every path, so that
one scan serves all sources.
"""

from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.plan import SINK
from loiternet.planning.numerics.jit import inner_kernel, kernel
from loiternet.planning.paper.temporal_graph import TemporalGraph
from loiternet.planning.traffic.jamming import Jammers

# Paths are a table with a row for each hop, and these columns. It is sorted by source, and each
# path ends with its hop to the sink.
SOURCE, EDGE, SLOT, BYTES = range(4)
COLUMNS = 4
NONE = -1
# For each slot until the data arrives, where a hop costs about 1.
DELAY_PRICE = 0.02
# Above this pressure, bounds that leave it out are so weak that a search visits most of the fleet.
# Each source then gets its own bounds, at the cost of one more scan.
_HIGH_PRESSURE = 100.0
# Two sums of the same costs differ by less than this share, whatever their order.
_ROUNDING = 1e-9


class Timetable(NamedTuple):
    """A graph's edges by sender. Those of UAV u are `edges[starts[u] : starts[u + 1]]`, by slot."""

    graph: TemporalGraph
    starts: IntArray
    edges: IntArray
    deadline_slots: int

    @classmethod
    def of(cls, graph: TemporalGraph, deadline_slots: int) -> "Timetable":
        edges = np.argsort(graph.sender, kind="stable")
        starts = graph.sender[edges].searchsorted(np.arange(graph.n_uavs + 1))
        return cls(graph, starts, edges, deadline_slots)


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


class _Label(NamedTuple):
    """A path from the source, by its last hop."""

    cost: float  # without the price of delay
    edge: int
    slot: int
    before: int  # the label of the path without that hop
    rival: int  # the previous label that ends at the same node


@kernel
def count(usage: Usage, hops: IntArray, sign: int) -> None:
    """Add hops to the counts or, with a `sign` of -1, take them off."""
    load, users, jammed, (starts, jammed_edges), _ = usage
    for hop in range(len(hops)):
        edge = hops[hop, EDGE]
        was_used = users[edge] > 0
        users[edge] += sign
        load[edge] += sign * hops[hop, BYTES]
        if was_used != (users[edge] > 0):
            for k in range(starts[edge], starts[edge + 1]):
                jammed[jammed_edges[k]] += sign


@kernel
def reroute(
    timetable: Timetable, usage: Usage, costs: Costs,
    hops: IntArray, sources: IntArray, data_bytes: IntArray,
) -> tuple[IntArray, int]:  # fmt: skip
    """Let each source in turn give up its paths in `hops`, and take the cheapest for all its data.

    Return the new table, and the first source that has no path in time, or else NONE.
    """
    paths = _by_source(hops, len(data_bytes))
    least_toll, is_open = costs.toll, usage.users > 0
    bounds = _lower_bounds(timetable, least_toll, costs.opening, is_open)
    for source in sources:
        count(usage, paths[source], -1)
        own, left = hops[:0], data_bytes[source]
        if costs.pressure > _HIGH_PRESSURE:  # no edge's pressure falls while this source sends
            least_toll, is_open = _tolls_with_pressure(usage, costs, left > 0), usage.users > 0
            bounds = _lower_bounds(timetable, least_toll, costs.opening, is_open)
        while left or not len(own):  # a source that has no data still gets a path
            to_beat = _upper_bound(timetable.graph, usage, costs, paths[source], left > 0)
            path = _cheapest_path(timetable, usage, costs, source, left > 0, bounds, to_beat)
            if not len(path):
                return hops, source
            left -= _send(usage, path, left)
            own = np.concatenate((own, path))
            is_cheaper_now = _open(path, costs, is_open)
            if is_cheaper_now:
                bounds = _lower_bounds(timetable, least_toll, costs.opening, is_open)
        paths[source] = own
    return _joined(paths), NONE


@kernel
def _by_source(hops: IntArray, n_uavs: int) -> list[IntArray]:
    """Cut a table into one for each UAV."""
    tables, end = [], 0
    for source in range(n_uavs):
        start = end
        while end < len(hops) and hops[end, SOURCE] == source:
            end += 1
        tables.append(hops[start:end])
    return tables


@kernel
def _joined(tables: list[IntArray]) -> IntArray:
    """In a kernel, `np.concatenate` takes no list."""
    hops, row = np.empty((sum([len(table) for table in tables]), COLUMNS), np.int64), 0
    for table in tables:
        for hop in range(len(table)):
            for column in range(COLUMNS):
                hops[row, column] = table[hop, column]
            row += 1
    return hops


@kernel
def _send(usage: Usage, path: IntArray, size: int) -> int:
    """Put as many of `size` bytes on a path as fit, count them, and return how many they are."""
    for edge in path[:, EDGE]:
        room = usage.capacity - usage.load[edge]
        if 0 < room < size:  # a link that is full already overflows
            size = int(room)
    for hop in range(len(path)):
        path[hop, BYTES] = size
    count(usage, path, 1)
    return size


@kernel
def _open(path: IntArray, costs: Costs, is_open: np.ndarray) -> bool:
    """Mark the edges of a path as open, and return whether that lowers the cost of any."""
    is_cheaper = False
    for edge in path[:, EDGE]:
        if not is_open[edge] and costs.opening[edge] > 0:
            is_cheaper = True
        is_open[edge] = True
    return is_cheaper


@inner_kernel
def _pressure_on(usage: Usage, costs: Costs, edge: Any, has_data: bool) -> float:
    is_full = has_data & (usage.load[edge] >= usage.capacity)
    return float(costs.pressure * (usage.jammed[edge] + is_full))


@inner_kernel
def _edge_cost(usage: Usage, costs: Costs, edge: Any, has_data: bool) -> float:
    opening = costs.opening[edge] * (usage.users[edge] == 0)
    return float(costs.toll[edge] + opening + _pressure_on(usage, costs, edge, has_data))


@kernel
def _tolls_with_pressure(usage: Usage, costs: Costs, has_data: bool) -> FloatArray:
    toll = costs.toll.copy()
    for edge in range(len(toll)):
        toll[edge] += _pressure_on(usage, costs, edge, has_data)
    return toll


@kernel
def _upper_bound(
    graph: TemporalGraph, usage: Usage, costs: Costs, hops: IntArray, has_data: bool
) -> float:
    """Return a little more than the cheapest of some known paths costs now."""
    least, cost = np.inf, 0.0
    for hop in range(len(hops)):
        cost += _edge_cost(usage, costs, hops[hop, EDGE], has_data)
        if graph.receiver[hops[hop, EDGE]] == SINK:
            least = min(least, cost + DELAY_PRICE * hops[hop, SLOT])
            cost = 0.0
    return least * (1 + _ROUNDING)


@kernel
def _lower_bounds(
    timetable: Timetable, toll: FloatArray, opening: FloatArray, is_open: np.ndarray
) -> list[FloatArray]:
    """Return the least cost from the end of each edge to the sink, for 0, 1, ... laps to spare.

    The last array serves for any more laps. Delay counts from the start of the edge's own lap.
    These are only bounds, since here data may make several hops in a slot.
    """
    (sender, receiver, slot, n_uavs, period), _, _, deadline_slots = timetable
    cost = np.empty(len(slot))
    for edge in range(len(slot)):
        cost[edge] = toll[edge] + (0.0 if is_open[edge] else opening[edge])
    bounds, from_uav, a_lap_later = [], np.full(n_uavs, np.inf), np.full(n_uavs, np.inf)
    for lap in range((deadline_slots - 1) // period, -1, -1):
        slots_left, onward = deadline_slots - lap * period, np.full(len(slot), np.inf)
        for edge in range(len(slot) - 1, -1, -1):
            k = np.uint64(edge)  # unsigned, so that no index is tested for being negative
            u, v = np.uint64(sender[k]), receiver[k]
            if slot[k] < slots_left:
                onward[k] = DELAY_PRICE * slot[k] if v == SINK else from_uav[np.uint64(v)]
                from_uav[u] = min(from_uav[u], cost[k] + onward[k])
        bounds.append(onward)
        has_fallen = False
        for uav in range(n_uavs):
            from_uav[uav] += DELAY_PRICE * period
            has_fallen |= from_uav[uav] < a_lap_later[uav]
            a_lap_later[uav] = from_uav[uav]
        if slots_left >= period and not has_fallen:  # then no further lap will bring anything
            break
    return bounds


@kernel
def _cheapest_path(
    timetable: Timetable, usage: Usage, costs: Costs,
    source: int, has_data: bool, bounds: list[FloatArray], to_beat: float,
) -> IntArray:  # fmt: skip
    """Return the hops to the sink, without their bytes. There are none if no path is in time."""
    (_, receiver, slot_of, n_uavs, period), starts, edges, deadline_slots = timetable
    labels = [_Label(0.0, NONE, -1, NONE, NONE)]
    newest = np.full(n_uavs + 1, NONE)  # of the labels at each node
    newest[source] = 0
    queue = [(0.0, 0)]  # the least that a whole path can cost, and the label that it begins with
    while queue:
        _, at = heappop(queue)
        here = labels[at]
        u = source if at == 0 else receiver[here.edge]
        if u == SINK:
            return _hops_to(labels, at, source)
        if _is_beaten(labels, newest[u], at, here.cost, here.slot):
            continue
        # Data makes one hop in a slot, and waits at most a lap for an edge to recur.
        first_slot, last_slot = here.slot + 1, min(here.slot + period, deadline_slots - 1)
        for lap in range(first_slot // period, last_slot // period + 1):
            laps_to_spare = (deadline_slots - 1) // period - lap
            onward = bounds[min(laps_to_spare, len(bounds) - 1)]
            for k in range(starts[u], starts[u + 1]):
                edge = np.uint64(edges[k])
                slot = lap * period + slot_of[edge]
                if slot < first_slot:
                    continue
                if slot > last_slot:
                    break
                cost = here.cost + _edge_cost(usage, costs, edge, has_data)
                at_best = cost + onward[edge] + DELAY_PRICE * lap * period
                v = receiver[edge]
                if at_best < to_beat and not _is_beaten(labels, newest[v], NONE, cost, slot):
                    labels.append(_Label(cost, edges[k], slot, at, newest[v]))
                    newest[v] = len(labels) - 1
                    heappush(queue, (at_best, newest[v]))
    return np.empty((0, COLUMNS), np.int64)


@inner_kernel
def _is_beaten(labels: list[_Label], rival: int, end: int, cost: float, slot: int) -> bool:
    """Whether a label in the chain from `rival` to before `end` costs no more and is no later."""
    while rival != end:
        label = labels[rival]
        if label.cost <= cost and label.slot <= slot:
            return True
        rival = label.rival
    return False


@kernel
def _hops_to(labels: list[_Label], last: int, source: int) -> IntArray:
    backward = [labels[last]]
    while backward[-1].before != 0:
        backward.append(labels[backward[-1].before])
    hops = np.zeros((len(backward), COLUMNS), np.int64)
    for hop in range(len(hops)):
        label = backward.pop()
        hops[hop, SOURCE], hops[hop, EDGE], hops[hop, SLOT] = source, label.edge, label.slot
    return hops
