"""The outer iteration, continued from the first radius adjustment."""

from dataclasses import replace
from typing import Any

import numpy as np

from loiternet.config.schemes import first_pass, scheme_of
from loiternet.model.arrays import FloatArray
from loiternet.model.plan import Plan, Scenario
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.planner import Steps
from loiternet.study.released import run_of
from loiternet.study.steps import records
from loiternet.study.steps.cell import Cell
from loiternet.study.steps.radius import planner_of
from loiternet.study.steps.stored import orbits_of, routes_of
from loiternet.study.steps.variables import HISTORIES, PLAN
from loiternet.verifier.handed_out import verify_against

VARIABLES = PLAN | HISTORIES


def iterate(cell: Cell) -> dict[str, Any]:
    # The stage `radius` has verified this plan, and the iteration verifies each later one.
    stored = cell.read("radius", scheme=first_pass(cell.at["scheme"]))
    planner, solver = planner_of(cell), cell.config.solver
    start = orbits_of(cell.read("temporal_graph"))
    steps = Steps(solver.alpha, solver.max_iterations, solver.tolerance)
    first = planner.assemble(orbits_of(stored), routes_of(stored))
    plans = planner.iterate(start, first, steps, is_verified=True)
    if scheme_of(cell.at["scheme"]).batteries == "ranked":
        battery_j = records.unequal_batteries_j(cell)
        plans = [planner.with_ranked_batteries(start, plans[-1], battery_j, steps)]
        _verify_with_batteries(planner.scenario, plans[-1], battery_j)
    elif plans[-1] is first:  # a user may have replaced that stage, so nothing is stored on trust
        _verify_with_batteries(planner.scenario, first, planner.scenario.battery_j)
    return records.plan_record(cell, plans[-1]) | {
        "history_power_w": [plan.mean_power_w for plan in plans],
        "history_lifetime_s": [plan.lifetime_s for plan in plans],
    }


def _verify_with_batteries(scenario: Scenario, plan: Plan, battery_j: FloatArray) -> None:
    """Raise Unplanned unless the plan holds, and has these batteries in some order."""
    rank = np.argsort(np.argsort(plan.battery_j))
    if violations := verify_against(replace(scenario, battery_j=np.sort(battery_j)[rank]), plan):
        raise Unplanned(Status.REJECTED, violations[0])


# For the stage scripts of earlier releases.
run = run_of("phase_iteration")
