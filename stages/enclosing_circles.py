"""The strongest baseline: the paper's method with better centres and routing. Not in the paper.

Reads   sensors, sink, clustering
Grid    realization, n_uavs; and scheme, for the plans
Writes  data/enclosing_centres.zarr and data/enclosing_circles.zarr
"""

from loiternet.config.schemes import schemes_in
from loiternet.study.stage import Stage, open_stage
from loiternet.study.steps.enclosing_circles import CENTRES, move_centres, plan_around_centres
from loiternet.study.steps.variables import WHOLE_PLAN


def run(stage: Stage) -> None:
    study = stage.config.study
    schemes = schemes_in("enclosing_circles", study.schemes)
    stage.map(
        move_centres,
        ["centre_m"],
        {"n_uavs": sorted(study.n_uavs)},
        store=CENTRES,
        where=lambda at: bool(schemes),
        inputs=["sensors", "clustering"],
        ignoring=[section for section in vars(stage.config) if section != "study"],
    )
    stage.map(
        plan_around_centres,
        WHOLE_PLAN,
        {"scheme": schemes or ["enclosing_circles_power"]},  # a dimension needs a label
        where=lambda at: at["scheme"] in schemes,
        inputs=["sensors", "sink", CENTRES],
    )


if __name__ == "__main__":
    with open_stage("enclosing_circles", long=True) as stage:
        run(stage)
