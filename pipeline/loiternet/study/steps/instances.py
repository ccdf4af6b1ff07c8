"""One planner on one instance of the library. A realization is a seed of the planner."""

from functools import partial
from typing import Any

from loiternet.extensions.kinds import PLANNERS
from loiternet.library.catalogue import instance
from loiternet.planning.contract import Planner, run_planner
from loiternet.planning.draws import Stream
from loiternet.planning.joint.planner import plan_joint
from loiternet.planning.paper.baseline import plan_enclosing_circles
from loiternet.planning.paper.planner import plan_paper
from loiternet.study.steps.cell import Cell


def plan_instance(method: str, cell: Cell) -> dict[str, Any]:
    scenario, rng = instance(cell.at["instance"]), cell.rng(Stream.PLANNER)
    return {"power_w": run_planner(_planner(method, cell), scenario, "power", rng).mean_power_w}


def _planner(method: str, cell: Cell) -> Planner:
    if method == "paper":
        return plan_paper
    if method == "enclosing_circles":
        return plan_enclosing_circles
    if method == "joint":
        return partial(plan_joint, effort=cell.config.joint.effort)
    return PLANNERS.bound(method, cell.config)
