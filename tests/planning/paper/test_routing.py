import numpy as np
import pytest

import oracles
from loiternet.model.plan import SINK
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.routing import earliest_arrival_routes, power_efficient_routes
from loiternet.planning.paper.temporal_graph import TemporalGraph


def graph_of(edges, n_uavs, slots):
    sender, receiver, slot, cost = np.array(
        sorted(edges, key=lambda e: (e[2], e[0], e[1]))
    ).T.copy()
    return TemporalGraph(sender, receiver, slot, n_uavs, slots), cost.astype(float)


def path(routes, source):
    own = routes.source == source
    return list(zip(routes.sender[own], routes.to[own], routes.slot[own], strict=True))


def random_graph(seed, n_uavs, slots, density):
    rng = np.random.default_rng(seed)
    edges = [
        (u, v, slot, rng.integers(1, 6))
        for u in range(n_uavs)
        for v in range(SINK, n_uavs)
        for slot in range(slots)
        if u != v and rng.random() < density
    ]
    return graph_of(edges, n_uavs, slots)


def test_the_worked_example_of_section_iv():
    s, u1, u2, u3, d, period = 0, 1, 2, 3, SINK, 8
    # The paper gives no costs, only the inequalities that these satisfy.
    edges = [
        (u1, u3, 0, 6), (u3, d, 0, 3), (u3, d, 1, 1), (s, u1, 2, 4), (u3, d, 2, 5), (s, u2, 3, 1),
        (s, u2, 4, 2), (u2, u3, 5, 3), (u1, d, 6, 5), (u2, u3, 6, 2), (u1, d, 7, 6),
    ]  # fmt: skip
    graph, cost = graph_of(edges, 4, period)
    routes = power_efficient_routes(graph, cost, period + 2)
    assert path(routes, s) == [(s, u2, 3), (u2, u3, 6), (u3, d, 1 + period)]
    assert path(earliest_arrival_routes(graph, period + 2), s) == [(s, u1, 2), (u1, d, 6)]


def test_two_hops_cannot_share_a_slot():
    graph, cost = graph_of([(0, 1, 2, 1), (1, SINK, 2, 1)], 2, 4)
    for route in (earliest_arrival_routes, lambda g, d: power_efficient_routes(g, cost, d)):
        assert path(route(graph, 7), 0) == [(0, 1, 2), (1, SINK, 6)]
        with pytest.raises(Unplanned) as failure:
            route(graph, 6)
        assert failure.value.status == Status.NO_ROUTE


def test_of_equal_routes_the_lower_index_wins():
    edges = [(0, 2, 0, 1), (0, 1, 0, 1), (1, SINK, 1, 1), (2, SINK, 1, 1)]
    assert path(power_efficient_routes(*graph_of(edges, 3, 2), 9), 0)[0] == (0, 1, 0)


@pytest.mark.parametrize("seed", range(40))
def test_routes_match_brute_force(seed):
    graph, cost = random_graph(seed, 5, 4, 0.16)
    edges = oracles.unrolled(graph, cost, 9)
    paths = [list(oracles.all_paths(edges, source)) for source in range(5)]
    if not all(paths):
        with pytest.raises(Unplanned):
            power_efficient_routes(graph, cost, 9)
        return
    pe, eat = power_efficient_routes(graph, cost, 9), earliest_arrival_routes(graph, 9)
    for source, options in enumerate(paths):
        merit = {tuple(e[:3] for e in one): (sum(e[3] for e in one), one[-1][2]) for one in options}
        assert merit[tuple(path(pe, source))] == min(merit.values())
        assert merit[tuple(path(eat, source))][1] == min(slot for _, slot in merit.values())
        assert sum(e[3] for e in oracles.algorithm_1(edges, source)) == min(merit.values())[0]


@pytest.mark.parametrize("seed", range(20))
def test_a_generous_deadline_gives_the_routes_of_the_papers_full_scan(seed):
    graph, cost = random_graph(seed, 25, 6, 0.04)
    edges = oracles.unrolled(graph, cost, 140)
    theirs = [oracles.algorithm_1(edges, source) for source in range(25)]
    if None in theirs:
        with pytest.raises(Unplanned):
            power_efficient_routes(graph, cost, 140)
        return
    routes = power_efficient_routes(graph, cost, 140)
    assert oracles.route_costs(routes, edges) == [sum(e[3] for e in one) for one in theirs]
    assert routes.slot[routes.to == SINK].tolist() == [one[-1][2] for one in theirs]


@pytest.mark.parametrize("seed", range(8))
def test_routes_match_tglib(seed, tmp_path):
    graph, cost = random_graph(seed, 30, 10, 0.03)
    edges = oracles.unrolled(graph, cost, 45)
    tglib = oracles.TGLib(edges, 30, tmp_path / "edges.txt")
    ours = oracles.route_costs(power_efficient_routes(graph, cost, 45), edges)
    assert ours == tglib.least_costs()
    eat = earliest_arrival_routes(graph, 45)
    assert eat.slot[eat.to == SINK].tolist() == [tglib.earliest_slot(s) for s in range(30)]
