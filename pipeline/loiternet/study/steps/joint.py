"""The joint planner, on the same fields as the paper's schemes."""

from functools import partial
from typing import Any

from loiternet.planning.draws import Stream
from loiternet.planning.joint.planner import plan_joint
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage
from loiternet.study.stage.variables import PLAN
from loiternet.study.steps.records import map_schemes, planned_record

VARIABLES = (*PLAN, "assignment")


def run(stage: Stage) -> None:
    """Serves the stage `robust` too, whose schemes are handed other rules."""
    fleets = {"n_uavs": sorted(stage.config.study.n_uavs)}
    map_schemes(stage, plan_jointly, VARIABLES, fleets, f"{stage.name}_power")


def plan_jointly(cell: Cell) -> dict[str, Any]:
    joint = cell.config.joint
    return planned_record(
        cell,
        partial(plan_joint, effort=joint.effort, disjoint=bool(joint.disjoint_circles)),
        Stream.JOINT,
    )
