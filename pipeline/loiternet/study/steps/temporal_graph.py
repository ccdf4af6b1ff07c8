"""Radius bounds, the random start that all schemes share, and its graph."""

from functools import partial
from typing import Any

from loiternet.config.convert import parameters
from loiternet.config.schema import Config
from loiternet.planning.draws import Stream
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.edge_cost import priced_edges
from loiternet.planning.paper.network import radius_bounds, uniform_network
from loiternet.planning.paper.start import draw_start
from loiternet.planning.paper.temporal_graph import build_graph
from loiternet.study.engine.chunks import Axes
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage
from loiternet.study.stage.variables import EDGES, ORBITS

VARIABLES = (*ORBITS, *EDGES, "lowest_radius_m", "highest_radius_m", "draws")


def run(stage: Stage) -> None:
    function = partial(_start_and_graph, stage.config.study.deadline_sweep.start_within_s)
    stage.map(function, VARIABLES, axes(stage.config), where=partial(_on_a_sweep, stage.config))


def axes(config: Config) -> Axes:
    deadlines_s = {config.mission.deadline_s, *config.study.deadline_sweep.deadlines_s}
    return {"deadline": sorted(deadlines_s), "sweep": ["fleet", "deadline"]}


def _on_a_sweep(config: Config, at: dict[str, Any]) -> bool:
    sweep = config.study.deadline_sweep
    if at["sweep"] == "fleet":
        return at["n_uavs"] in config.study.n_uavs and at["deadline"] == config.mission.deadline_s
    return at["n_uavs"] == sweep.n_uavs and at["deadline"] in sweep.deadlines_s


def start_and_graph(cell: Cell) -> dict[str, Any]:
    """For a script that maps every cell of `axes`. Each then depends on the lists that it reads."""
    if not _on_a_sweep(cell.config, cell.at):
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
