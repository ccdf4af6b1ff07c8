"""The outer iteration, continued from the first radius adjustment."""

from dataclasses import replace
from typing import Any

import numpy as np

from loiternet.config.schemes import first_pass, scheme_of
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.planner import Steps
from loiternet.study.results.stored import orbits_of, routes_of
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage
from loiternet.study.stage.variables import HISTORIES, PLAN
from loiternet.study.steps import records
from loiternet.study.steps.radius import planner_of
from loiternet.verifier.handed_out import verify_against

VARIABLES = PLAN | HISTORIES


def run(stage: Stage) -> None:
    records.map_schemes(stage, iterate, VARIABLES, {}, "pe_tpmin_phases")


def iterate(cell: Cell) -> dict[str, Any]:
    first = cell.read("radius", scheme=first_pass(cell.at["scheme"]))
    planner, solver = planner_of(cell), cell.config.solver
    start, scenario = orbits_of(cell.read("temporal_graph")), planner.scenario
    steps = Steps(solver.alpha, solver.max_iterations, solver.tolerance)
    plans = planner.iterate(start, planner.assemble(orbits_of(first), routes_of(first)), steps)
    if scheme_of(cell.at["scheme"]).batteries == "ranked":
        battery_j = records.unequal_batteries_j(cell)
        plans = [planner.with_ranked_batteries(start, plans[-1], battery_j, steps)]
        place = np.argsort(np.argsort(plans[-1].battery_j))
        scenario = replace(scenario, battery_j=np.sort(battery_j)[place])
    if violations := verify_against(scenario, plans[-1]):
        raise Unplanned(Status.REJECTED, violations[0])
    return records.plan_record(cell, plans[-1]) | {
        "history_power_w": [plan.mean_power_w for plan in plans],
        "history_lifetime_s": [plan.lifetime_s for plan in plans],
    }
