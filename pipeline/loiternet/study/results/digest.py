"""reports/metrics.json: the key figures of data/metrics.zarr."""

import math
from typing import Any

import xarray as xr

from loiternet.config.comparisons import COMPARISONS, pair

_AGAINST_THE_PAPER = ["joint_power", "joint_lifetime", "joint_lifetime_unequal"]


def key_figures(summary: xr.Dataset) -> dict[str, Any]:
    """Return the content of metrics.json. Swept settings stand at their first value."""
    fleet = summary.isel(dict.fromkeys(summary.swept, 0)).sel(
        sweep="fleet", deadline=summary.deadline_s
    )
    headline = fleet.sel(n_uavs=summary.headline_n_uavs)
    names = [name for name, comparison in COMPARISONS.items() if comparison.paper_pct]
    counts = summary["count"].sum([dim for dim in summary["count"].dims if dim != "status"])

    def by_fleet(method: str) -> dict[str, dict[str, Any]]:
        power, lifetime = pair(method)
        return {
            str(n): {
                "planned": int(count.sel(status="ok")[count.any("status")].min()),
                "power_w": _number(fleet.power_w.sel(n_uavs=n, scheme=power)),
                "lifetime_s": _number(fleet.lifetime_s.sel(n_uavs=n, scheme=lifetime)),
                **own_numbers(fleet.own.sel(n_uavs=n, scheme=[lifetime, power])),
            }
            for n in fleet.n_uavs.values
            if (count := fleet["count"].sel(n_uavs=n, scheme=[power, lifetime])).any()
        }

    def own_numbers(means: xr.DataArray) -> dict[str, Any]:
        """Of a number that several schemes have, the last scheme's mean stands."""
        known = means.to_series().dropna().items()
        return {name: round(mean, 3) for (_, name), mean in known}

    def stressed(at: xr.Dataset) -> dict[str, Any]:
        return {"clash": _number(at.clash)} | {
            routes: {one.disturbance.item(): _number(one) for one in at[f"delivered_{routes}"]}
            for routes in ("planned", "best")
        }

    methods = ("paper", "excess", "joint", "robust")
    return {
        "realizations": summary.realizations,
        "headline": {name: _number(headline.gain_pct.sel(comparison=name)) for name in names},
        "headline_ci95": {n: _number(headline.gain_pct_ci95.sel(comparison=n)) for n in names},
        **{method: by_fleet(method) for method in methods},
        "planners": {name: by_fleet(name) for name in summary.planners},
        "stress": {
            method: stressed(at)
            for method in (*methods, *summary.planners)
            if (at := headline.sel(scheme=pair(method)[0])).clash.notnull()
        },
        "joint_worse_than_paper": int(summary.worse.sel(comparison=_AGAINST_THE_PAPER).sum()),
        "cells": dict(zip(counts.status.values.tolist(), counts.values.tolist(), strict=True)),
    }


def _number(value: xr.DataArray) -> float | None:
    return round(float(value), 3) if math.isfinite(value) else None
