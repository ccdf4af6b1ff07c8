"""Plan every field with the joint planner."""

from loiternet.study.schemes import JOINT
from loiternet.study.stage import open_stage
from loiternet.study.steps.joint import VARIABLES, plan_jointly

if __name__ == "__main__":
    with open_stage("joint", long=True) as stage:
        fleets = sorted(stage.config.study.n_uavs)
        stage.map(plan_jointly, VARIABLES, {"n_uavs": fleets, "scheme": list(JOINT)})
