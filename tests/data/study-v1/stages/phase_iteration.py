"""Iterate phases, routes and radii, and keep the best plan that verifies."""

from loiternet.study.schemes import PHASES
from loiternet.study.stage import open_stage
from loiternet.study.steps.phase_iteration import VARIABLES, iterate

if __name__ == "__main__":
    with open_stage("phase_iteration", long=True) as stage:
        stage.map(iterate, VARIABLES, {"scheme": list(PHASES)})
