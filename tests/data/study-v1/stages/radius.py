"""Adjust the radii once, by TPMin and by LTMax, and verify each plan."""

from loiternet.study.schemes import RADIUS
from loiternet.study.stage import open_stage
from loiternet.study.steps.radius import adjust
from loiternet.study.variables import PLAN

if __name__ == "__main__":
    with open_stage("radius", long=True) as stage:
        stage.map(adjust, PLAN, {"routing": None, "scheme": list(RADIUS)})
