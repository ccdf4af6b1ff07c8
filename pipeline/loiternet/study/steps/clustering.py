"""k-means for one fleet size."""

from typing import Any

from loiternet.planning.draws import Stream
from loiternet.planning.paper.clustering import cluster
from loiternet.study.engine.store import Variable
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage
from loiternet.study.stage.variables import ASSIGNMENT, ORBITS

VARIABLES = {
    "centre_m": ORBITS["centre_m"],
    **ASSIGNMENT,
    "nearest_m": Variable(("uav",), "f8", "m", "from the centre to its nearest sensor"),
    "farthest_m": Variable(("uav",), "f8", "m", "from the centre to its farthest sensor"),
}


def run(stage: Stage) -> None:
    study = stage.config.study
    fleets = sorted({*study.n_uavs, study.deadline_sweep.n_uavs})
    stage.map(associate, VARIABLES, {"n_uavs": fleets}, where=lambda at: not study.published)


def associate(cell: Cell) -> dict[str, Any]:
    sensors_m = cell.read("sensors")["sensors_m"]
    return cluster(sensors_m, cell.at["n_uavs"], cell.rng(Stream.CLUSTERING))._asdict()
