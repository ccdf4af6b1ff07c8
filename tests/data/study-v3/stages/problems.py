"""Plan every field with the joint planner, for each further problem in `study.problems`."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import joint

if __name__ == "__main__":
    with open_stage("problems", long=True) as stage:
        joint.run_other_problems(stage)
