"""Reduce the stores to data/metrics.zarr and reports/metrics.json."""

import itertools
import json
import shutil
import sys
from functools import partial
from pathlib import Path

import xarray as xr

from loiternet.config.comparisons import comparisons
from loiternet.config.schemes import FIRST_RELEASE
from loiternet.study.engine.chunks import CODEC, Axes
from loiternet.study.engine.store import FORMAT, publish, workspace
from loiternet.study.results import statistics
from loiternet.study.results.advice import advice
from loiternet.study.results.digest import key_figures
from loiternet.study.stage.kept import DATA
from loiternet.study.stage.opened import Stage
from loiternet.study.stage.variables import HISTORIES, units_of


def run(stage: Stage) -> None:
    save(compute(stage), DATA / "metrics.zarr", Path("reports/metrics.json"))


def compute(stage: Stage) -> xr.Dataset:
    stores, start = stage.inputs, stage.inputs["temporal_graph"]
    swept = {dim: labels for store in stores.values() for dim, labels in store.swept.items()}
    planners = [name.removeprefix("planners/") for name in stores if name.startswith("planners/")]
    compared = comparisons(planners)
    schemes = [*FIRST_RELEASE, *(name for c in compared.values() for name in c[1:3])]
    schemes += [name for store in stores.values() for name in store.axes.get("scheme", ())]
    axes = {dim: labels for dim, labels in start.axes.items() if dim not in swept}
    deadline_s = stage.config.mission.deadline_s
    of_planners = {name: stores[f"planners/{name}"] for name in planners}
    numbers = sorted({one for store in of_planners.values() for one in store.attrs["undeclared"]})
    axes_and_schemes = axes | {"scheme": list(dict.fromkeys(schemes))}
    grid = statistics.Grid(axes_and_schemes, deadline_s, compared, numbers)

    summary = statistics.summarize(statistics.labelled(grid, swept, _sums(stage, grid, swept)))
    for store, names in (
        ("temporal_graph", ("draws", "draws_ci95", "routed_at_first_draw")),
        ("phase_iteration", (*HISTORIES, *(f"{name}_ci95" for name in HISTORIES))),
    ):  # these keep to the settings that reach their store
        others = dict.fromkeys(swept.keys() - stores[store].swept.keys(), 0)
        summary = summary.assign({name: summary[name].isel(others, drop=True) for name in names})
    for dim in swept | axes:
        summary[dim].attrs |= {"units": units_of(dim)} if units_of(dim) else {}
    summary.attrs = FORMAT | {
        "realizations": stage.realizations,
        "swept": sorted(swept),
        "planners": planners,
        "deadline_s": deadline_s,
        "headline_n_uavs": stage.config.study.headline_n_uavs,
        "settings": json.dumps(stage.lineage(stores)),
        "advice": advice(summary),
        "failures": json.dumps(
            {f"planners/{k}": json.loads(v.attrs["failures"]) for k, v in of_planners.items()}
        ),
    }
    for line in summary.advice:
        print(f"warning: {line}", file=sys.stderr)
    stage.require_unchanged()
    return summary


def _sums(stage: Stage, grid: statistics.Grid, swept: Axes) -> list[statistics.Sums]:
    """Add up the blocks of each point in their order, so that the last digit never varies."""
    points = [dict(zip(swept, at, strict=True)) for at in itertools.product(*swept.values())]
    size = stage.inputs["temporal_graph"].block
    blocks = [range(stage.realizations)[i : i + size] for i in range(0, stage.realizations, size)]
    totals: dict[int, statistics.Sums] = {}
    early: dict[tuple[int, int], statistics.Sums] = {}
    added = [0] * len(points)

    def arrived(block: int, point: int, sums: statistics.Sums) -> None:
        early[block, point] = sums
        while more := early.pop((added[point], point), None):
            totals[point] = statistics.add(totals[point], more) if point in totals else more
            added[point] += 1

    with stage.workspace("metrics") as (pool, _):
        for (block, rows), (point, at) in itertools.product(enumerate(blocks), enumerate(points)):
            slabs = {
                name: one.slab(rows, at, (*statistics.READS, *grid.numbers))
                for name, one in stage.inputs.items()
            }
            paths = [path for slab in slabs.values() for path in slab.paths]
            work = partial(statistics.block_sums, grid, slabs)
            pool.submit("metrics", work, paths, partial(arrived, block, point))
            while len(pool) >= 4 * pool.threads:
                pool.wait()
        while len(pool):
            pool.wait()
    return [totals[point] for point in range(len(points))]


def save(summary: xr.Dataset, store: Path, digest: Path) -> None:
    with workspace(store.parent, store.stem) as folder:
        encoding = {name: {"compressors": [CODEC]} for name in summary.variables}
        summary.to_zarr(folder / "store", zarr_format=2, consolidated=True, encoding=encoding)
        text = json.dumps(key_figures(summary), indent=2, allow_nan=False) + "\n"
        (folder / digest.name).write_bytes(text.encode())
        digest.parent.mkdir(exist_ok=True)
        shutil.move(folder / digest.name, digest)
        publish(folder / "store", store, {})
