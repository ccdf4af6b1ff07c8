"""The extra link range that each UAV needs, for its data to reach the sink by the deadline.

A route needs the range of its longest hop, so this is a bottleneck path in the temporal graph. One
scan backward in time finds it for all UAVs. An edge's worst case is costly to compute, so the scan
runs on lower bounds. The edges that it takes then get their worst cases, and if any of those is
above its bound, it runs again.
"""

import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK
from loiternet.planning.numerics.drift import Drift, allowance_m, worst_cases
from loiternet.planning.numerics.encounter import FARTHEST, Motion, motion
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.paper.routing import horizon_slots, slot_starts
from loiternet.planning.paper.temporal_graph import TemporalGraph, slot_turns, undisturbed_graph
from loiternet.planning.traffic.contacts import above_sink_m

# The graph first holds the edges of up to this many link ranges, and grows by as much each time
# that it has too few. The answer is the same at any value above 1.
_WIDENING = 1.4
# A bound that is this close to the worst case, as a share, differs from it only by rounding.
_ROUNDING = 1e-12


class _Cases(NamedTuple):
    """Arrays (uav, case). In case 0 all are present, and in case u + 1 UAV u is absent."""

    floor_m: FloatArray  # the least range that counts. No range lets an absent UAV send
    is_owed: np.ndarray  # whether the UAV needs a route

    @classmethod
    def of(cls, is_guarded: np.ndarray, range_m: float) -> "_Cases":
        absences = len(is_guarded) if is_guarded.any() else 0
        is_absent = np.eye(len(is_guarded), 1 + absences, k=1, dtype=bool)
        is_owed = is_guarded[:, None] & ~is_absent
        is_owed[:, 0] = True
        return cls(np.where(is_absent, np.inf, range_m), is_owed)


def link_shortfalls_m(
    p: Parameters, orbits: Orbits, sink_m: FloatArray, is_guarded: np.ndarray
) -> FloatArray:
    """Return (uav,). The data of a UAV that `is_guarded` must also arrive without any one other."""
    n, range_m = len(orbits.radius_m), float(p.link_range_m)
    if p.deadline_slots == 0:  # no range makes time for a hop
        return np.full(n, np.inf)
    nodes, cases = orbits.with_sink(np.asarray(sink_m, float)), _Cases.of(is_guarded, range_m)
    flights, turns = motion(nodes), slot_turns(p)
    corners_m = _corners_m(flights, turns, Drift.of(p).timing)
    longest_m = range_m
    while True:
        longest_m *= _WIDENING
        graph = undisturbed_graph(flights, np.full(n, longest_m), turns, p.slot_rad)
        bound_m = _farthest_m(graph, corners_m) + allowance_m(p, graph.receiver)
        needed_m = _least_ranges_m(p, nodes, cases, graph, bound_m, longest_m)
        if needed_m is not None:
            return needed_m - range_m


def _least_ranges_m(
    p: Parameters, nodes: Orbits, cases: _Cases,
    graph: TemporalGraph, length_m: FloatArray, longest_m: float,
) -> FloatArray | None:  # fmt: skip
    """Return each UAV's least range, or None if an edge beyond `longest_m` could lower one.

    `length_m` is a lower bound on each edge's horizontal length, which is raised as needed.
    """
    height_m = (graph.receiver == SINK) * above_sink_m(p)
    is_exact = np.zeros(len(length_m), bool)
    while True:
        edge_m = np.sqrt(length_m**2 + height_m**2)
        by_case_m, taken_at_m = _scan(graph, edge_m, cases.floor_m, p.deadline_slots)
        needed_m = np.where(cases.is_owed, by_case_m, 0).max(axis=1)
        most_m = needed_m.max()
        if most_m > longest_m:
            return None
        edges = np.flatnonzero((taken_at_m <= most_m) & ~is_exact)
        u, v, slot = graph.sender[edges], graph.receiver[edges], graph.slot[edges]
        worst_m, _, _ = worst_cases(nodes, u, v, slot * p.slot_rad, p.slot_rad, FARTHEST, p)
        if (worst_m <= length_m[edges] * (1 + _ROUNDING)).all():
            return needed_m
        length_m[edges], is_exact[edges] = worst_m, True


def _corners_m(m: Motion, turns: ComplexArray, timing_rad: float) -> ComplexArray:
    """Return (instant, node, corner): the positions between slots, at the earliest and latest."""
    slips = np.exp([1j * timing_rad, -1j * timing_rad]) if timing_rad else np.ones(1)
    turn = turns[:, None, None] * slips
    return m.centre[:, None] + m.left[:, None] * turn + m.right[:, None] * turn.conj()


@kernel
def _farthest_m(graph: TemporalGraph, corners_m: ComplexArray) -> FloatArray:
    """Return the greatest distance between the corners of each edge, at both ends of its slot."""
    farthest_m, corners = np.empty(len(graph.slot)), corners_m.shape[2]
    for edge in range(len(farthest_m)):
        u, v, slot, square = graph.sender[edge], graph.receiver[edge], graph.slot[edge], 0.0
        for instant in (slot, slot + 1):
            for i in range(corners):
                for j in range(corners):
                    apart = corners_m[instant, u, i] - corners_m[instant, v, j]
                    square = max(square, apart.real**2 + apart.imag**2)
        farthest_m[edge] = math.sqrt(square)
    return farthest_m


@kernel
def _scan(
    graph: TemporalGraph, edge_m: FloatArray, floor_m: FloatArray, deadline_slots: int
) -> tuple[FloatArray, FloatArray]:
    """Return the least range, from `floor_m` up, at which each (uav, case) has a route.

    Also return, for each edge, the least range of any route that took it.
    """
    sender, receiver, _, n, period = graph
    starts, cases = slot_starts(graph), floor_m.shape[1]
    least_m, taken_at_m = np.full((n + 1, cases), np.inf), np.full(len(edge_m), np.inf)
    least_m[SINK] = 0.0
    for slot in range(horizon_slots(graph, deadline_slots) - 1, -1, -1):
        k, onward_m = slot % period, least_m.copy()  # data makes at most one hop in a slot
        for edge in range(starts[k], starts[k + 1]):
            u, v, hop_m = sender[edge], receiver[edge], edge_m[edge]
            for case in range(cases):
                via_m = max(hop_m, onward_m[v, case], floor_m[u, case])
                if via_m < least_m[u, case]:
                    least_m[u, case], taken_at_m[edge] = via_m, min(taken_at_m[edge], via_m)
    return least_m[:n], taken_at_m
