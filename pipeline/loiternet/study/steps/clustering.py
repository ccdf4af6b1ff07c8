"""k-means for one fleet size."""

from typing import Any

from loiternet.cells import Variable
from loiternet.planning.draws import Stream
from loiternet.planning.paper.clustering import cluster
from loiternet.study.released import run_of
from loiternet.study.steps.cell import Cell
from loiternet.study.steps.variables import ASSIGNMENT, ORBITS

VARIABLES = {
    "centre_m": ORBITS["centre_m"],
    **ASSIGNMENT,
    "nearest_m": Variable(("uav",), "f8", "m", "from the centre to its nearest sensor"),
    "farthest_m": Variable(("uav",), "f8", "m", "from the centre to its farthest sensor"),
}


def associate(cell: Cell) -> dict[str, Any]:
    sensors_m = cell.read("sensors")["sensors_m"]
    return cluster(sensors_m, cell.at["n_uavs"], cell.rng(Stream.CLUSTERING))._asdict()


# For the stage scripts of earlier releases.
run = run_of("clustering")
