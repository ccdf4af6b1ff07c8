"""Iterate phases, routes and radii, and keep the best plan that verifies."""

from loiternet.study.stage import open_stage
from loiternet.study.steps import phase_iteration

if __name__ == "__main__":
    with open_stage("phase_iteration", long=True) as stage:
        phase_iteration.run(stage)
