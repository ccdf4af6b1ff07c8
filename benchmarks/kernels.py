"""The compiled kernels against CVXPY and TGLib, each called as its best user would."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import cvxpy as cp
import numpy as np

import oracles
from cases import PAPER, paper_case
from loiternet.model.arrays import Interval
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Plan, Routes
from loiternet.planning.paper import radius_cvxpy, radius_problem
from loiternet.planning.paper.clustering import cluster
from loiternet.planning.paper.edge_cost import edge_costs_w
from loiternet.planning.paper.network import Network, uniform_network
from loiternet.planning.paper.planner import PaperPlanner, Steps
from loiternet.planning.paper.radius import Solver, pose
from loiternet.planning.paper.routing import power_efficient_routes
from loiternet.planning.paper.start import draw_start
from loiternet.planning.paper.temporal_graph import build_graph
from measure import row, seconds, timed

SEEDS = range(1, 9)


class Batched(PaperPlanner):
    """One CVXPY problem for all the edge costs of a graph. It borrows our graph and our routing."""

    def route(self, orbits: Orbits) -> Routes:
        graph = build_graph(self.network, orbits)
        cost_w = oracles.edge_costs_by_one_cvxpy_problem(self.network, orbits, graph)
        return power_efficient_routes(graph, cost_w, PAPER.deadline_slots)


def _plan(planner: PaperPlanner, centre_m: np.ndarray, seed: int) -> Plan:
    """All that follows k-means."""
    rng = np.random.default_rng(seed)
    start, _ = draw_start(planner.network, centre_m, rng, PAPER.deadline_s, 5000)
    return planner.iterate(start, planner.adjust(start, planner.route(start)), Steps())[-1]


def realization() -> Iterator[str]:
    rows = []
    for seed in SEEDS:
        planner, start = paper_case(seed)
        peer = Batched(**vars(planner) | {"solver": Solver("cvxpy")})
        theirs_s, theirs = timed(partial(_plan, peer, start.centre_m, seed), 3)
        ours_s, ours = timed(partial(_plan, planner, start.centre_m, seed), 15)
        rng = np.random.default_rng(seed)
        means_s, _ = timed(partial(cluster, planner.scenario.sensors_m, 18, rng), 5)
        rows.append((ours_s, theirs_s, means_s, ours.mean_power_w, theirs.mean_power_w))
    ours_s, theirs_s, means_s, ours_w, theirs_w = np.mean(rows, axis=0)
    yield row(
        "PE + TPMin + phases, N = 18, against batched CVXPY, without k-means",
        f"{seconds(ours_s)} against {seconds(theirs_s)}; {ours_w:.2f} W against {theirs_w:.2f} W",
        theirs_s / ours_s,
    )
    both = f"{seconds(ours_s + means_s)} against {seconds(theirs_s + means_s)}"
    yield row(
        "The same with k-means on both sides", both, (theirs_s + means_s) / (ours_s + means_s)
    )


def radius() -> Iterator[str]:
    rows, solve = [], cp.Problem.solve
    for seed in SEEDS:
        planner, start = paper_case(seed)
        sender, receiver, slot = planner.route(start).links(PAPER.slots_per_period)
        when = PAPER.slot_rad * np.concatenate([slot, slot + 1])
        problem = pose(planner.network, start, np.tile(sender, 2), np.tile(receiver, 2), when)
        with mock.patch.object(cp.Problem, "solve", autospec=True, side_effect=solve) as calls:
            whole_s, theirs = timed(partial(radius_cvxpy.least_power, problem), 15)
        alone_s = np.median([call.args[0].solver_stats.solve_time for call in calls.mock_calls])
        ours_s, ours = timed(partial(radius_problem.least_power, problem), 15)
        apart = abs(PAPER.curve.power_w(ours).sum() / PAPER.curve.power_w(theirs).sum() - 1)
        rows.append((ours_s, alone_s, whole_s, apart))
    ours_s, alone_s, whole_s, apart = np.mean(rows, axis=0)
    yield row(
        "Problem (11), against Clarabel's solve alone",
        f"{seconds(ours_s)} against {seconds(alone_s)}, or {seconds(whole_s)} with CVXPY's "
        f"building; optima differ by {apart:.0e}",
        alone_s / ours_s,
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
        theirs_s, theirs = timed(tglib.least_costs, 101)
        ours_s, ours = timed(partial(power_efficient_routes, graph, cost_w, deadline), 101)
        same = oracles.route_costs(ours, edges) == theirs
        yield row(
            f"Least-cost routes, N = {graph.n_uavs}, against TGLib in one call",
            f"{seconds(ours_s)} against {seconds(theirs_s)}; {'same' if same else 'OTHER'} costs",
            theirs_s / ours_s,
        )
