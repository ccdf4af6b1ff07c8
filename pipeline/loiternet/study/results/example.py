"""Load the plans of one realization, for the report's maps."""

from collections.abc import Sequence

from loiternet.config.convert import parameters
from loiternet.model.plan import Plan
from loiternet.planning.outcome import Status
from loiternet.study.cell import Cell, Inputs
from loiternet.study.schemes import JOINT, PHASES
from loiternet.study.stage import Stage
from loiternet.study.steps.records import plan_of, scenario_of

_SEARCHED = 100


def example_plans(stage: Stage, schemes: Sequence[str]) -> tuple[int, dict[str, Plan]]:
    """Return the first realization with the most of `schemes` planned at the headline size."""
    config, deadline_s = stage.config, stage.config.mission.deadline_s
    at = {dim: labels[0] for reader in stage.inputs.values() for dim, labels in reader.axes.items()}
    at |= {"n_uavs": config.study.headline_n_uavs, "deadline": deadline_s, "sweep": "fleet"}
    stores = {
        s: "joint" if s in JOINT else "phase_iteration" if s in PHASES else "radius"
        for s in schemes
    }

    def planned(row: int, scheme: str) -> bool:
        reader = stage.inputs[stores[scheme]]
        index = [
            labels.index((at | {"scheme": scheme})[dim]) for dim, labels in reader.axes.items()
        ]
        return bool(statuses[stores[scheme]][(row, *index)] == Status.OK)

    rows = range(min(stage.realizations, _SEARCHED))
    statuses = {name: stage.inputs[name].read(rows, ())["status"] for name in stores.values()}
    row = max(rows, key=lambda row: sum(planned(row, scheme) for scheme in schemes))
    inputs = Inputs({name: r.slabs(rows[row : row + 1])[0] for name, r in stage.inputs.items()})
    plans = {}
    for scheme in filter(lambda scheme: planned(row, scheme), schemes):
        cell = Cell(config, at | {"scheme": scheme}, inputs)
        record = cell.read(stores[scheme])
        scenario = scenario_of(cell, parameters(config, deadline_s), record["energy_j"])
        served = cell.read("joint" if scheme in JOINT else "clustering")["assignment"]
        plans[scheme] = plan_of(record, scenario, served)
    return row, plans
