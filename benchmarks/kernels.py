"""The compiled kernels against CVXPY, the paper's recipe and TGLib."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import oracles
from cases import PAPER, paper_case
from loiternet.model.arrays import Interval
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Plan, Routes
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper import radius_cvxpy, radius_problem
from loiternet.planning.paper.edge_cost import edge_costs_w
from loiternet.planning.paper.network import Network, uniform_network
from loiternet.planning.paper.planner import PaperPlanner, Steps
from loiternet.planning.paper.radius import Solver, pose
from loiternet.planning.paper.routing import power_efficient_routes
from loiternet.planning.paper.start import draw_start
from loiternet.planning.paper.temporal_graph import build_graph
from measure import row, seconds, timed

SEEDS = range(1, 9)


class Recipe(PaperPlanner):
    """CVXPY for each edge of one period, then Algorithm 1 for each source."""

    def route(self, orbits: Orbits) -> Routes:
        graph = build_graph(self.network, orbits)
        edges = zip(*graph[:3], strict=True)
        cost_w = np.array([oracles.edge_cost_by_cvxpy(self.network, orbits, *e) for e in edges])
        # Rounded as the planner rounds, so that both break ties alike.
        stream = oracles.unrolled(graph, np.rint(1024 * cost_w), PAPER.deadline_slots)
        paths = [oracles.algorithm_1(stream, source) for source in range(graph.n_uavs)]
        if None in paths:
            raise Unplanned(Status.NO_ROUTE)
        hops = [(source, v, slot) for source, path in enumerate(paths) for _, v, slot, _ in path]
        return Routes(*np.array(hops).T)


def _iterate(planner: PaperPlanner, start: Orbits) -> Plan:
    return planner.iterate(start, planner.adjust(start, planner.route(start)), Steps())[-1]


def realization() -> Iterator[str]:
    ours_s = theirs_s = apart = 0.0
    for seed in SEEDS:
        planner, start = paper_case(seed)
        recipe = Recipe(**vars(planner) | {"solver": Solver("cvxpy")})
        slow_s, theirs = timed(partial(_iterate, recipe, start))
        fast_s, ours = timed(partial(_iterate, planner, start), 15)
        ours_s, theirs_s = ours_s + fast_s / len(SEEDS), theirs_s + slow_s / len(SEEDS)
        apart = max(apart, abs(ours.mean_power_w / theirs.mean_power_w - 1))
    yield row(
        "PE + TPMin + phases, N = 18, against the paper's recipe",
        f"{seconds(ours_s)} against {seconds(theirs_s)}; objectives differ by {apart:.0e}",
        theirs_s / ours_s,
        least=1000,
        also=apart < 1e-4,
    )


def radius() -> Iterator[str]:
    ours_s = theirs_s = apart = 0.0
    for seed in SEEDS:
        planner, start = paper_case(seed)
        sender, receiver, slot = planner.route(start).links(PAPER.slots_per_period)
        when = PAPER.slot_rad * np.concatenate([slot, slot + 1])
        problem = pose(planner.network, start, np.tile(sender, 2), np.tile(receiver, 2), when)
        slow_s, theirs = timed(partial(radius_cvxpy.least_power, problem), 15)
        fast_s, ours = timed(partial(radius_problem.least_power, problem), 15)
        ours_s, theirs_s = ours_s + fast_s / len(SEEDS), theirs_s + slow_s / len(SEEDS)
        apart = max(
            apart, abs(PAPER.curve.power_w(ours).sum() / PAPER.curve.power_w(theirs).sum() - 1)
        )
    yield row(
        "Problem (11), against CVXPY with Clarabel",
        f"{seconds(ours_s)} against {seconds(theirs_s)}; optima differ by {apart:.0e}",
        theirs_s / ours_s,
        least=10,
        also=apart < 1e-6,
    )


def _lattice() -> tuple[Network, Orbits]:
    """500 UAVs at about the paper's density, with a deadline to suit."""
    p, rng = replace(PAPER, deadline_s=400.0), np.random.default_rng(0)
    centre_m = 330.0 * np.indices((25, 20)).reshape(2, -1).T + rng.normal(0, 15, (500, 2))
    network = uniform_network(
        p, centre_m.mean(axis=0), Interval(np.full(500, 90.0), np.full(500, 160.0))
    )
    return network, draw_start(network, centre_m, rng, p.deadline_s, 5000)[0]


def routes() -> Iterator[str]:
    planner, start = paper_case(SEEDS[0])
    for network, orbits in ((planner.network, start), _lattice()):
        graph, deadline = build_graph(network, orbits), network.parameters.deadline_slots
        cost_w = np.rint(edge_costs_w(network, orbits, graph))  # TGLib takes whole numbers
        edges = oracles.unrolled(graph, cost_w, deadline)
        with tempfile.TemporaryDirectory() as folder:
            tglib = oracles.TGLib(edges, graph.n_uavs, Path(folder, "edges.txt"))
        sources = range(graph.n_uavs)
        theirs_s, theirs = timed(lambda t=tglib, s=sources: list(map(t.least_cost, s)), 15)
        ours_s, ours = timed(partial(power_efficient_routes, graph, cost_w, deadline), 15)
        same = oracles.route_costs(ours, edges) == theirs
        yield row(
            f"Least-cost routes, N = {graph.n_uavs}, against TGLib",
            f"{seconds(ours_s)} against {seconds(theirs_s)}; {'same' if same else 'OTHER'} costs",
            theirs_s / ours_s,
            least=5,
            also=same,
        )
