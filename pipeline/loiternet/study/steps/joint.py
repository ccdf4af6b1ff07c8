"""The joint planner, on the same fields as the paper's schemes, for each problem."""

from functools import partial
from typing import Any

import numpy as np

from loiternet.config import problems
from loiternet.config.schemes import PAPER, ROBUST, method_on, pair, scheme_of, schemes_in
from loiternet.model.plan import Objective, Plan, Scenario
from loiternet.planning.draws import Stream
from loiternet.planning.joint.planner import plan_from, survey
from loiternet.study.results.published import Published
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage, folder_of_stores
from loiternet.study.stage.variables import ASSIGNMENT, PLAN
from loiternet.study.steps.records import planned_record, planned_variables

VARIABLES = PLAN | ASSIGNMENT  # the stage scripts of the first release store these


def run(stage: Stage) -> None:
    """The stages `joint` and `robust` each solve one problem, as `study.schemes` asks."""
    study, problem = stage.config.study, PAPER if stage.name == "joint" else ROBUST
    asked = {scheme_of(name).objective for name in problems.schemes_on(study, "joint", problem)}
    listed = schemes_in(stage.name, study.schemes)
    _solve(stage, problem, [name for name in listed if scheme_of(name).objective in asked])


def run_other_problems(stage: Stage) -> None:
    study = stage.config.study
    names = [name for name in problems.listed(study) if name not in (PAPER, ROBUST)]
    if study.published:
        names = [name for name in names if not Published().has_problem(name)]
    with folder_of_stores("problems", names):
        for name in names:
            _solve(stage, name, problems.schemes_on(study, "joint", name))


def _solve(stage: Stage, problem: str, schemes: list[str]) -> None:
    placeholder = pair(method_on("joint", problem))[0]  # a store has one scheme at the least
    fleets = problems.fleet_sizes(stage.config.study, problem)
    stage.map(
        plan_jointly,
        planned_variables(stage, problem),
        {"n_uavs": fleets, "scheme": schemes or [placeholder]},
        scheme_of(placeholder).store,
        where=lambda at: bool(schemes),
        ignoring=problems.of_other_problems(stage.config, problem),
    )


def plan_jointly(cell: Cell) -> dict[str, Any]:
    """Do as `plan_joint` does. The schemes of one problem and fleet size share their survey."""
    effort, disjoint = cell.config.joint.effort, bool(cell.config.joint.disjoint_circles)

    def planner(scenario: Scenario, objective: Objective, rng: np.random.Generator) -> Plan:
        key = (scenario.parameters, len(scenario.battery_j))
        found = cell.reads.shared(key, partial(survey, scenario, rng, effort, disjoint))
        return plan_from(found, scenario, objective, effort)

    return planned_record(cell, planner, Stream.JOINT)
