"""The cost of an edge, eq. (17): the least power at which its two UAVs can keep it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, Interval, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK
from loiternet.model.power import PowerCurve
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.numerics.power import power_w
from loiternet.planning.paper.network import Network
from loiternet.planning.paper.temporal_graph import TemporalGraph

_GOLDEN = (math.sqrt(5) - 1) / 2
_PRECISION_M = 1e-6
# Ranks above any real power, by which the search descends toward the feasible radii.
_OUT_OF_BOUNDS, _OUT_OF_REACH = 1e12, 1e24


class Edges(NamedTuple):
    """The hops that are in range in one period. Each array has the shape (edge,)."""

    sender: IntArray  # a UAV
    receiver: IntArray  # a UAV, or -1 for the sink
    slot: IntArray  # within the period
    power_w: FloatArray  # eq. (17); inf where no radii within (4) keep the edge
    least_power_w: FloatArray  # what the edge's UAVs would draw without it, within (4)


# Prices each edge, in watts or any like unit. A route minimizes the sum.
EdgeCost = Callable[[Edges], FloatArray]


def power_cost(edges: Edges) -> FloatArray:
    """The paper's cost, which charges each hop the whole power of both its aircraft."""
    return edges.power_w


def excess_cost(edges: Edges) -> FloatArray:
    """Only the power that the hop adds, and 0.01 W so that of free routes the shortest wins."""
    return edges.power_w - edges.least_power_w + 0.01


def priced_edges(network: Network, orbits: Orbits, graph: TemporalGraph, whole_slot: bool) -> Edges:
    curve = network.parameters.curve
    least_w = np.append(curve.power_w(np.clip(curve.best_radius_m, *network.bounds_m)), 0.0)
    cost_w = edge_costs_w(network, orbits, graph, whole_slot)
    return Edges(*graph[:3], cost_w, least_w[graph.sender] + least_w[graph.receiver])


def edge_costs_w(
    network: Network, orbits: Orbits, graph: TemporalGraph, whole_slot: bool = True
) -> FloatArray:
    """Return each edge's cost, or inf where no radii within their bounds keep the edge.

    The link is held at both ends of its slot, or only at its start if not `whole_slot`.
    """
    nodes = orbits.with_sink(network.sink_m)
    instants = network.parameters.slot_rad * np.arange(graph.slots_per_period + 1)
    headings = np.exp(1j * (nodes.phase_rad + np.outer(instants, nodes.direction)))
    curve = network.parameters.curve
    return _costs(
        graph,
        as_complex(nodes.centre_m),
        headings,
        int(whole_slot),
        network.link_range_m,
        network.bounds_m,
        curve,
        curve.best_radius_m,
    )


@kernel
def _partner_power(
    first: complex, last: complex, range_m: float, low: float, high: float,
    curve: PowerCurve, best_m: float,
) -> float:  # fmt: skip
    """Return the least power of a UAV that has to come within range of two given points.

    Each point is in the frame where the UAV stands at (r, 0) at that point's instant, so the
    radii that reach it are a chord of a circle.
    """
    aside = max(abs(first.imag), abs(last.imag))
    if aside > range_m:
        return _OUT_OF_REACH * (1 + aside - range_m)
    for point in (first, last):
        half = math.sqrt(range_m**2 - point.imag**2)
        low, high = max(low, point.real - half), min(high, point.real + half)
    if low > high:
        return _OUT_OF_BOUNDS * (1 + low - high)
    return power_w(curve, min(max(best_m, low), high))


@kernel
def _costs(
    graph: TemporalGraph, centre: ComplexArray, heading: ComplexArray, lag: int,
    range_m: FloatArray, bounds: Interval, curve: PowerCurve, best_m: float,
) -> FloatArray:  # fmt: skip
    cost = np.empty(len(graph.slot))
    for e in range(len(cost)):
        u, v, k = graph.sender[e], graph.receiver[e], graph.slot[e]
        # The receiver, as the sender sees it, is at base + radius·arm at each end of the slot.
        turn0, turn1 = heading[k, u].conjugate(), heading[k + lag, u].conjugate()
        base0, base1 = (centre[v] - centre[u]) * turn0, (centre[v] - centre[u]) * turn1
        arm0, arm1 = heading[k, v] * turn0, heading[k + lag, v] * turn1
        sender = (range_m[u], bounds.low[u], bounds.high[u], curve, best_m)
        if v == SINK:
            best = _partner_power(base0, base1, *sender)
        else:
            # With the sender's radius eliminated the problem is convex in the receiver's, and a
            # golden-section search solves it. `far` is the end beyond the next trial.
            x = min(max(best_m, bounds.low[v]), bounds.high[v])
            best = _partner_power(base0 + x * arm0, base1 + x * arm1, *sender)
            slack = best == power_w(curve, min(max(best_m, bounds.low[u]), bounds.high[u]))
            best += power_w(curve, x)
            near, far = bounds.low[v], bounds.high[v]
            while not slack and abs(far - near) > _PRECISION_M:
                if abs(near - x) > abs(far - x):
                    near, far = far, near
                y = far + _GOLDEN * (x - far)
                trial = _partner_power(base0 + y * arm0, base1 + y * arm1, *sender)
                if trial < _OUT_OF_BOUNDS:
                    trial += power_w(curve, y)
                if trial < best:
                    near, x, best = x, y, trial
                else:
                    far = y
        cost[e] = best if best < _OUT_OF_BOUNDS else np.inf
    return cost
