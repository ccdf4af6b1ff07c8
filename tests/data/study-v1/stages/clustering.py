"""Associate the sensors with UAVs by k-means, for every fleet size."""

from loiternet.study.stage import open_stage
from loiternet.study.steps.clustering import VARIABLES, associate

if __name__ == "__main__":
    with open_stage("clustering", long=True) as stage:
        study = stage.config.study
        stage.map(
            associate, VARIABLES, {"n_uavs": sorted({*study.n_uavs, study.deadline_sweep.n_uavs})}
        )
