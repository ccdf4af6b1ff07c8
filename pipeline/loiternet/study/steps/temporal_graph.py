"""Radius bounds, the random start that all schemes share, and its graph."""

from functools import partial
from typing import Any

from loiternet.config.convert import parameters
from loiternet.config.schema import Config
from loiternet.config.sweeps import deadline_axes, is_on_a_sweep
from loiternet.planning.draws import Stream
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.edge_cost import priced_edges
from loiternet.planning.paper.network import radius_bounds, uniform_network
from loiternet.planning.paper.start import draw_start
from loiternet.planning.paper.temporal_graph import build_graph
from loiternet.study.engine.store import Variable
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage
from loiternet.study.stage.variables import ORBITS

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


def run(stage: Stage) -> None:
    function = partial(_start_and_graph, stage.config.study.deadline_sweep.start_within_s)
    stage.map(function, VARIABLES, axes(stage.config), where=partial(_is_wanted, stage.config))


axes = deadline_axes  # by the name that the scripts of version 0.1 import


def _is_wanted(config: Config, at: dict[str, Any]) -> bool:
    return not config.study.published and is_on_a_sweep(config, config.study.n_uavs, at)


def start_and_graph(cell: Cell) -> dict[str, Any]:
    """For a script that maps every cell of `axes`. Each then depends on the lists that it reads."""
    if not is_on_a_sweep(cell.config, cell.config.study.n_uavs, cell.at):
        raise Unplanned(Status.NOT_RUN)
    return _start_and_graph(cell.config.study.deadline_sweep.start_within_s, cell)


def _start_and_graph(sweep_within_s: float, cell: Cell) -> dict[str, Any]:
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
