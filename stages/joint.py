"""The joint planner on the same fields, for each problem. Not in the paper.

Three stages run this script, so that a change to one problem's rules reruns only that problem:
`joint` solves the paper's problem, `robust` the one of that name, and `problems` all the others.

Reads   sensors, sink
Grid    realization, n_uavs, scheme
Writes  data/joint.zarr, data/robust.zarr, or data/problems/NAME.zarr
"""

import sys

from loiternet.config import problems
from loiternet.config.schemes import PAPER, ROBUST, method_on, pair, scheme_of
from loiternet.study.results.published import Published
from loiternet.study.stage import Stage, open_stage
from loiternet.study.steps.joint import plan_jointly
from loiternet.study.steps.variables import WHOLE_PLAN

PROBLEM_OF_STAGE = {"joint": PAPER, "robust": ROBUST}


def run(stage: Stage) -> None:
    study = stage.config.study
    if stage.name in PROBLEM_OF_STAGE:
        solve(stage, PROBLEM_OF_STAGE[stage.name])
        return
    others = [name for name in problems.listed(study) if name not in PROBLEM_OF_STAGE.values()]
    if study.published:
        others = [name for name in others if not Published().has_problem(name)]
    for problem in others:
        solve(stage, problem)
    stage.keep_only(others)


def solve(stage: Stage, problem: str) -> None:
    study, least_power = stage.config.study, pair(method_on("joint", problem))[0]
    schemes = problems.joint_schemes(study, problem)
    stage.map(
        plan_jointly,
        WHOLE_PLAN,
        {"n_uavs": problems.fleet_sizes(study, problem), "scheme": schemes or [least_power]},
        store=scheme_of(least_power).store,
        where=lambda at: at["scheme"] in schemes,
        ignoring=problems.of_other_problems(stage.config, problem),
    )


if __name__ == "__main__":
    with open_stage(sys.argv[1] if sys.argv[1:] else "joint", long=True) as stage:
        run(stage)
