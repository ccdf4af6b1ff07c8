"""The strongest baseline: the paper's method, with excess routing and enclosing circles."""

from functools import partial
from typing import Any

from loiternet.config.schemes import PAPER, schemes_in
from loiternet.planning.draws import Stream
from loiternet.planning.paper.edge_cost import excess_cost
from loiternet.planning.paper.enclosing import enclosing_centres_m
from loiternet.planning.paper.planner import Steps, plan_paper
from loiternet.planning.paper.radius import Solver
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage
from loiternet.study.steps.records import map_schemes, planned_record, planned_variables

_CENTRES = "enclosing_centres"


def run(stage: Stage) -> None:
    study = stage.config.study
    fleets, is_wanted = sorted(study.n_uavs), bool(schemes_in(stage.name, study.schemes))
    stage.map(
        _move_centres,
        ["centre_m"],
        {"n_uavs": fleets},
        _CENTRES,
        where=lambda at: is_wanted,
        inputs=["sensors", "clustering"],
        ignoring=[section for section in vars(stage.config) if section != "study"],
    )
    inputs = ["sensors", "sink", _CENTRES]
    map_schemes(
        stage, _plan, planned_variables(stage, PAPER), {}, f"{stage.name}_power", inputs=inputs
    )


def _move_centres(cell: Cell) -> dict[str, Any]:
    sensors_m, means_m = cell.read("sensors")["sensors_m"], cell.read("clustering")["centre_m"]
    return {"centre_m": enclosing_centres_m(sensors_m, means_m)}


def _plan(cell: Cell) -> dict[str, Any]:
    s = cell.config.solver
    planner = partial(
        plan_paper,
        centres_m=cell.read(_CENTRES)["centre_m"],
        edge_cost=excess_cost,
        solver=Solver(s.backend, s.ltmax, s.slot_treatment),
        steps=Steps(s.alpha, s.max_iterations, s.tolerance),
        max_draws=s.max_draws,
    )
    return planned_record(cell, planner, Stream.START)
