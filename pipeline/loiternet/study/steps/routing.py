"""Routes on the graph of the start."""

from typing import Any

from loiternet.model.parameters import whole_slots
from loiternet.planning.paper.edge_cost import EdgeCost, Edges, excess_cost, power_cost
from loiternet.planning.paper.routing import earliest_arrival_routes, least_cost_routes
from loiternet.planning.paper.temporal_graph import TemporalGraph
from loiternet.study.released import run_of
from loiternet.study.steps.cell import Cell
from loiternet.study.steps.temporal_graph import EDGES
from loiternet.study.steps.variables import HOPS

# What each routing minimizes. None is the arrival time.
EDGE_COSTS: dict[str, EdgeCost | None] = {"pe": power_cost, "eat": None, "excess": excess_cost}


def route(cell: Cell) -> dict[str, Any]:
    start, slot_s = cell.read("temporal_graph"), cell.config.radio.slot_s
    edges = Edges(*(start[name] for name in EDGES))
    slots = whole_slots(cell.config.mission.period_s, slot_s)
    graph = TemporalGraph(edges.sender, edges.receiver, edges.slot, cell.at["n_uavs"], slots)
    deadline, edge_cost = whole_slots(cell.at["deadline"], slot_s), EDGE_COSTS[cell.at["routing"]]
    if edge_cost is None:
        routes = earliest_arrival_routes(graph, deadline)
    else:
        routes = least_cost_routes(graph, edges, edge_cost, deadline)
    return dict(zip(HOPS, routes, strict=True))


# For the stage scripts of earlier releases.
run = run_of("routing")
