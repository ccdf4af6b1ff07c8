"""Reduce the stores to data/metrics.zarr and reports/metrics.json."""

import itertools
import json
import shutil
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from loiternet.config.comparisons import comparisons
from loiternet.config.schemes import BUILT_IN_METHODS, FIRST_RELEASE, PAPER, pair, scheme_of
from loiternet.config.trees import under
from loiternet.errors import InputError
from loiternet.planning.outcome import Status
from loiternet.study.engine.chunks import Arrays, Axes
from loiternet.study.engine.store import FORMAT, Store, publish, workspace, write_dataset
from loiternet.study.results import published, statistics
from loiternet.study.results.advice import advice
from loiternet.study.results.digest import key_figures
from loiternet.study.stage.kept import DATA
from loiternet.study.stage.opened import Stage
from loiternet.study.stage.variables import HISTORIES, units_of

Given = dict[str, tuple[Axes, Arrays]]  # the published stores, in a study that compares


def run(stage: Stage) -> None:
    summary = compute(stage)
    save(summary, DATA / "metrics.zarr", Path("reports/metrics.json"))
    settings, stores = json.loads(summary.settings), _reduced(stage)
    own_measures = [name for name in stores if name.startswith("measures/")][1:]
    has_own_code = summary.planners or own_measures
    if "sensors" in stage.inputs and not has_own_code and published.is_the_full_study(settings):
        variables = (*statistics.READS, *summary.measure.values.tolist())
        published.write(stores, variables, settings, published.first_field(stage.inputs["sensors"]))


def _reduced(stage: Stage) -> dict[str, Store]:
    return {name: store for name, store in stage.inputs.items() if name != "sensors"}


def compute(stage: Stage) -> xr.Dataset:
    stores, deadline_s = _reduced(stage), stage.config.mission.deadline_s
    settings = stage.lineage(stores)
    swept = {dim: labels for store in stores.values() for dim, labels in store.swept.items()}
    axes = _grid_axes(stores, settings)
    given, version = _published(stage, axes) if stage.config.study.published else ({}, "")
    of_planners = {name: store for name, store in stores.items() if name.startswith("planners/")}
    planners = list(dict.fromkeys(name.split("/")[1].partition("@")[0] for name in of_planners))

    stored = [name for store in stores.values() for name in store.axes.get("scheme", ())]
    stored += [
        name for own, arrays in given.values() if "power_w" in arrays for name in own["scheme"]
    ]
    entries = _entries(stored)
    compared = comparisons(planners, entries)
    needed = [
        name
        for methods in (BUILT_IN_METHODS, *entries.values())
        for m in methods
        for name in pair(m)
    ]
    schemes = [
        *FIRST_RELEASE,
        *(name for c in compared.values() for name in c[1:3]),
        *stored,
        *needed,
    ]
    measures = _measures(stores)
    grid = statistics.Grid(
        axes | {"scheme": list(dict.fromkeys(schemes))},
        deadline_s,
        compared,
        numbers=sorted(
            {one for store in of_planners.values() for one in store.attrs["undeclared"]}
        ),
        measures=list(measures),
    )
    sums = _sums(stage, stores, given, grid, swept)
    summary = _without_foreign_sweeps(
        statistics.summarize(statistics.labelled(grid, swept, sums)), stores
    )
    for dim in swept | axes:
        summary[dim].attrs |= {"units": units_of(dim)} if units_of(dim) else {}
    failures = {name: json.loads(store.attrs["failures"]) for name, store in of_planners.items()}
    summary.attrs = FORMAT | {
        "realizations": stage.realizations,
        "swept": sorted(swept),
        "planners": planners,
        "deadline_s": deadline_s,
        "headline_n_uavs": stage.config.study.headline_n_uavs,
        "settings": json.dumps(settings),
        "advice": advice(summary),
        "failures": json.dumps(failures),
        "cells": json.dumps(_cell_counts(stores, given, stage.realizations)),
        "entries": json.dumps(entries),
        "measures": json.dumps(measures),
        "published_by": version,
        "published": sorted(
            {name for own, a in given.values() if "power_w" in a for name in own["scheme"]}
        ),
    }
    for line in summary.advice:
        print(f"warning: {line}", file=sys.stderr)
    stage.require_unchanged()
    return summary


def _grid_axes(stores: Mapping[str, Store], settings: Mapping[str, Any]) -> Axes:
    """Return the fleet sizes, deadlines and sweeps that any store or problem has."""
    start = stores["temporal_graph"].axes
    sizes = {n for store in stores.values() for n in store.axes["n_uavs"]}
    for key, listed in settings.items():
        if under(key, ["study.problems"]) and key.endswith(".n_uavs"):
            sizes |= set(listed or ())
    return {"n_uavs": sorted(sizes), "deadline": start["deadline"], "sweep": start["sweep"]}


def _published(stage: Stage, axes: Axes) -> tuple[Given, str]:
    """Return the published results on this study's grid, and the version that made them."""
    results = published.Published()
    if published.first_field(stage.inputs["sensors"]) != results.first_field:
        raise InputError(
            "the fields in data/sensors.zarr are not the published ones. Restore "
            "stages/sensors.py, or leave out study=compare to compute the baselines too."
        )
    return results.stores(axes, list(stage.config.study.problems or ())), results.version


def _cell_counts(
    stores: Mapping[str, Store], given: Given, realizations: int
) -> dict[str, dict[str, int]]:
    """Count cells by status: those of each scheme, and those that each measure has lost."""
    statuses = {
        name: (store.axes, store.load(store.slab(range(realizations), {}, ()))["status"])
        for name, store in stores.items()
    }
    of_plans = [statuses[name] for name, store in stores.items() if "power_w" in store.specs]
    of_plans += [(axes, a["status"][:realizations]) for axes, a in given.values() if "power_w" in a]
    counts = statistics.cell_counts(of_plans)
    for name, (_, status) in statuses.items():
        if name.startswith("measures/"):
            lost = (Status.CRASHED, Status.TIMED_OUT)
            counts[name] = {one.name.lower(): int((status == one).sum()) for one in lost}
    return counts


def _entries(schemes: list[str]) -> dict[str, list[str]]:
    """Return the methods on each problem's leaderboard, the built-in ones first."""
    entries: dict[str, list[str]] = {PAPER: []}
    methods = [*BUILT_IN_METHODS, *(scheme_of(name).method for name in schemes)]
    for method in dict.fromkeys(methods):
        if set(pair(method)) & set(schemes):
            entries.setdefault(scheme_of(pair(method)[0]).problem, []).append(method)
    return entries


def _measures(stores: Mapping[str, Store]) -> dict[str, str]:
    """Return the label of each measure, with its units."""
    labels = {}
    for name, store in stores.items():
        if name.startswith("measures/"):
            for measure, (label, units) in store.descriptions.items():
                labels[measure] = label if units in ("", "1") else f"{label} ({units})"
    return labels


def _without_foreign_sweeps(summary: xr.Dataset, stores: Mapping[str, Store]) -> xr.Dataset:
    """Keep the variables of a single store to the swept settings that reach that store."""
    swept = {dim for store in stores.values() for dim in store.swept}
    for store, names in (
        ("temporal_graph", ("draws", "draws_ci95", "routed_at_first_draw")),
        ("phase_iteration", (*HISTORIES, *(f"{name}_ci95" for name in HISTORIES))),
    ):
        others = dict.fromkeys(swept - stores[store].swept.keys(), 0)
        summary = summary.assign({name: summary[name].isel(others, drop=True) for name in names})
    return summary


def _sums(
    stage: Stage, stores: Mapping[str, Store], given: Given, grid: statistics.Grid, swept: Axes
) -> list[statistics.Sums]:
    """Add up the blocks of each point in their order, so that the last digit never varies."""
    points = [dict(zip(swept, at, strict=True)) for at in itertools.product(*swept.values())]
    size = stores["temporal_graph"].block
    blocks = [range(stage.realizations)[i : i + size] for i in range(0, stage.realizations, size)]
    totals: dict[int, statistics.Sums] = {}
    early: dict[tuple[int, int], statistics.Sums] = {}
    added = [0] * len(points)

    def arrived(block: int, point: int, sums: statistics.Sums) -> None:
        early[block, point] = sums
        while more := early.pop((added[point], point), None):
            totals[point] = statistics.add(totals[point], more) if point in totals else more
            added[point] += 1

    variables = (*statistics.READS, *grid.numbers, *grid.measures)
    with stage.workspace("metrics") as (pool, _):
        for (block, rows), (point, at) in itertools.product(enumerate(blocks), enumerate(points)):
            slabs = {name: store.slab(rows, at, variables) for name, store in stores.items()}
            paths = [path for slab in slabs.values() for path in slab.paths]
            part = {
                name: (axes, {k: v[rows.start : rows.stop] for k, v in arrays.items()})
                for name, (axes, arrays) in given.items()
            }
            work = partial(statistics.block_sums, grid, slabs, part)
            pool.submit("metrics", work, paths, partial(arrived, block, point))
            while len(pool) >= 4 * pool.threads:
                pool.wait()
        while len(pool):
            pool.wait()
    return [totals[point] for point in range(len(points))]


def save(summary: xr.Dataset, store: Path, digest: Path) -> None:
    with workspace(store.parent, store.stem) as folder:
        write_dataset(folder / "store", summary)
        text = json.dumps(key_figures(summary), indent=2, allow_nan=False) + "\n"
        (folder / digest.name).write_bytes(text.encode())
        digest.parent.mkdir(exist_ok=True)
        shutil.move(folder / digest.name, digest)
        publish(folder / "store", store, {})
