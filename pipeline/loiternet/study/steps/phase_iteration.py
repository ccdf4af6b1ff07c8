"""The outer iteration, continued from the first radius adjustment."""

from typing import Any

from loiternet.planning.paper.iteration import Steps
from loiternet.study.cell import Cell
from loiternet.study.steps.radius import planner_of
from loiternet.study.steps.records import orbits_of, plan_of, plan_record
from loiternet.study.variables import PLAN

VARIABLES = (*PLAN, "history_power_w", "history_lifetime_s")


def iterate(cell: Cell) -> dict[str, Any]:
    record = cell.read("radius", scheme=cell.at["scheme"].removesuffix("_phases"))
    planner, solver = planner_of(cell), cell.config.solver
    plans = planner.iterate(
        orbits_of(cell.read("temporal_graph")),
        plan_of(record, planner.scenario, planner.assignment),
        Steps(solver.alpha, solver.max_iterations, solver.tolerance),
    )
    return plan_record(cell, plans[-1]) | {
        "history_power_w": [plan.mean_power_w for plan in plans],
        "history_lifetime_s": [plan.lifetime_s for plan in plans],
    }
