"""Radius bounds, the random start that all schemes share, and its graph."""

from typing import Any

from loiternet.cells import Variable
from loiternet.config.convert import parameters
from loiternet.config.sweeps import deadline_axes, is_on_a_sweep
from loiternet.planning.draws import Stream
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.edge_cost import priced_edges
from loiternet.planning.paper.network import radius_bounds, uniform_network
from loiternet.planning.paper.start import draw_start
from loiternet.planning.paper.temporal_graph import build_graph
from loiternet.study.released import run_of
from loiternet.study.steps.cell import Cell
from loiternet.study.steps.variables import ORBITS

EDGES = {
    "edge_sender": Variable(("edge",), "i2", "1", "sending UAV"),
    "edge_receiver": Variable(("edge",), "i2", "1", "receiving UAV, or -1 for the sink"),
    "edge_slot": Variable(("edge",), "i2", "1", "slot within the period"),
    "edge_cost_w": Variable(("edge",), "f8", "W", "edge cost, eq. (17)"),
    "edge_least_w": Variable(("edge",), "f8", "W", "least power of its two ends, within eq. (4)"),
}
VARIABLES = {
    **ORBITS,
    **EDGES,
    "lowest_radius_m": Variable(("uav",), "f8", "m", "lower bound of eq. (4)"),
    "highest_radius_m": Variable(("uav",), "f8", "m", "upper bound of eq. (4)"),
    "draws": Variable((), "i4", "1", "random starts drawn until one had routes"),
}


def draw_start_and_graph(sweep_within_s: float, cell: Cell) -> dict[str, Any]:
    # The deadline sweep draws one start for all of its deadlines, so that they are paired.
    within_s = sweep_within_s if cell.at["sweep"] == "deadline" else float(cell.at["deadline"])
    clusters, p = cell.read("clustering"), parameters(cell.config, cell.at["deadline"])
    bounds_m = radius_bounds(clusters["nearest_m"], clusters["farthest_m"], p)
    network = uniform_network(p, cell.read("sink")["sink_m"], bounds_m)
    rng, solver = cell.rng(Stream.START), cell.config.solver
    start, draws = draw_start(network, clusters["centre_m"], rng, within_s, solver.max_draws)
    graph = build_graph(network, start)
    edges = priced_edges(network, start, graph, solver.slot_treatment == "constraint")
    return dict(zip(VARIABLES, (*start, *edges, *bounds_m, draws), strict=True))


def start_and_graph(cell: Cell) -> dict[str, Any]:
    """The script of version 0.1 maps this over all of `axes`."""
    study = cell.config.study
    if not is_on_a_sweep(cell.config, study.n_uavs, cell.at):
        raise Unplanned(Status.NOT_RUN)
    return draw_start_and_graph(study.deadline_sweep.start_within_s, cell)


# For the stage scripts of earlier releases.
axes = deadline_axes
run = run_of("temporal_graph")
