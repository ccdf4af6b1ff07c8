"""Each method on the library's hard instances, over a few seeds. Not in the paper.

Reads   nothing: the instances are in the package
Grid    realization, which is the planner's seed, and instance
Writes  data/instances/METHOD.zarr, for the baselines and each planner that sets INSTANCES
"""

from functools import partial

from loiternet.config.comparisons import BASELINES
from loiternet.extensions.entries import on_the_instances
from loiternet.extensions.kinds import PLANNERS
from loiternet.library.catalogue import matching
from loiternet.study.stage import Stage, open_stage
from loiternet.study.steps.instances import plan_instance


def run(stage: Stage) -> None:
    study, own = stage.config.study, on_the_instances()
    # A comparison with the published results runs nothing of ours unless a planner enters.
    methods = [] if study.published and not own else [*BASELINES, *own]
    for method in methods:
        stage.map(
            partial(plan_instance, method),
            ["power_w"],
            {"instance": matching(study.instances.pattern)},
            store=f"instances/{method}",
            attrs={"label": own.get(method)},
            realizations=study.instances.seeds,
            ignoring=[*PLANNERS.others(method), *([] if method == "joint" else ["joint"])],
            modules=PLANNERS.modules(method) if method in own else None,
        )
    stage.keep_only(methods)


if __name__ == "__main__":
    with open_stage("instances") as stage:
        run(stage)
