"""The strongest baseline: the paper's method, with excess routing and enclosing circles."""

from functools import partial
from typing import Any

from loiternet.planning.draws import Stream
from loiternet.planning.paper.edge_cost import excess_cost
from loiternet.planning.paper.enclosing import enclosing_centres_m
from loiternet.planning.paper.planner import Steps, plan_paper
from loiternet.planning.paper.radius import Solver
from loiternet.study.released import run_of
from loiternet.study.steps.cell import Cell
from loiternet.study.steps.records import planned_record

CENTRES = "enclosing_centres"


def move_centres(cell: Cell) -> dict[str, Any]:
    sensors_m, means_m = cell.read("sensors")["sensors_m"], cell.read("clustering")["centre_m"]
    return {"centre_m": enclosing_centres_m(sensors_m, means_m)}


def plan_around_centres(cell: Cell) -> dict[str, Any]:
    s = cell.config.solver
    planner = partial(
        plan_paper,
        centres_m=cell.read(CENTRES)["centre_m"],
        edge_cost=excess_cost,
        solver=Solver(s.backend, s.ltmax, s.slot_treatment),
        steps=Steps(s.alpha, s.max_iterations, s.tolerance),
        max_draws=s.max_draws,
    )
    return planned_record(cell, planner, Stream.START)


# For the stage scripts of earlier releases.
run = run_of("enclosing_circles")
