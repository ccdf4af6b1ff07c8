"""Disturb the stored plans of every scheme and planner, at the main deadline."""

from typing import Any

from loiternet.analysis.stress import stress
from loiternet.config.convert import true_parameters
from loiternet.config.problems import under_problem
from loiternet.config.schemes import scheme_of
from loiternet.planning.draws import Stream
from loiternet.study.released import run_of
from loiternet.study.steps.cell import Cell
from loiternet.study.steps.stored import plan_of
from loiternet.study.steps.variables import STRESS


def stressed(cell: Cell) -> dict[str, Any]:
    scheme = cell.at["scheme"]
    config = under_problem(cell.config, scheme_of(scheme).problem)
    rules = true_parameters(config, config.mission.deadline_s)  # a margin is there to be used
    plan = plan_of(cell.read, scheme, rules)
    # With no range, a clash is a node that has two links in a slot.
    result = stress(plan, cell.rng(Stream.STRESS), config.robust.interference_range_m or 0.0)
    return dict(zip(STRESS, result, strict=True))


# For the stage scripts of earlier releases.
run = run_of("stress")
