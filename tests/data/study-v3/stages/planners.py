"""Plan every field with each of the study's own planners/NAME.py."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import planners

if __name__ == "__main__":
    with open_stage("planners", long=True) as stage:
        planners.run(stage)
