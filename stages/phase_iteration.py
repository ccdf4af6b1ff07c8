"""Readjust phases, routes and radii in turn, while that helps. In the paper: Section V.

Reads   sensors, sink, clustering, temporal_graph, radius
Grid    realization, n_uavs, deadline, sweep, scheme
Writes  data/phase_iteration.zarr
"""

from loiternet.config.schemes import schemes_in
from loiternet.study.stage import Stage, open_stage
from loiternet.study.steps.phase_iteration import VARIABLES, iterate


def run(stage: Stage) -> None:
    schemes = schemes_in("phase_iteration", stage.config.study.schemes)
    axes = {"scheme": schemes or ["pe_tpmin_phases"]}  # a dimension needs a label
    stage.map(iterate, VARIABLES, axes, where=lambda at: at["scheme"] in schemes)


if __name__ == "__main__":
    with open_stage("phase_iteration", long=True) as stage:
        run(stage)
