"""A random start that has routes, and its temporal graph. In the paper: eqs. (4) to (6), (17).

Reads   clustering, sink
Grid    realization, n_uavs, deadline, sweep. The sweep `fleet` has every fleet size at the main
        deadline, and the sweep `deadline` has every deadline at one size
Writes  data/temporal_graph.zarr
"""

from functools import partial
from typing import Any

from loiternet.config.sweeps import deadline_axes, is_on_a_sweep
from loiternet.study.stage import Stage, open_stage
from loiternet.study.steps.temporal_graph import VARIABLES, draw_start_and_graph


def run(stage: Stage) -> None:
    config, study = stage.config, stage.config.study

    def is_wanted(at: dict[str, Any]) -> bool:
        return not study.published and is_on_a_sweep(config, study.n_uavs, at)

    draw = partial(draw_start_and_graph, study.deadline_sweep.start_within_s)
    stage.map(draw, VARIABLES, deadline_axes(config), where=is_wanted)


if __name__ == "__main__":
    with open_stage("temporal_graph", long=True) as stage:
        run(stage)
