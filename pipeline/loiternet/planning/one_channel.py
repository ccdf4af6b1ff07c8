"""Routes on one radio channel, for given flights.

Every UAV takes its cheapest route. Links that jam each other become dearer, and all choose again,
until no two are left: the negotiation by which circuits are routed (PathFinder).
"""

import numpy as np

from loiternet.model.arrays import IntArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Routes
from loiternet.planning.numerics.drift import allowance_m, worst_cases
from loiternet.planning.numerics.encounter import CLOSEST
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.routing import power_efficient_routes
from loiternet.planning.paper.temporal_graph import TemporalGraph

# More rounds solve harder cases, and take longer to give up on impossible ones.
_MOST_ROUNDS = 2000


def routes_on_one_channel(graph: TemporalGraph, nodes: Orbits, p: Parameters) -> Routes:
    """Return routes of which no two links jam each other. `nodes` ends with the sink."""
    first, second = jamming_pairs(graph, nodes, p)
    edge_of = {link: edge for edge, link in enumerate(zip(*graph[:3], strict=True))}
    cost = np.ones(len(graph.slot))
    for _ in range(_MOST_ROUNDS):
        routes = power_efficient_routes(graph, cost, p.deadline_slots)
        hops = zip(routes.sender, routes.to, routes.slot % graph.slots_per_period, strict=True)
        load = np.bincount([edge_of[hop] for hop in hops], minlength=len(cost))
        in_use = (load[first] > 0) & (load[second] > 0)
        if not in_use.any():
            return routes
        # Of two links, the one that has yielded less so far, for what it carries, yields now.
        one, other = first[in_use], second[in_use]
        cost[np.where(cost[one] * load[one] < cost[other] * load[other], one, other)] += 1
    raise Unplanned(Status.NO_ROUTE, "no slots were found in which no link jams another")


def jamming_pairs(graph: TemporalGraph, nodes: Orbits, p: Parameters) -> tuple[IntArray, IntArray]:
    """Return each pair of edges that cannot share their slot."""
    assert p.interference_range_m is not None
    by_slot = [np.flatnonzero(graph.slot == slot) for slot in np.unique(graph.slot)]
    pairs = [np.stack(np.meshgrid(edges, edges)).reshape(2, -1) for edges in by_slot]
    heard, other = np.concatenate([np.empty((2, 0), np.int64), *pairs], axis=1)
    heard, other = heard[heard != other], other[heard != other]
    hearer, jammer = graph.receiver[heard], graph.sender[other]
    jams = (hearer == jammer) | (hearer == graph.receiver[other]) | (graph.sender[heard] == jammer)
    apart = np.flatnonzero(~jams)
    jams[apart] = _too_close(nodes, jammer[apart], hearer[apart], graph.slot[heard[apart]], p)
    pair = np.sort([heard[jams], other[jams]], axis=0)
    first, second = np.divmod(np.unique(pair[0] * len(graph.slot) + pair[1]), len(graph.slot))
    return first, second


def _too_close(
    nodes: Orbits, jammer: IntArray, hearer: IntArray, slot: IntArray, p: Parameters
) -> np.ndarray:
    """Whether each pair can come within the interference range during its slot."""
    assert p.interference_range_m is not None
    at = as_complex(nodes.positions_m(np.arange(p.slots_per_period) * p.slot_s, p.period_s))
    is_close = np.abs(at[slot, jammer] - at[slot, hearer]) < p.interference_range_m
    centre, radius_m = as_complex(nodes.centre_m), nodes.radius_m
    gap_m = np.abs(centre[jammer] - centre[hearer]) - radius_m[jammer] - radius_m[hearer]
    # The slow search is needed only where neither the slot's start nor the circles settle it.
    k = np.flatnonzero(~is_close & (gap_m - allowance_m(p, hearer) < p.interference_range_m))
    closest_m, _, _ = worst_cases(
        nodes, jammer[k], hearer[k], slot[k] * p.slot_rad, p.slot_rad, CLOSEST, p
    )
    is_close[k] = closest_m < p.interference_range_m
    return is_close
