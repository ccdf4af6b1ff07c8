"""Associate the sensors with UAVs by k-means. In the paper: Section II.

Reads   sensors
Grid    realization, n_uavs
Writes  data/clustering.zarr
"""

from loiternet.study.stage import Stage, open_stage
from loiternet.study.steps.clustering import VARIABLES, associate


def run(stage: Stage) -> None:
    study = stage.config.study
    fleet_sizes = sorted({*study.n_uavs, study.deadline_sweep.n_uavs})
    stage.map(associate, VARIABLES, {"n_uavs": fleet_sizes}, where=lambda at: not study.published)


if __name__ == "__main__":
    with open_stage("clustering", long=True) as stage:
        run(stage)
