"""Reduce the stores to data/metrics.zarr and reports/metrics.json."""

import json
import shutil
import sys
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

from loiternet.cells import Axes
from loiternet.config.trees import under
from loiternet.errors import InputError
from loiternet.planning.outcome import Status
from loiternet.runner import stores as files
from loiternet.runner.inputs import MISSING
from loiternet.runner.stores import Store
from loiternet.study.results import published, statistics
from loiternet.study.results.advice import advice
from loiternet.study.results.contest import Contest
from loiternet.study.results.digest import key_figures
from loiternet.study.results.gathered import Gathered
from loiternet.study.results.statistics import Statistics
from loiternet.study.stage import Stage
from loiternet.study.steps.variables import HISTORIES, QUANTITIES, STRESS, VARIABLES, units_of

# These come from one store, and so have only the swept settings that reach it.
_OF_ONE_STORE = ("draws", "routed_at_first_draw", *HISTORIES)
_UNITS = {name: variable.units for name, variable in VARIABLES.items()}
_UNITS |= {"draws": "1", "least_approach_m": "m", "gain_pct": "%"}


def compute(stage: Stage) -> xr.Dataset:
    """Return the content of data/metrics.zarr."""
    stores, deadline_s = _reduced(stage), stage.config.mission.deadline_s
    settings = stage.lineage(stores)
    swept = {dim: labels for store in stores.values() for dim, labels in store.swept.items()}
    axes = _grid_axes(stores, settings)
    given, version = _published(stage, axes) if stage.config.study.published else ({}, "")
    contest = Contest.of(stores, given, settings)
    gathered = Gathered(stores, given, swept | axes | {"scheme": contest.schemes}, deadline_s)

    summary = _computed(
        gathered, _of_plans(gathered, contest) | _of_steps(gathered) | _own_numbers(gathered)
    )
    of_planners = {name: store for name, store in stores.items() if name.startswith("planners/")}
    failures = {name: json.loads(store.attrs["failures"]) for name, store in of_planners.items()}
    summary.attrs = {
        "realizations": stage.realizations,
        "swept": sorted(swept),
        "deadline_s": deadline_s,
        "headline_n_uavs": stage.config.study.headline_n_uavs,
        "settings": json.dumps(settings),
        "advice": advice(summary),
        "failures": json.dumps(failures),
        "cells": json.dumps(_cell_counts(gathered, stores)),
        "published_by": version,
        **contest.attrs(),
    }
    for line in summary.advice:
        print(f"warning: {line}", file=sys.stderr)
    stage.require_unchanged()
    return summary


def _of_plans(stores: Gathered, contest: Contest) -> Statistics:
    """Return the means, counts and paired comparisons of the plans and of their measures."""
    schemes = stores.grid["scheme"]
    plans = stores.stacked(["status", *QUANTITIES], stores.of_plans, "quantity")
    plans = plans.reindex(scheme=schemes)
    status = plans.sel(quantity="status", drop=True)
    closest_m = plans.sel(quantity="closest_approach_m", drop=True)
    found = statistics.means(plans.drop_sel(quantity="status"))
    found |= {"count": statistics.count(status), "least_approach_m": closest_m.min("realization")}

    measured = stores.each([*map(list, contest.measures)], stores.within("measures"), "measure")
    found |= statistics.mean("measured", measured) | {"measured_n": measured.count("realization")}
    if aimed_at := sorted({name for names in contest.aims.values() for name in names}):
        measured = measured.reindex(measure=aimed_at, scheme=schemes).rename(measure="quantity")
        plans = xr.concat([plans, measured], "quantity", join="outer")
    return found | statistics.paired(plans, status, contest.comparisons, contest.maximized)


def _of_steps(stores: Gathered) -> Statistics:
    """Return the means of the random starts, the iteration's histories and the stress."""
    draws = stores.lazy(stores.within("temporal_graph")[0], ["draws"]).draws
    found = statistics.mean("draws", draws.where(draws != MISSING))
    found["routed_at_first_draw"] = (draws == 1).sum("realization")
    histories = stores.stacked(list(HISTORIES), stores.within("phase_iteration"), "quantity")
    found |= statistics.means(statistics.held_at_the_end(histories, "iteration"))
    stressed = stores.at_the_main_deadline(stores.within("stress"))
    for names in (["delivered_planned", "delivered_best"], ["clash", "delivered_others"]):
        found |= statistics.means(stores.stacked(names, stressed, "quantity"))
    return found


def _own_numbers(stores: Gathered) -> Statistics:
    """Return the means of the numbers and the sequences that planners gave with their plans."""
    numbers, sequences = [], []
    for store in stores.within("planners"):
        for name in store.attrs.get("undeclared", ()):
            if (own_dim := f"{name}_0") in store.dims:
                sequences.append(store[[name]].rename_dims({own_dim: "step"}))
            else:
                numbers.append(store[[name]])

    def gathered(parts: list[xr.Dataset], dim: str) -> xr.DataArray:
        names = sorted({str(name) for part in parts for name in part})
        return stores.each([[name] for name in names], parts, dim)

    found = statistics.mean("own", gathered(numbers, "number"))
    if sequences:
        curves = gathered(stores.at_the_main_deadline(sequences), "sequence")
        curves = curves.squeeze(["deadline", "sweep"], drop=True)
        is_reached = curves.notnull().any("realization")  # another planner's may be longer
        curves = statistics.held_at_the_end(curves, "step").where(is_reached)
        found |= statistics.mean("curve", curves) | {"curve_n": curves.count("realization")}
    return found


def _computed(stores: Gathered, lazy: Statistics) -> xr.Dataset:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of a mean over no plans, which is NaN
        (computed,) = dask.compute(lazy, scheduler="threads")
    summary = xr.Dataset()
    for name, values in sorted(computed.items()):
        quantity = name.removesuffix("_ci95")
        summary[name] = stores.on_the_grid(values, with_every_sweep=quantity not in _OF_ONE_STORE)
        summary[name].attrs = {"units": _UNITS[quantity]} if quantity in _UNITS else {}
    summary = summary.drop_vars("iteration").drop_encoding()
    for dim in summary.coords:
        units = units_of(str(dim))
        labels = np.array(summary[dim].values.tolist(), None if summary[dim].size else str)
        summary[dim] = (dim, labels, {"units": units} if units else {})
    return summary


def publish_if_full(stage: Stage, summary: xr.Dataset) -> None:
    """Write reports/published.npz, if this is the full study with no code of a user's."""
    settings, stores = json.loads(summary.settings), _reduced(stage)
    own_measures = [name for name in stores if name.startswith("measures/")][1:]
    has_own_code = summary.planners or own_measures
    if "sensors" in stage.inputs and not has_own_code and published.is_the_full_study(settings):
        variables = (*QUANTITIES, *HISTORIES, *STRESS, "draws", *summary.measure.values.tolist())
        published.write(stores, variables, settings, published.first_field(stage.inputs["sensors"]))


def _reduced(stage: Stage) -> dict[str, Store]:
    return {name: store for name, store in stage.inputs.items() if name != "sensors"}


def _grid_axes(stores: Mapping[str, Store], settings: Mapping[str, Any]) -> Axes:
    """Return the fleet sizes, deadlines and sweeps that any store or problem has."""
    start = stores["temporal_graph"].axes
    sizes = {n for store in stores.values() for n in store.axes["n_uavs"]}
    for key, listed in settings.items():
        if under(key, ["study.problems"]) and key.endswith(".n_uavs"):
            sizes |= set(listed or ())
    return {"n_uavs": sorted(sizes), "deadline": start["deadline"], "sweep": start["sweep"]}


def _published(stage: Stage, axes: Axes) -> tuple[dict[str, xr.Dataset], str]:
    """Return the published results on this study's grid, and the version that made them."""
    results = published.Published()
    if published.first_field(stage.inputs["sensors"]) != results.first_field:
        raise InputError(
            "the fields in data/sensors.zarr are not the published ones. Restore "
            "stages/sensors.py, or leave out study=compare to compute the baselines too."
        )
    grid = {"realization": list(range(stage.realizations)), **axes}
    return results.stores(grid, list(stage.config.study.problems or ())), results.version


def _cell_counts(gathered: Gathered, stores: Mapping[str, Store]) -> dict[str, dict[str, int]]:
    """Count cells by status: those of each scheme, and those that each measure has lost.

    The variable `count` will not do, since it repeats a store at every point of another's sweep.
    """
    counts: dict[str, Counter[str]] = {}
    for plans in gathered.of_plans:
        for status in plans.status.compute().transpose("scheme", ...):
            counts.setdefault(status.scheme.item(), Counter()).update(_by_status(status))
    for name, store in stores.items():
        if name.startswith("measures/"):
            ended = _by_status(store.dataset.status)
            counts[name] = Counter({one: ended.get(one, 0) for one in ("crashed", "timed_out")})
    return {name: dict(sorted(counted.items())) for name, counted in counts.items()}


def _by_status(status: xr.DataArray) -> dict[str, int]:
    counts = enumerate(np.bincount(status.values.ravel()).tolist())
    return {Status(code).name.lower(): n for code, n in counts if n and code != Status.NOT_RUN}


def save(summary: xr.Dataset, store: Path, digest: Path) -> None:
    with files.workspace(store.parent, store.stem) as folder:
        files.write(summary, folder / "store")
        text = json.dumps(key_figures(summary), indent=2, allow_nan=False) + "\n"
        (folder / digest.name).write_bytes(text.encode())
        digest.parent.mkdir(exist_ok=True)
        shutil.move(folder / digest.name, digest)
        files.publish(folder / "store", store)
