"""k-means for one fleet size."""

from typing import Any

from loiternet.planning.draws import Stream
from loiternet.planning.paper.clustering import cluster
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage

VARIABLES = ("centre_m", "assignment", "nearest_m", "farthest_m")


def run(stage: Stage) -> None:
    study = stage.config.study
    stage.map(
        associate, VARIABLES, {"n_uavs": sorted({*study.n_uavs, study.deadline_sweep.n_uavs})}
    )


def associate(cell: Cell) -> dict[str, Any]:
    sensors_m = cell.read("sensors")["sensors_m"]
    return cluster(sensors_m, cell.at["n_uavs"], cell.rng(Stream.CLUSTERING))._asdict()
