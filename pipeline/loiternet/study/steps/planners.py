"""The study's own planners, on the same fields and under the same rules as the paper's method."""

from functools import partial
from importlib import import_module
from typing import Any

from loiternet.extensions.planners import module_name, planner_files
from loiternet.planning.draws import Stream
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage, folder_of_stores
from loiternet.study.stage.variables import PLAN
from loiternet.study.steps.records import planned_record


def run(stage: Stage) -> None:
    files, fleets = planner_files(), sorted(stage.config.study.n_uavs)
    with folder_of_stores("planners", list(files)):
        for name, file in files.items():
            stage.map(
                partial(_plan_with, name),
                (*PLAN, "assignment"),
                {"n_uavs": fleets, "scheme": [f"{name}_power", f"{name}_lifetime"]},
                f"planners/{name}",
                ignoring=[f"planners.{other}" for other in files if other != name],
                modules={module_name(name): file},
            )


def _plan_with(name: str, cell: Cell) -> dict[str, Any]:
    keywords = getattr(cell.config, "planners", {}).get(name, {})
    planner = partial(import_module(module_name(name)).plan, **keywords)
    return planned_record(cell, planner, Stream.PLANNER)
