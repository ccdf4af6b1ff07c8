"""Disturb the stored plans of every scheme and planner, at the main deadline."""

from typing import Any

from loiternet.analysis.stress import stress
from loiternet.config.convert import true_parameters
from loiternet.config.problems import of_other_problems, under_problem
from loiternet.config.schemes import ROBUST, scheme_of
from loiternet.planning.draws import Stream
from loiternet.study.results.stored import plan_of
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage, folder_of_stores
from loiternet.study.stage.variables import STRESS


def run(stage: Stage) -> None:
    sources = {name: store for name, store in stage.inputs.items() if "power_w" in store.specs}
    with folder_of_stores("stress", list(sources)):
        for name, store in sources.items():
            clustered = [] if "assignment" in store.specs else ["clustering"]
            problem = scheme_of(store.axes["scheme"][0]).problem
            others = set(of_other_problems(stage.config, problem)) - {ROBUST}  # it gives the range
            stage.map(
                _stressed,
                STRESS,
                store=f"stress/{name}",
                where=lambda at: at.get("sweep", "fleet") == "fleet",
                inputs=["sensors", "sink", *clustered, name],
                ignoring=sorted(others),
            )


def _stressed(cell: Cell) -> dict[str, Any]:
    scheme = cell.at["scheme"]
    config = under_problem(cell.config, scheme_of(scheme).problem)
    rules = true_parameters(config, config.mission.deadline_s)  # a margin is there to be used
    plan = plan_of(cell.read, scheme, rules)
    # With no range, a clash is a node that has two links in a slot.
    result = stress(plan, cell.rng(Stream.STRESS), config.robust.interference_range_m or 0.0)
    return dict(zip(STRESS, result, strict=True))
