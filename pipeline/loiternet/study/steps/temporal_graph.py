"""Radius bounds, the random start that all schemes share, and its graph."""

from typing import Any

from loiternet.config.convert import parameters
from loiternet.config.schema import Config
from loiternet.planning.draws import Stream
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.edge_cost import edge_costs_w
from loiternet.planning.paper.network import radius_bounds, uniform_network
from loiternet.planning.paper.start import draw_start
from loiternet.planning.paper.temporal_graph import build_graph
from loiternet.study.cell import Cell
from loiternet.study.engine.store import Axes
from loiternet.study.variables import ORBITS

_EDGES = ("edge_sender", "edge_receiver", "edge_slot", "edge_cost_w")
VARIABLES = (*ORBITS, *_EDGES, "lowest_radius_m", "highest_radius_m", "draws")


def axes(config: Config) -> Axes:
    deadlines_s = {config.mission.deadline_s, *config.study.deadline_sweep.deadlines_s}
    return {"deadline": sorted(deadlines_s), "sweep": ["fleet", "deadline"]}


def _start_within_s(cell: Cell) -> float:
    """The deadline sweep draws one start for all of its deadlines, so that they are paired."""
    study, n_uavs, deadline_s = cell.config.study, cell.at["n_uavs"], cell.at["deadline"]
    if cell.at["sweep"] == "fleet":
        if n_uavs in study.n_uavs and deadline_s == cell.config.mission.deadline_s:
            return float(deadline_s)
    elif n_uavs == study.deadline_sweep.n_uavs and deadline_s in study.deadline_sweep.deadlines_s:
        return study.deadline_sweep.start_within_s
    raise Unplanned(Status.NOT_RUN)


def start_and_graph(cell: Cell) -> dict[str, Any]:
    within_s, solver = _start_within_s(cell), cell.config.solver
    clusters, p = cell.read("clustering"), parameters(cell.config, cell.at["deadline"])
    bounds_m = radius_bounds(clusters["nearest_m"], clusters["farthest_m"], p)
    network = uniform_network(p, cell.read("sink")["sink_m"], bounds_m)
    rng = cell.rng(Stream.START)
    start, draws = draw_start(network, clusters["centre_m"], rng, within_s, solver.max_draws)
    graph = build_graph(network, start)
    cost_w = edge_costs_w(network, start, graph, solver.slot_treatment == "constraint")
    values = (*start, graph.sender, graph.receiver, graph.slot, cost_w, *bounds_m, draws)
    return dict(zip(VARIABLES, values, strict=True))
