"""The cheapest path beside others, and flows that begin from a draft."""

from dataclasses import replace

import numpy as np
import pytest

from cases import JOINT, random_orbits
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Hop, Route
from loiternet.planning.traffic.contacts import contacts
from loiternet.planning.traffic.flows import Draft, find_flows
from loiternet.planning.traffic.jamming import jammers_of
from loiternet.planning.traffic.paths import (
    COLUMNS,
    DELAY_PRICE,
    EDGE,
    NONE,
    SLOT,
    SOURCE,
    Costs,
    Timetable,
    Usage,
    count,
    reroute,
)

SINK_M = np.full(2, 350.0)


def least_cost(graph, cost, source, deadline_slots):
    """Try every edge in every slot up to the deadline."""
    total = np.full(graph.n_uavs + 1, np.inf)
    total[source] = 0
    for slot in range(deadline_slots):
        now = graph.slot == slot % graph.slots_per_period
        delay = DELAY_PRICE * slot * (graph.receiver[now] == SINK)
        np.minimum.at(total, graph.receiver[now], total[graph.sender[now]] + cost[now] + delay)
    return total[SINK]


@pytest.mark.parametrize("deadline_slots", [25, 41, 80, 230])
@pytest.mark.parametrize("pressure", [2.0, 500.0])
def test_each_source_in_turn_takes_the_cheapest_path_that_is_in_time(rng, deadline_slots, pressure):
    n, p, orbits = 12, replace(JOINT, interference_range_m=300.0), random_orbits(rng, 12, 700)
    graph, _ = contacts(p, orbits, SINK_M)
    timetable, edges = Timetable.of(graph, deadline_slots), len(graph.slot)
    jammers = jammers_of(graph, orbits.with_sink(SINK_M), p)
    costs = Costs(rng.uniform(1, 3, edges), rng.exponential(8, edges), pressure)
    no_hops, one_byte = np.empty((0, COLUMNS), np.int64), np.ones(n, np.int64)

    def usage_of(hops):
        usage = Usage(*np.zeros((3, edges), np.int64), jammers, 3.0)
        count(usage, hops, 1)
        return usage

    def rerouted(hops, sources):
        return reroute(timetable, usage_of(hops), costs, hops, np.array(sources), one_byte)

    hops, routed = no_hops, []
    for source in [*range(n), *range(n)]:
        others = usage_of(hops[hops[:, SOURCE] != source])
        cost = costs.toll + costs.opening * (others.users == 0)
        cost += costs.pressure * (others.jammed + (others.load >= 3))
        least = least_cost(graph, cost, source, deadline_slots)
        hops, stuck = rerouted(hops, [source])
        assert stuck == (NONE if least < np.inf else source)
        if stuck == NONE:
            own = hops[hops[:, SOURCE] == source]
            assert cost[own[:, EDGE]].sum() + DELAY_PRICE * own[-1, SLOT] == pytest.approx(least)
            routed.append(source)
    assert len(routed) > 6
    # In one call, the bounds must follow the edges that earlier sources open.
    assert rerouted(no_hops, routed)[0].tolist() == hops.tolist()


def test_a_draft_is_kept_under_new_numbers_and_fitted_to_the_data(rng):
    p = replace(JOINT, reading_bytes=1000, goodput_bit_s=5e6, lost_uavs=1)
    orbits, served = random_orbits(rng, 8, 400), rng.integers(100, 400, 8)
    sink_m, uav = np.full(2, 200.0), rng.permutation(8)

    def flows(orbits, served, draft=None):
        graph, _ = contacts(p, orbits, sink_m)
        price = None if draft else rng.uniform(0, 9, len(graph.slot))
        return find_flows(graph, orbits.with_sink(sink_m), p, served, price, draft)

    def renumbered(routes):
        node = [*uav.tolist(), SINK]
        new = [
            Route(node[source], size, tuple(Hop(node[to], slot) for to, slot in hops))
            for source, size, hops in routes
        ]
        return sorted(new, key=lambda route: route.source)

    first, old = flows(orbits, served), np.argsort(uav)
    orbits = Orbits._make(array[old] for array in orbits)
    again = flows(orbits, served[old], Draft(first, uav))
    assert again.planned == renumbered(first.planned)
    assert [list(one) for one in again.fallbacks] == [renumbered(first.fallbacks[k]) for k in old]
    assert any(again.fallbacks)

    served = served[old] + np.tile([-90, 20], 4)
    source, size, _ = zip(*flows(orbits, served, Draft(first, uav)).planned, strict=True)
    assert np.bincount(source, size).tolist() == (1000 * served).tolist()
