"""One radius adjustment on the routes of the start."""

from typing import Any

from loiternet.config.convert import parameters
from loiternet.config.schemes import scheme_of
from loiternet.model.arrays import Interval
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.network import uniform_network
from loiternet.planning.paper.planner import PaperPlanner
from loiternet.planning.paper.radius import Solver
from loiternet.study.released import run_of
from loiternet.study.steps.cell import Cell
from loiternet.study.steps.records import plan_record, scenario_of
from loiternet.study.steps.routing import EDGE_COSTS
from loiternet.study.steps.stored import orbits_of, routes_of
from loiternet.verifier.handed_out import verify_against


def planner_of(cell: Cell) -> PaperPlanner:
    start, solver = cell.read("temporal_graph"), cell.config.solver
    scheme = scheme_of(cell.at["scheme"])
    scenario = scenario_of(cell, parameters(cell.config, cell.at["deadline"]))
    bounds_m = Interval(start["lowest_radius_m"], start["highest_radius_m"])
    return PaperPlanner(
        scenario,
        uniform_network(scenario.parameters, scenario.sink_m, bounds_m),
        cell.read("clustering")["assignment"],
        EDGE_COSTS[scheme.routing],
        "lifetime" if scheme.objective == "lifetime" else "power",
        Solver(solver.backend, solver.ltmax, solver.slot_treatment),
    )


def adjust(cell: Cell) -> dict[str, Any]:
    planner, start = planner_of(cell), orbits_of(cell.read("temporal_graph"))
    scheme = scheme_of(cell.at["scheme"])
    routes = routes_of(cell.read("routing", routing=scheme.routing))
    plan = planner.adjust(start, routes) if scheme.objective else planner.assemble(start, routes)
    if violations := verify_against(planner.scenario, plan):
        raise Unplanned(Status.REJECTED, violations[0])
    return plan_record(cell, plan)


# For the stage scripts of earlier releases.
run = run_of("radius")
