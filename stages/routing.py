"""Route the start by power, by earliest arrival and by excess cost. In the paper: Algorithm 1.

Reads   temporal_graph
Grid    realization, n_uavs, deadline, sweep, routing
Writes  data/routing.zarr
"""

from loiternet.config.schemes import ROUTINGS, scheme_of
from loiternet.study.stage import Stage, open_stage
from loiternet.study.steps.routing import route
from loiternet.study.steps.variables import HOPS


def run(stage: Stage) -> None:
    used = {scheme_of(name).routing for name in stage.config.study.schemes}
    stage.map(route, HOPS, {"routing": ROUTINGS}, where=lambda at: at["routing"] in used)


if __name__ == "__main__":
    with open_stage("routing") as stage:
        run(stage)
