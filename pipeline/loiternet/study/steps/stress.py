"""Disturb the stored plans of every scheme and planner, at the main deadline."""

from functools import partial
from typing import Any

from loiternet.analysis.stress import stress
from loiternet.config.convert import true_parameters
from loiternet.model.plan import Scenario
from loiternet.planning.draws import Stream
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage, folder_of_stores
from loiternet.study.stage.variables import STRESS
from loiternet.study.steps.records import plan_of


def run(stage: Stage) -> None:
    sources = {name: store for name, store in stage.inputs.items() if "power_w" in store.specs}
    with folder_of_stores("stress", list(sources)):
        for name, store in sources.items():
            clustered = [] if "assignment" in store.specs else ["clustering"]
            stage.map(
                partial(_stressed, name),
                STRESS,
                store=f"stress/{name}",
                where=lambda at: at.get("sweep", "fleet") == "fleet",
                inputs=["sensors", "sink", *clustered, name],
            )


def _stressed(store: str, cell: Cell) -> dict[str, Any]:
    record, config = cell.read(store), cell.config
    served = record if "assignment" in record else cell.read("clustering")
    rules = true_parameters(config, config.mission.deadline_s)  # a margin is there to be used
    site = (cell.read("sensors")["sensors_m"], cell.read("sink")["sink_m"])
    plan = plan_of(record, Scenario(rules, *site, record["energy_j"]), served["assignment"])
    # With no range, a clash is a node that has two links in a slot.
    result = stress(plan, cell.rng(Stream.STRESS), config.robust.interference_range_m or 0.0)
    return dict(zip(STRESS, result, strict=True))
