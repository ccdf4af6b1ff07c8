"""One radius adjustment on the routes of the start."""

from typing import Any

from loiternet.config.convert import parameters
from loiternet.model.arrays import Interval
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.iteration import PaperPlanner
from loiternet.planning.paper.network import uniform_network
from loiternet.planning.paper.radius import Solver
from loiternet.study.cell import Cell
from loiternet.study.schemes import SCHEMES
from loiternet.study.steps.records import orbits_of, plan_record, routes_of, scenario_of
from loiternet.verifier.rules import verify


def planner_of(cell: Cell) -> PaperPlanner:
    start, solver = cell.read("temporal_graph"), cell.config.solver
    scheme = SCHEMES[cell.at["scheme"]]
    scenario = scenario_of(cell, parameters(cell.config, cell.at["deadline"]))
    bounds_m = Interval(start["lowest_radius_m"], start["highest_radius_m"])
    return PaperPlanner(
        scenario,
        uniform_network(scenario.parameters, scenario.sink_m, bounds_m),
        cell.read("clustering")["assignment"],
        scheme.routing,
        scheme.objective or "power",
        Solver(solver.backend, solver.ltmax, solver.slot_treatment),
    )


def adjust(cell: Cell) -> dict[str, Any]:
    planner, start = planner_of(cell), orbits_of(cell.read("temporal_graph"))
    routes = routes_of(cell.read("routing", routing=planner.routing))
    fixed = SCHEMES[cell.at["scheme"]].objective is None
    plan = planner.assemble(start, routes) if fixed else planner.adjust(start, routes)
    if verify(plan):
        raise Unplanned(Status.REJECTED)
    return plan_record(cell, plan)
