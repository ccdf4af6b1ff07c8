"""The processor time of one plan by each scheme, with every step that leads to it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from loiternet.config.schemes import first_pass, scheme_of
from loiternet.planning.outcome import Status
from loiternet.runner.stores import Store


def plan_times(folder: Path, deadline_s: float) -> pd.DataFrame:
    """Return the quartiles for each scheme and fleet size, from a folder of stores of times."""
    stores = {
        path.relative_to(folder).with_suffix("").as_posix(): _first_point(path, deadline_s)
        for path in sorted(folder.rglob("*.zarr"))
    }
    return pd.DataFrame(_rows(stores))


def _first_point(path: Path, deadline_s: float) -> xr.Dataset:
    """Return a store of times at the main deadline, with swept settings at their first value."""
    times = Store.at(path).dataset
    times = times.isel(dict.fromkeys(times.swept, 0), drop=True)
    if "sweep" in times.dims:
        times = times.sel(sweep="fleet", deadline=deadline_s, drop=True)
    return times.compute()


def _rows(stores: dict[str, xr.Dataset]) -> Iterator[dict[str, Any]]:
    for times in stores.values():
        for scheme in times.scheme.values.tolist() if "scheme" in times.dims else ():
            is_planned = times.status.sel(scheme=scheme, drop=True) == Status.OK
            if not is_planned.any():
                continue
            whole_s = sum(_steps_s(stores, scheme)).where(is_planned)
            for n_uavs, fields_s in whole_s.to_pandas().items():
                if fields_s.notna().any():
                    quartiles = fields_s.quantile([0.25, 0.5, 0.75]).tolist()
                    spread = dict(zip(("low_s", "median_s", "high_s"), quartiles, strict=True))
                    yield {"scheme": scheme, "n_uavs": n_uavs, **spread}


def _steps_s(stores: dict[str, xr.Dataset], name: str) -> Any:
    """Return the time of each step that leads to a scheme's plan, by realization and fleet size."""
    scheme = scheme_of(name)
    steps = [stores[scheme.store].sel(scheme=name, drop=True)]
    if scheme.planner == "paper":
        routing = stores["routing"].sel(routing=scheme.routing, drop=True)
        steps += [stores["clustering"], stores["temporal_graph"], routing]
    if scheme.planner == "enclosing_circles":
        steps += [stores["clustering"], stores["enclosing_centres"]]
    if scheme.store == "phase_iteration":
        steps.append(stores["radius"].sel(scheme=first_pass(name), drop=True))
    return [step.processor_s for step in steps]
