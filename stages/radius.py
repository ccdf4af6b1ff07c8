"""Adjust the radii once, by TPMin or LTMax, and verify each plan. In the paper: Section III.

Reads   sensors, sink, clustering, temporal_graph, routing
Grid    realization, n_uavs, deadline, sweep, scheme. A scheme names its routing
Writes  data/radius.zarr
"""

from loiternet.config.schemes import schemes_in
from loiternet.study.stage import Stage, open_stage
from loiternet.study.steps.radius import adjust
from loiternet.study.steps.variables import PLAN


def run(stage: Stage) -> None:
    schemes = schemes_in("radius", stage.config.study.schemes)
    axes = {"routing": None, "scheme": schemes or ["fixed"]}  # a dimension needs a label
    stage.map(adjust, PLAN, axes, where=lambda at: at["scheme"] in schemes)


if __name__ == "__main__":
    with open_stage("radius", long=True) as stage:
        run(stage)
