"""Which edges of a temporal graph cannot be used together on one radio channel."""

from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK
from loiternet.planning.numerics.drift import Circles, Drift, allowance_m, place, worst_of_pair
from loiternet.planning.numerics.encounter import CLOSEST, Motion, extreme, length, motion
from loiternet.planning.numerics.jit import inner_kernel, kernel
from loiternet.planning.paper.routing import slot_starts
from loiternet.planning.paper.temporal_graph import TemporalGraph

_UNKNOWN = -1


class Jammers(NamedTuple):
    """Edge e cannot be used with any of `edges[starts[e] : starts[e + 1]]`."""

    starts: IntArray
    edges: IntArray


class _Flights(NamedTuple):
    circles: Circles
    motion: Motion
    drift: Drift
    span: float  # of a slot
    least_m: FloatArray  # from another sender to each node as a receiver


def jammers_of(graph: TemporalGraph, nodes: Orbits, p: Parameters) -> Jammers:
    """Two edges of a slot jam if they share a node, or one's sender is near the other's receiver.

    `nodes` ends with the sink.
    """
    if p.interference_range_m is None:
        return Jammers(np.zeros(len(graph.slot) + 1, np.int64), np.empty(0, np.int64))
    least_m = p.interference_range_m + allowance_m(p, np.append(np.arange(graph.n_uavs), SINK))
    flights = _Flights(Circles.of(nodes), motion(nodes), Drift.of(p), p.slot_rad, least_m)
    return Jammers(*_jammers(graph, flights))


@kernel
def _jammers(graph: TemporalGraph, flights: _Flights) -> tuple[IntArray, IntArray]:
    sender, receiver, first_edge = graph.sender, graph.receiver, slot_starts(graph)
    starts, found = np.zeros(len(sender) + 1, np.int64), [0][:0]
    at = np.empty(graph.n_uavs + 1, np.complex128)
    is_close = np.empty((graph.n_uavs, len(at)), np.int8)  # by sender and receiver, in one slot
    for slot in range(graph.slots_per_period):
        edges, start = range(first_edge[slot], first_edge[slot + 1]), slot * flights.span
        is_close.fill(_UNKNOWN)
        for u in range(len(at)):
            at[u] = place(flights.circles, u, start + flights.span / 2)
        for own in edges:
            for other in edges:
                u, v = sender[other], receiver[own]
                if is_close[u, v] == _UNKNOWN:
                    is_close[u, v] = u == v or _can_come_close(flights, at, u, v, start)
                    if v != SINK:
                        is_close[v, u] = is_close[u, v]
        for own in edges:
            u, v = sender[own], receiver[own]
            for other in edges:
                shares_an_end = (sender[other] == u) | (receiver[other] == v)
                is_heard = is_close[sender[other], v] | is_close[u, receiver[other]]
                if other != own and (shares_an_end or is_heard):
                    found.append(other)
            starts[own + 1] = len(found)
    return starts, np.array(found)


@inner_kernel
def _can_come_close(flights: _Flights, at: ComplexArray, u: int, v: int, start: float) -> bool:
    """Whether u can be in the interference range of v in a slot. `at` is for the slot's middle."""
    c, m, drift, span, least_m = flights
    apart_m, arms_m = length(at[u] - at[v]), c.radius[u] + c.radius[v]
    if apart_m < least_m[v]:
        return True
    # The slow search is needed only where neither the circles nor the slot's middle settle it.
    if length(c.centre[u] - c.centre[v]) - arms_m >= least_m[v]:
        return False
    if not drift.wind and apart_m - arms_m * (span / 2 + drift.timing) >= least_m[v]:
        return False
    if drift.timing or drift.wind:
        return bool(worst_of_pair(c, u, v, start, span, CLOSEST, drift)[0] < least_m[v])
    left, right = m.left[u] - m.left[v], m.right[u] - m.right[v]
    closest_m, _ = extreme(m.centre[u] - m.centre[v], left, right, start, span, CLOSEST)
    return bool(closest_m < least_m[v])
