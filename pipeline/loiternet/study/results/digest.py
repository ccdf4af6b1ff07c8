"""reports/metrics.json: the key figures of data/metrics.zarr."""

import json
import math
from typing import Any

import xarray as xr

from loiternet.config.comparisons import COMPARISONS
from loiternet.config.schemes import (
    BUILT_IN_METHODS,
    OBJECTIVES,
    aimed_at,
    judged_by,
    pair,
    planner_of,
    scheme_of,
)

_AGAINST_THE_PAPER = ["joint_power", "joint_lifetime", "joint_lifetime_unequal"]


def key_figures(summary: xr.Dataset) -> dict[str, Any]:
    """Return the content of metrics.json. Swept settings stand at their first value."""
    fleet = summary.isel(dict.fromkeys(summary.swept, 0)).sel(
        sweep="fleet", deadline=summary.deadline_s
    )
    headline = fleet.sel(n_uavs=summary.headline_n_uavs)
    names = [name for name, comparison in COMPARISONS.items() if comparison.paper_pct]
    cells = json.loads(summary.cells).values()
    entries: dict[str, list[str]] = json.loads(summary.entries)
    methods = dict.fromkeys([*BUILT_IN_METHODS, *(m for on in entries.values() for m in on)])
    aims = json.loads(summary.aims)
    by_fleet = {
        method: _by_fleet(fleet, method, aims.get(scheme_of(pair(method)[0]).problem, []))
        for method in methods
    }
    figures = {
        "realizations": summary.realizations,
        "headline": {name: _number(headline.gain_pct.sel(comparison=name)) for name in names},
        "headline_ci95": {n: _number(headline.gain_pct_ci95.sel(comparison=n)) for n in names},
        **{method: by_fleet[method] for method in BUILT_IN_METHODS},
        "planners": {name: by_fleet.get(name, {}) for name in summary.planners},
        "problems": {
            problem: ran
            for problem, on in entries.items()
            if (ran := {planner_of(m): by_fleet[m] for m in on if by_fleet[m]})
        },
        "measures": {name: _measure(fleet, name) for name in summary.measure.values.tolist()},
        "stress": {
            method: _stressed(at)
            for method in methods
            if (at := headline.sel(scheme=pair(method)[0])).clash.notnull()
        },
        "joint_worse_than_paper": int(summary.worse.sel(comparison=_AGAINST_THE_PAPER).sum()),
        "cells": {
            status: sum(one.get(status, 0) for one in cells)
            for status in summary.status.values.tolist()
        },
    }
    if summary.published_by:
        figures["published"] = {"version": summary.published_by, "schemes": summary.published}
    return figures


def _by_fleet(fleet: xr.Dataset, method: str, aims: list[str]) -> dict[str, dict[str, Any]]:
    """Return a method's figures at each fleet size. `aims` are the measures of its problem.

    Each figure is from the plans that aim at it or, if there are none, from the first that ran.
    """
    figures = {}
    schemes = list(dict.fromkeys(aimed_at(method, name) for name in (*OBJECTIVES, *aims)))
    of_method = fleet[["count", "power_w", "lifetime_s", "own", "measured"]].reindex(scheme=schemes)
    for n_uavs in fleet.n_uavs.values:
        at = of_method.sel(n_uavs=n_uavs)
        at = at.isel(scheme=(at["count"] > 0).any("status").values)
        if not (ran := at.scheme.values.tolist()):
            continue
        best = {name: at.sel(scheme=judged_by(method, name, ran)) for name in (*OBJECTIVES, *aims)}
        own = at.own.isel(scheme=slice(None, None, -1)).to_series().dropna()
        figures[str(n_uavs)] = {
            "planned": int(at["count"].sel(status="ok").min()),
            "power_w": _number(best["power"].power_w),
            "lifetime_s": _number(best["lifetime"].lifetime_s),
            **{name: _number(mean) for (_, name), mean in own.items()},
            **{name: _number(best[name].measured.sel(measure=name)) for name in aims},
        }
    return figures


def _measure(fleet: xr.Dataset, name: str) -> dict[str, dict[str, float | None]]:
    means: dict[str, dict[str, float | None]] = {}
    table = fleet.measured.sel(measure=name).transpose("scheme", "n_uavs").to_series().dropna()
    for (scheme, n_uavs), mean in table.items():
        means.setdefault(scheme, {})[str(n_uavs)] = _number(mean)
    return means


def _stressed(at: xr.Dataset) -> dict[str, Any]:
    return {"clash": _number(at.clash), "others": _number(at.delivered_others)} | {
        routes: {one.disturbance.item(): _number(one) for one in at[f"delivered_{routes}"]}
        for routes in ("planned", "best")
    }


def _number(value: Any) -> float | None:
    """Round to three decimals, or to three digits if a user's number is too small for that."""
    value = float(value)
    if not math.isfinite(value):
        return None
    return round(value, 3) if abs(value) >= 0.1 else float(f"{value:.3g}")
