"""Routes on the graph of the start."""

from typing import Any

from loiternet.model.plan import whole_slots
from loiternet.planning.paper.routing import earliest_arrival_routes, power_efficient_routes
from loiternet.planning.paper.temporal_graph import TemporalGraph
from loiternet.study.cell import Cell
from loiternet.study.variables import HOPS


def route(cell: Cell) -> dict[str, Any]:
    edges, slot_s = cell.read("temporal_graph"), cell.config.radio.slot_s
    graph = TemporalGraph(
        edges["edge_sender"],
        edges["edge_receiver"],
        edges["edge_slot"],
        cell.at["n_uavs"],
        whole_slots(cell.config.mission.period_s, slot_s),
    )
    deadline = whole_slots(cell.at["deadline"], slot_s)
    if cell.at["routing"] == "pe":
        routes = power_efficient_routes(graph, edges["edge_cost_w"], deadline)
    else:
        routes = earliest_arrival_routes(graph, deadline)
    return dict(zip(HOPS, routes, strict=True))
