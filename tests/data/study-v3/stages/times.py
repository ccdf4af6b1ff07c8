"""Write reports/times/: the quality of each method against its processor time."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import times

if __name__ == "__main__":
    with open_stage("times") as stage:
        times.run(stage)
