"""The joint planner, on the same fields as the paper's schemes."""

from dataclasses import replace
from typing import Any

from loiternet.config.convert import parameters
from loiternet.planning.draws import Stream
from loiternet.planning.joint.planner import plan_joint
from loiternet.study.cell import Cell
from loiternet.study.schemes import JOINT
from loiternet.study.steps.records import plan_record, scenario_of
from loiternet.study.variables import PLAN

VARIABLES = (*PLAN, "assignment")


def plan_jointly(cell: Cell) -> dict[str, Any]:
    config, objective = cell.config, JOINT[cell.at["scheme"]].objective
    assert objective is not None
    p = parameters(config, config.mission.deadline_s)
    scenario = scenario_of(cell, replace(p, min_separation_m=config.joint.min_separation_m))
    plan = plan_joint(scenario, objective, cell.rng(Stream.JOINT), config.joint.effort)
    return plan_record(cell, plan) | {"assignment": plan.assignment}
