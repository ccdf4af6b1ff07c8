"""Measures of a stored plan: the built-in ones, and a study's own."""

import numpy as np

from loiternet.analysis.measures import BUILT_IN
from loiternet.config.convert import scheme_parameters
from loiternet.config.schemes import scheme_of
from loiternet.extensions.kinds import MEASURES
from loiternet.model.plan import Plan
from loiternet.planning.outcome import Status, Unplanned
from loiternet.study.released import run_of
from loiternet.study.steps.cell import Cell
from loiternet.study.steps.stored import plan_of


def _plan(cell: Cell) -> Plan:
    scheme = cell.at["scheme"]
    deadline_s = cell.at["deadline"] if cell.at["sweep"] == "deadline" else None
    rules = scheme_parameters(cell.config, scheme_of(scheme), deadline_s)
    try:
        return plan_of(cell.read, scheme, rules)
    except Unplanned:  # so that any failure in a measure's store is the measure's own
        raise Unplanned(Status.NOT_RUN) from None


def built_in(cell: Cell) -> dict[str, float]:
    plan = _plan(cell)
    return {name: module.measure(plan) for name, module in BUILT_IN.items()}


def own(name: str, cell: Cell) -> dict[str, float]:
    value = MEASURES.bound(name, cell.config)(_plan(cell))
    if np.shape(value) != () or np.asarray(value).dtype.kind not in "biuf":
        raise TypeError(f"measures/{name}.py must return one number, not {value!r}.")
    return {name: float(value)}


# For the stage scripts of earlier releases.
run = run_of("measures")
