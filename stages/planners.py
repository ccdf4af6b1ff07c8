"""Run each planners/NAME.py on the same fields and rules as the built-in methods. Not in the paper.

Reads   sensors, sink
Grid    realization, n_uavs, scheme; and deadline and sweep, for a planner that asks for them
Writes  data/planners/NAME.zarr, and NAME@PROBLEM.zarr for each further problem that it enters
"""

from functools import partial

from loiternet.config import problems
from loiternet.config.sweeps import deadline_axes, is_on_a_sweep
from loiternet.extensions.entries import Entry, entries
from loiternet.extensions.kinds import PLANNERS
from loiternet.study.stage import Stage, open_stage
from loiternet.study.steps.planners import plan_with
from loiternet.study.steps.variables import WHOLE_PLAN


def run(stage: Stage) -> None:
    entered = list(entries(stage.config.study))
    for entry in entered:
        run_entry(stage, entry)
    stage.keep_only([entry.method for entry in entered])


def run_entry(stage: Stage, entry: Entry) -> None:
    config = stage.config
    fleet_sizes = problems.fleet_sizes(config.study, entry.problem)
    axes = {"n_uavs": fleet_sizes}
    if entry.sweeps_deadline:
        with_the_sweeps = sorted({*fleet_sizes, config.study.deadline_sweep.n_uavs})
        axes = {"n_uavs": with_the_sweeps, **deadline_axes(config)}
    stage.map(
        partial(plan_with, entry.planner),
        WHOLE_PLAN,
        {**axes, "scheme": entry.schemes},
        store=f"planners/{entry.method}",
        attrs={"label": entry.label},
        where=lambda at: not entry.sweeps_deadline or is_on_a_sweep(config, fleet_sizes, at),
        ignoring=[
            *PLANNERS.others(entry.planner),
            *problems.of_other_problems(config, entry.problem),
        ],
        modules=PLANNERS.modules(entry.planner),
    )


if __name__ == "__main__":
    with open_stage("planners", long=True) as stage:
        run(stage)
