"""The extra link range that each UAV needs, for its data to reach the sink by the deadline.

A route needs the range of its longest hop, so this is a bottleneck path in the temporal graph. One
scan backward in time finds it for all UAVs. An edge's worst case is costly to compute, so the scan
runs on lower bounds. The edges of its routes then get their worst cases, and if any of those is
above its bound, it runs again.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK
from loiternet.planning.numerics.drift import Circles, Drift, allowance_m, worst_of_pair
from loiternet.planning.numerics.encounter import FARTHEST, Motion, extreme, motion
from loiternet.planning.numerics.jit import inner_kernel, kernel
from loiternet.planning.paper.routing import horizon_slots, slot_starts
from loiternet.planning.paper.temporal_graph import TemporalGraph, slot_turns, undisturbed_graph
from loiternet.planning.traffic.contacts import above_sink_m

# The graph first holds the edges of up to this many link ranges, and grows by as much each time
# that it has too few. The answer is the same at any value above 1.
_WIDENING = 1.4
# A bound that is this close to the worst case, as a share, differs from it only by rounding.
_ROUNDING = 1e-12
_NONE = -1


class _Flights(NamedTuple):
    """All that the range of an edge depends on. The last node is the sink."""

    circles: Circles
    motion: Motion
    drift: Drift
    turns: ComplexArray
    slot_rad: float
    allowance_m: FloatArray  # for a link to a UAV, and to the sink
    above_sink_m: float


class _Label(NamedTuple):
    """A route by its first hop, in one case: 0 with all UAVs present, and u + 1 without UAV u."""

    range_m: float
    case: int
    edge: int
    onward: int  # the label of the rest of the route


def link_shortfalls_m(
    p: Parameters, orbits: Orbits, sink_m: FloatArray, is_guarded: np.ndarray
) -> FloatArray:
    """Return (uav,). The data of a UAV that `is_guarded` must also arrive without any one other."""
    if p.deadline_slots == 0:  # no range makes time for a hop
        return np.full(len(is_guarded), np.inf)
    nodes, range_m = orbits.with_sink(np.asarray(sink_m, float)), float(p.link_range_m)
    flights = _Flights(
        Circles.of(nodes),
        motion(nodes),
        Drift.of(p),
        slot_turns(p),
        p.slot_rad,
        allowance_m(p, np.array([0, SINK])),
        float(above_sink_m(p)),
    )
    return _least_ranges_m(flights, is_guarded, range_m, p.deadline_slots) - range_m


@kernel
def _least_ranges_m(
    f: _Flights, is_guarded: np.ndarray, range_m: float, deadline_slots: int
) -> FloatArray:
    longest_m = range_m
    while True:
        longest_m *= _WIDENING
        graph = undisturbed_graph(
            f.motion, np.full(len(is_guarded), longest_m), f.turns, f.slot_rad
        )
        edge_m = _lower_bounds_m(graph, f)
        while True:
            needed_m, is_taken = _scan(graph, edge_m, is_guarded, range_m, deadline_slots)
            if needed_m.max() > longest_m:  # then a longer edge may help
                break
            has_risen = _raise_to_worst_cases(graph, f, edge_m, is_taken)
            if not has_risen:
                return needed_m


@kernel
def _scan(
    graph: TemporalGraph, edge_m: FloatArray,
    is_guarded: np.ndarray, range_m: float, deadline_slots: int,
) -> tuple[FloatArray, np.ndarray]:  # fmt: skip
    """Return the range that each UAV needs, from `range_m` up, and the edges that routes take."""
    sender, receiver, _, n, period = graph
    starts, cases = slot_starts(graph), 1 + n * is_guarded.any()
    least_m, best = np.full((n + 1, cases), np.inf), np.full((n + 1, cases), _NONE)
    least_m[SINK] = range_m
    labels = [_Label(0.0, 0, 0, 0)][:0]  # empty, and of a type that numba can see
    for slot in range(horizon_slots(graph, deadline_slots) - 1, -1, -1):
        first_new = len(labels)
        for edge in range(starts[slot % period], starts[slot % period + 1]):
            u, v, hop_m = sender[edge], receiver[edge], edge_m[edge]
            for case in range(cases):
                via_m = max(hop_m, least_m[v, case])
                if via_m < least_m[u, case] and case != u + 1:
                    labels.append(_Label(via_m, case, edge, best[v, case]))
        for new in range(first_new, len(labels)):  # only now, since data makes one hop in a slot
            via_m, case, edge, _ = labels[new]
            if via_m < least_m[sender[edge], case]:
                least_m[sender[edge], case], best[sender[edge], case] = via_m, new

    needed_m, is_taken = np.zeros(n), np.zeros(len(edge_m), np.bool_)
    for u in range(n):
        for case in range(cases if is_guarded[u] else 1):
            if case != u + 1:
                needed_m[u], at = max(needed_m[u], least_m[u, case]), best[u, case]
                while at != _NONE:
                    is_taken[labels[at].edge], at = True, labels[at].onward
    return needed_m, is_taken


@kernel
def _lower_bounds_m(graph: TemporalGraph, f: _Flights) -> FloatArray:
    """Return the range that each edge needs at the ends of its slot, with UAVs early or late."""
    m, corners = f.motion, 2 if f.drift.timing else 1
    early = cmath.exp(1j * f.drift.timing)
    at = np.empty((len(f.turns), len(m.centre), corners), np.complex128)
    for instant, node, corner in np.ndindex(at.shape):
        turn = f.turns[instant] * (early.conjugate() if corner else early)
        arm = m.left[node] * turn + m.right[node] * turn.conjugate()
        at[instant, node, corner] = m.centre[node] + arm
    bound_m = np.empty(len(graph.slot))
    for edge in range(len(bound_m)):
        u, v, slot, square = graph.sender[edge], graph.receiver[edge], graph.slot[edge], 0.0
        for instant in (slot, slot + 1):
            for i in range(corners):
                for j in range(corners):
                    apart = at[instant, u, i] - at[instant, v, j]
                    square = max(square, apart.real**2 + apart.imag**2)
        bound_m[edge] = _range_m(math.sqrt(square), v, f.allowance_m, f.above_sink_m)
    return bound_m


@kernel
def _raise_to_worst_cases(
    graph: TemporalGraph, f: _Flights, edge_m: FloatArray, is_taken: np.ndarray
) -> bool:
    """Search the edges taken as `drift.worst_cases` does. Return whether any needs more range."""
    m, has_risen = f.motion, False
    for edge in np.flatnonzero(is_taken):
        u, v = graph.sender[edge], graph.receiver[edge]
        when = (graph.slot[edge] * f.slot_rad, f.slot_rad, FARTHEST)
        if f.drift.timing or f.drift.wind:
            length_m = worst_of_pair(f.circles, u, v, *when, f.drift)[0]
        else:
            apart = (m.centre[u] - m.centre[v], m.left[u] - m.left[v], m.right[u] - m.right[v])
            length_m = extreme(*apart, *when)[0]
        worst_m = _range_m(length_m, v, f.allowance_m, f.above_sink_m)
        if worst_m > edge_m[edge] * (1 + _ROUNDING):
            edge_m[edge], has_risen = worst_m, True
    return has_risen


@inner_kernel
def _range_m(length_m: float, receiver: int, allowance_m: FloatArray, above_sink_m: float) -> float:
    """Return the range that a link of some horizontal length needs."""
    if receiver == SINK:
        return math.sqrt((length_m + allowance_m[SINK]) ** 2 + above_sink_m**2)
    return float(length_m + allowance_m[0])
