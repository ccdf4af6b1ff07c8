"""Plan every field with the joint planner, for the problem `robust`."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import joint

if __name__ == "__main__":
    with open_stage("robust", long=True) as stage:
        joint.run(stage)
