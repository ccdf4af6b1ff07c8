"""Apply each measure to every stored plan. The built-in measures share one store."""

import itertools
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from loiternet.analysis.measures import BUILT_IN
from loiternet.config.convert import scheme_parameters
from loiternet.config.schemes import scheme_of
from loiternet.errors import InputError
from loiternet.extensions.files import BUILT_IN_MEASURES, MEASURES
from loiternet.model.plan import Plan
from loiternet.planning.outcome import Status, Unplanned
from loiternet.study.engine.chunks import Axes
from loiternet.study.engine.store import Store, Variable
from loiternet.study.results.stored import plan_of
from loiternet.study.stage.cell import Cell
from loiternet.study.stage.opened import Stage, folder_of_stores

_DIMS = ("n_uavs", "deadline", "sweep", "scheme")


def run(stage: Stage) -> None:
    deadline_s, files = stage.config.mission.deadline_s, MEASURES.files()
    if taken := sorted(files.keys() & BUILT_IN.keys()):
        raise InputError(f"rename {files[taken[0]]}, since a built-in measure has that name.")
    of_plans = {name: store for name, store in stage.inputs.items() if "power_w" in store.specs}
    cells = {name: _cells_that_ran(store, deadline_s) for name, store in of_plans.items()}
    inputs = ["sensors", "sink", *(name for name in cells if cells[name])]
    if cells["radius"]:
        inputs.append("clustering")
    live = set().union(*cells.values())
    measure = partial(
        stage.map,
        axes=_union(of_plans, deadline_s),
        where=lambda at: tuple(at[dim] for dim in _DIMS) in live,
        inputs=inputs,
        reuse_across_inputs=True,
    )
    with folder_of_stores("measures", [BUILT_IN_MEASURES, *files]):
        variables = {k: Variable((), "f8", one.UNITS, one.LABEL) for k, one in BUILT_IN.items()}
        measure(_built_in, variables, store=f"measures/{BUILT_IN_MEASURES}", ignoring=["measures"])
        for name, file in files.items():
            measure(
                partial(_own, name),
                {name: Variable((), "f8", "", name)},
                store=f"measures/{name}",
                ignoring=[MEASURES.module(other) for other in files if other != name],
                modules={MEASURES.module(name): file},
            )


def _labels(store: Store, deadline_s: float) -> Axes:
    """Return a store's labels. One with no deadline has the main one."""
    labels: Axes = {"deadline": [deadline_s], "sweep": ["fleet"], **store.axes}
    return {dim: labels[dim] for dim in _DIMS}


def _union(stores: Mapping[str, Store], deadline_s: float) -> Axes:
    every = [_labels(store, deadline_s) for store in stores.values()]
    union = {dim: list(dict.fromkeys(one for axes in every for one in axes[dim])) for dim in _DIMS}
    return union | {dim: sorted(union[dim]) for dim in ("n_uavs", "deadline")}


def _cells_that_ran(store: Store, deadline_s: float) -> set[tuple[Any, ...]]:
    first_point = {dim: labels[0] for dim, labels in store.swept.items()}
    ran = store.load(store.slab(range(1), first_point, ()))["status"] != Status.NOT_RUN
    cells = itertools.product(*_labels(store, deadline_s).values())
    return set(itertools.compress(cells, ran.ravel()))


def _plan(cell: Cell) -> Plan:
    scheme = cell.at["scheme"]
    deadline_s = cell.at["deadline"] if cell.at["sweep"] == "deadline" else None
    rules = scheme_parameters(cell.config, scheme_of(scheme), deadline_s)
    try:
        return plan_of(cell.read, scheme, rules)
    except Unplanned:  # so that any failure in a measure's store is the measure's own
        raise Unplanned(Status.NOT_RUN) from None


def _built_in(cell: Cell) -> dict[str, float]:
    plan = _plan(cell)
    return {name: module.measure(plan) for name, module in BUILT_IN.items()}


def _own(name: str, cell: Cell) -> dict[str, float]:
    value = MEASURES.bound(name, cell.config)(_plan(cell))
    if np.shape(value) != () or np.asarray(value).dtype.kind not in "biuf":
        raise TypeError(f"measures/{name}.py must return one number, not {value!r}.")
    return {name: float(value)}
