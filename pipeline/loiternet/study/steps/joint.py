"""The joint planner, on the same fields as the paper's schemes, for each problem."""

from functools import partial
from typing import Any

import numpy as np

from loiternet.model.plan import Objective, Plan, Scenario
from loiternet.planning.draws import Stream
from loiternet.planning.joint.planner import plan_from, survey
from loiternet.study.released import run_of
from loiternet.study.steps.cell import Cell
from loiternet.study.steps.records import planned_record
from loiternet.study.steps.variables import ASSIGNMENT, PLAN

VARIABLES = PLAN | ASSIGNMENT  # the script of version 0.1 stores these


def plan_jointly(cell: Cell) -> dict[str, Any]:
    """Do as `plan_joint` does. The schemes of one problem and fleet size share their survey."""
    effort, disjoint = cell.config.joint.effort, bool(cell.config.joint.disjoint_circles)

    def planner(scenario: Scenario, objective: Objective, rng: np.random.Generator) -> Plan:
        key = (scenario.parameters, len(scenario.battery_j))
        found = cell.reader.shared(key, partial(survey, scenario, rng, effort, disjoint))
        return plan_from(found, scenario, objective, effort)

    return planned_record(cell, planner, Stream.JOINT)


# For the stage scripts of earlier releases.
run = run_other_problems = run_of("joint")
