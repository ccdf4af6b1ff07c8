"""Draw the figures, and write reports/README.md with each figure's data as CSV."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from loiternet.config.comparisons import COMPARISONS
from loiternet.config.convert import parameters
from loiternet.config.schemes import scheme_of
from loiternet.model.plan import Plan
from loiternet.planning.outcome import Status
from loiternet.study.results.plans import plan_at, status_at
from loiternet.study.stage.opened import Stage
from loiternet.views.report import EXAMPLE_SCHEMES, Report

_SEARCHED = 100


def run(stage: Stage) -> None:
    Report(
        summary=xr.open_zarr(stage.stores["metrics"], chunks=None).load(),
        parameters=parameters(stage.config, stage.config.mission.deadline_s),
        settings=stage.config,
        example=example_plans(stage, EXAMPLE_SCHEMES),
        paper_pct={name: c.paper_pct for name, c in COMPARISONS.items() if c.paper_pct},
        folder=Path("reports"),
    ).write()


def example_plans(stage: Stage, schemes: Sequence[str]) -> tuple[int, dict[str, Plan]]:
    """Return the first realization with the most of `schemes` planned at the headline size."""
    config, deadline_s = stage.config, stage.config.mission.deadline_s
    at = {dim: labels[0] for store in stage.inputs.values() for dim, labels in store.axes.items()}
    at |= {"n_uavs": config.study.headline_n_uavs, "deadline": deadline_s, "sweep": "fleet"}
    stores = {scheme: stage.inputs[scheme_of(scheme).store] for scheme in schemes}
    stores = {scheme: store for scheme, store in stores.items() if scheme in store.axes["scheme"]}
    best: list[dict[str, Any]] = []
    for row in range(min(stage.realizations, _SEARCHED)):
        cells = [at | {"realization": row, "scheme": scheme} for scheme in stores]
        planned = [cell for cell in cells if status_at(stores[cell["scheme"]], cell) == Status.OK]
        if len(best := max(best, planned, key=len)) == len(stores):
            break
    rules = parameters(config, deadline_s)
    plans = {cell["scheme"]: plan_at(stage.inputs.__getitem__, cell, rules) for cell in best}
    return (best[0]["realization"] if best else 0), plans
