"""The leaderboard of one problem: at each fleet size, its methods from the best down."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from loiternet.config.comparisons import quantity_of, versus
from loiternet.config.schemes import OBJECTIVES
from loiternet.views.report.layouts import Table, plain
from loiternet.views.report.selection import Selection
from loiternet.views.report.tables import interval
from loiternet.views.style import name_of

Row = dict[str, Any]


class _Column(NamedTuple):
    objective: str
    head: str
    unit: str
    digits: int
    maximize: bool

    @property
    def quantity(self) -> str:
        return quantity_of(self.objective)

    def rank(self, row: Row) -> tuple[int, float]:
        """The best method plans the most fields, or one that gives up on hard ones would lead."""
        mean = -row[self.quantity] if self.maximize else row[self.quantity]
        return -row["planned"], math.inf if math.isnan(mean) else mean


def _columns(data: Selection, problem: str) -> list[_Column]:
    """Return a column for each objective. The first decides the order of the rows."""
    measures = [
        _Column(name, f"`{name}`", "", 2, name in data.all.maximized)
        for name in data.aims.get(problem, ())
    ]
    power = _Column("power", "Power", " (W)", 1, False)
    return [*measures, power, _Column("lifetime", "Lifetime", " (s)", 0, True)]


def standings(data: Selection, problem: str) -> pd.DataFrame:
    """Return a row for each fleet size and method."""
    columns, rows = _columns(data, problem), []
    for n_uavs in data.on(problem).n_uavs.values:
        at = data.any_fleet.sel(n_uavs=n_uavs)
        ran = [
            one for one in data.entries[problem] if at["count"].sel(scheme=data.schemes(one)).any()
        ]
        here = [_figures(data, at, method, columns) for method in ran]
        for column in columns:
            _add_gaps(at, here, column)
        rows += [{"n_uavs": n_uavs, **row} for row in sorted(here, key=columns[0].rank)]
    return pd.DataFrame(rows)


def _figures(data: Selection, at: xr.Dataset, method: str, columns: list[_Column]) -> Row:
    """Each figure is from the plans that aim at it, or from the others if there are none."""
    schemes = data.schemes(method)
    count = at["count"].sel(scheme=schemes)
    row = {
        "method": method,
        "planned": int(count.sel(status="ok").min()),
        "fields": int(count.sum("status").max()),
    }
    for column in columns:
        for suffix in ("", "_ci95"):
            if column.objective in OBJECTIVES:
                values = at[column.quantity + suffix]
            else:
                values = at[f"measured{suffix}"].sel(measure=column.objective)
            scheme = data.scheme(method, column.objective)
            row[column.quantity + suffix] = float(values.sel(scheme=scheme))
    return row | {"least_approach_m": float(at.least_approach_m.sel(scheme=schemes).min())}


def _add_gaps(at: xr.Dataset, rows: list[Row], column: _Column) -> None:
    """Add each method's paired difference from the best one, for one objective."""
    quantity = column.quantity
    for row in rows:
        best = min(rows, key=column.rank)
        row[f"{quantity}_is_best"] = row is best and row["planned"] > 0
        row[f"{quantity}_gap"] = row[f"{quantity}_gap_ci95"] = math.nan
        if row is not best:
            name = versus(row["method"], best["method"], column.objective)
            gain = float(at.gain.sel(comparison=name))
            row[f"{quantity}_gap"] = gain if column.maximize else -gain
            row[f"{quantity}_gap_ci95"] = float(at.gain_ci95.sel(comparison=name))


def leaderboard(data: Selection, problem: str, table: pd.DataFrame) -> Table:
    columns, heads = _columns(data, problem), ["UAVs", "Method", "Fields planned"]
    for column in columns:
        heads += [column.head + column.unit, f"From the best{column.unit}"]
    rows = (list(_cells(row, columns)) for row in table.to_dict("records"))
    return Table([*heads, "Closest approach (m)"], rows)


def _cells(row: Any, columns: list[_Column]) -> Iterator[str]:
    yield str(row["n_uavs"])
    yield plain(name_of(row["method"]))
    yield f"{row['planned']} of {row['fields']}"
    for column in columns:
        quantity, digits = column.quantity, column.digits
        yield interval(row[quantity], row[f"{quantity}_ci95"], digits)
        gap = interval(row[f"{quantity}_gap"], row[f"{quantity}_gap_ci95"], digits, sign="+")
        yield "best" if row[f"{quantity}_is_best"] else gap
    yield interval(row["least_approach_m"], math.nan)
