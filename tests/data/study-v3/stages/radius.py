"""Adjust the radii once, by TPMin and by LTMax, and verify each plan."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import radius

if __name__ == "__main__":
    with open_stage("radius", long=True) as stage:
        radius.run(stage)
