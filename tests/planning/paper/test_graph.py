from dataclasses import replace

import numpy as np
import pytest

import oracles
from cases import PAPER, random_orbits, small_case
from loiternet.model.arrays import Interval
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.clustering import cluster
from loiternet.planning.paper.edge_cost import edge_costs_w, excess_cost, priced_edges
from loiternet.planning.paper.network import Network, radius_bounds, uniform_network
from loiternet.planning.paper.start import draw_start
from loiternet.planning.paper.temporal_graph import build_graph


def random_network(rng, n, slot_s=0.5):
    low = rng.uniform(40, 130, n)
    bounds = Interval(low, low + rng.uniform(0, 60, n))
    return Network(
        replace(PAPER, slot_s=slot_s), np.full(2, 300.0), bounds, rng.uniform(120, 400, n)
    )


@pytest.mark.parametrize("slot_s", [0.5, 5.0])
def test_an_edge_exists_when_its_sender_is_in_range_all_through_the_slot(rng, slot_s):
    network, orbits = random_network(rng, 7, slot_s), random_orbits(rng, 7)
    expected = {
        (u, v, k)
        for u in range(7)
        for v in {*range(-1, 7)} - {u}
        for k in range(round(20 / slot_s))
        if oracles.sampled_distance(orbits, network.sink_m, u, v, k * slot_s, slot_s, 20).max()
        <= network.link_range_m[u]
    }
    assert set(zip(*build_graph(network, orbits)[:3], strict=True)) == expected
    assert any(v >= 0 and (v, u, k) not in expected for u, v, k in expected)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("ends", [(0, 1), (0,)])
def test_edge_costs_match_cvxpy(rng, ends):
    network, orbits = random_network(rng, 10), random_orbits(rng, 10, 1000)
    graph = build_graph(network, orbits)
    costs = edge_costs_w(network, orbits, graph, whole_slot=len(ends) == 2)
    # Most edges have range to spare. The hard ones are those whose cost few others share.
    _, distinct = np.unique(costs.round(3), return_index=True)
    chosen = [*rng.permutation(distinct)[:50], *np.flatnonzero(np.isinf(costs))[:5]]
    assert np.isinf(costs[chosen]).any()
    for e in chosen:
        expected = oracles.edge_cost_by_cvxpy(network, orbits, *(a[e] for a in graph[:3]), ends)
        assert costs[e] == pytest.approx(expected, rel=1e-5)
    if len(ends) == 2:
        batched = oracles.edge_costs_by_one_cvxpy_problem(network, orbits, graph)
        assert costs == pytest.approx(batched, rel=1e-4)


def test_the_excess_cost_is_what_an_edge_adds_to_its_ends_least_power(rng):
    network, orbits = random_network(rng, 10), random_orbits(rng, 10, 1000)
    edges = priced_edges(network, orbits, build_graph(network, orbits), True)
    radii = np.linspace(*network.bounds_m, 2000)
    least_w = np.append(PAPER.curve.power_w(radii).min(axis=0), 0)
    added_w = edges.power_w - least_w[edges.sender] - least_w[edges.receiver]
    assert excess_cost(edges) == pytest.approx(added_w + 0.01, abs=1e-3)
    assert added_w.min() == pytest.approx(0, abs=1e-3)


def test_radius_bounds_are_the_radii_that_cover_every_sensor(rng):
    sensors = rng.uniform(0, 900, (400, 2))
    clusters = cluster(sensors, 7, rng)
    bounds = radius_bounds(clusters.nearest_m, clusters.farthest_m, PAPER)
    radii = np.arange(40, 300, 0.05)
    for u, centre in enumerate(clusters.centre_m):
        distance = np.linalg.norm(sensors[clusters.assignment == u] - centre, axis=1)
        covering = radii[(np.abs(distance[:, None] - radii) <= 155).all(axis=0)]
        assert covering[[0, -1]] == pytest.approx([bounds.low[u], bounds.high[u]], abs=0.05)


def test_each_failure_to_start_has_its_own_status(rng):
    planner, start = small_case(0)
    deaf = planner.network._replace(link_range_m=np.ones(9))
    wide = radius_bounds(np.zeros(1), np.array([311.0]), PAPER)
    for attempt, status in (
        (lambda: cluster(np.zeros((50, 2)), 2, rng), Status.TOO_FEW_SENSORS),
        (lambda: uniform_network(PAPER, np.zeros(2), wide), Status.EMPTY_INTERVAL),
        (lambda: draw_start(deaf, start.centre_m, rng, 60, 20), Status.NO_ROUTE),
    ):
        with pytest.raises(Unplanned) as failure:
            attempt()
        assert failure.value.status == status
