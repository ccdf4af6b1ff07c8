"""Reduce the stores to data/metrics.zarr and reports/metrics.json."""

import json
import math
import shutil
from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path
from typing import Any

import xarray as xr

from loiternet.study.engine.store import FORMAT, draft_folder, move_into_place, units_of
from loiternet.study.results import statistics
from loiternet.study.schemes import COMPARISONS, JOINT
from loiternet.study.stage import Stage

_STRUCTURAL = ("n_uavs", "deadline", "sweep", "scheme")


def compute(stage: Stage) -> xr.Dataset:
    def tasks(rows: range) -> list[Callable[[], xr.Dataset]]:
        blocks = {
            name: (reader.axes, reader.read(rows, statistics.READS))
            for name, reader in stage.inputs.items()
        }
        return [partial(statistics.batch_sums, blocks, stage.config.mission.deadline_s)]

    batches = stage.runner.stream(stage.name, stage.batches(), tasks)
    summary = statistics.summarize(reduce(statistics.add, (sums for _, (sums,) in batches)))
    dims = {dim for reader in stage.inputs.values() for dim in reader.axes}
    for dim in dims:
        summary[dim].attrs |= {"units": units_of(dim)} if units_of(dim) else {}
    return summary.assign_attrs(
        FORMAT,
        realizations=stage.realizations,
        swept=sorted(dims.difference(_STRUCTURAL)),
        deadline_s=stage.config.mission.deadline_s,
        headline_n_uavs=stage.config.study.headline_n_uavs,
    )


def save(summary: xr.Dataset, store: Path, digest: Path) -> None:
    folder = draft_folder(store)
    shutil.rmtree(folder, ignore_errors=True)
    summary.to_zarr(folder / "store", zarr_format=2, consolidated=True)
    draft = folder / digest.name
    draft.write_text(json.dumps(key_figures(summary), indent=2, allow_nan=False) + "\n")
    digest.parent.mkdir(exist_ok=True)
    shutil.move(draft, digest)
    move_into_place(folder / "store", store)


def key_figures(summary: xr.Dataset) -> dict[str, Any]:
    """Return the content of metrics.json. Swept settings stand at their first value."""
    fleet = summary.isel(dict.fromkeys(summary.swept, 0)).sel(
        sweep="fleet", deadline=summary.deadline_s
    )
    headline = fleet.sel(n_uavs=summary.headline_n_uavs)
    names = [name for name, comparison in COMPARISONS.items() if comparison.paper_pct]
    counts = summary["count"].sum([dim for dim in summary["count"].dims if dim != "status"])

    def by_fleet(power: str, lifetime: str) -> dict[str, dict[str, Any]]:
        return {
            str(n): {
                "planned": int(at["count"].sel(status="ok", scheme=[power, lifetime]).min()),
                "power_w": _number(at.power_w.sel(scheme=power)),
                "lifetime_s": _number(at.lifetime_s.sel(scheme=lifetime)),
            }
            for n in fleet.n_uavs.values
            if (at := fleet.sel(n_uavs=n))["count"].any()
        }

    return {
        "realizations": summary.realizations,
        "headline": {name: _number(headline.gain_pct.sel(comparison=name)) for name in names},
        "headline_ci95": {n: _number(headline.gain_pct_ci95.sel(comparison=n)) for n in names},
        "paper": by_fleet("pe_tpmin_phases", "pe_ltmax_phases"),
        "joint": by_fleet("joint_power", "joint_lifetime"),
        "joint_worse_than_paper": int(summary.worse.sel(comparison=list(JOINT)).sum()),
        "cells": dict(zip(counts.status.values.tolist(), counts.values.tolist(), strict=True)),
    }


def _number(value: xr.DataArray) -> float | None:
    return round(float(value), 3) if math.isfinite(value) else None
