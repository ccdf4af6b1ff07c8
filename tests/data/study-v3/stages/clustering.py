"""Associate the sensors with UAVs by k-means, for every fleet size."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import clustering

if __name__ == "__main__":
    with open_stage("clustering", long=True) as stage:
        clustering.run(stage)
