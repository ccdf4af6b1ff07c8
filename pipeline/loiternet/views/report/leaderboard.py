"""The leaderboard of one problem: at each fleet size, its methods from the best down."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from loiternet.config.comparisons import versus
from loiternet.config.schemes import pair
from loiternet.views.report.layouts import Table
from loiternet.views.report.selection import QUANTITIES, Selection
from loiternet.views.report.tables import interval
from loiternet.views.style import name_of


def standings(data: Selection, problem: str) -> pd.DataFrame:
    """Return a row for each fleet size and method.

    The best method plans the most fields, and of those that do, has the best mean. A method that
    gives up on hard fields would otherwise lead.
    """
    methods = data.entries[problem]
    columns = ["count", *QUANTITIES, *(f"{name}_ci95" for name in QUANTITIES), "gain", "gain_ci95"]
    rows = []
    for n_uavs in data.any_fleet.n_uavs.values:
        at = data.any_fleet[columns].sel(n_uavs=n_uavs)
        here = {method: row for method in methods if (row := _figures(at, method))}
        for objective in range(len(QUANTITIES)):
            _add_gaps(at, here, objective)
        ranked = sorted(here.values(), key=lambda row: _rank(row, 0))
        rows += [{"n_uavs": n_uavs, **row} for row in ranked]
    return pd.DataFrame(rows)


def _figures(at: xr.Dataset, method: str) -> dict[str, Any] | None:
    """Each figure is from the plans that aim at it, or from the others if there are none."""
    ran = [scheme for scheme in pair(method) if at["count"].sel(scheme=scheme).any()]
    if not ran:
        return None
    count = at["count"].sel(scheme=ran)
    row = {
        "method": method,
        "planned": int(count.sel(status="ok").min()),
        "fields": int(count.sum("status").max()),
    }
    for quantity, scheme in zip(QUANTITIES, (ran[0], ran[-1]), strict=True):
        for name in (quantity, f"{quantity}_ci95"):
            row[name] = float(at[name].sel(scheme=scheme))
    return row


def _rank(row: dict[str, Any], objective: int) -> tuple[int, float]:
    mean = row[QUANTITIES[objective]] if row["planned"] else 0.0
    return -row["planned"], mean if objective == 0 else -mean


def _add_gaps(at: xr.Dataset, rows: dict[str, dict[str, Any]], objective: int) -> None:
    """Add each method's paired difference from the best one, for one objective."""
    quantity = QUANTITIES[objective]
    best = min(rows, key=lambda method: _rank(rows[method], objective), default="")
    for method, row in rows.items():
        row[f"{quantity}_is_best"] = method == best and row["planned"] > 0
        row[f"{quantity}_gap"] = row[f"{quantity}_gap_ci95"] = float("nan")
        if method != best:
            compared = at.sel(comparison=versus(pair(method)[objective], best))
            gain = float(compared.gain)
            row[f"{quantity}_gap"] = -gain if objective == 0 else gain
            row[f"{quantity}_gap_ci95"] = float(compared.gain_ci95)


def leaderboard(table: pd.DataFrame) -> Table:
    heads = ["UAVs", "Method", "Fields planned", "Power (W)", "From the best (W)"]
    return Table(
        [*heads, "Lifetime (s)", "From the best (s)"],
        map(list, map(_cells, table.to_dict("records"))),
    )


def _cells(row: Any) -> Iterator[str]:
    yield from (str(row["n_uavs"]), name_of(row["method"]), f"{row['planned']} of {row['fields']}")
    for quantity, digits in zip(QUANTITIES, (1, 0), strict=True):
        yield interval(row[quantity], row[f"{quantity}_ci95"], digits)
        gap = interval(row[f"{quantity}_gap"], row[f"{quantity}_gap_ci95"], digits, sign="+")
        yield "best" if row[f"{quantity}_is_best"] else gap
