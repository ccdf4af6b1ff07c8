"""The report's tables, each as a `Table`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from loiternet.config.schemes import PAPER, scheme_of
from loiternet.views.report.figures import Figures
from loiternet.views.report.layouts import Table, plain
from loiternet.views.report.selection import Selection
from loiternet.views.style import label_text, name_of, style_of

_UNITS = {"power_w": "W", "lifetime_s": "s", "lifetime_unequal_s": "s"}


def headline(
    data: Selection, labels: Mapping[str, str], paper_pct: Mapping[str, float], figures: Figures
) -> str:
    table = data.headline[["gain_pct", "gain_pct_ci95", "pairs"]].sel(comparison=list(labels))
    frame = table.reset_coords(drop=True).to_dataframe().assign(paper_pct=pd.Series(paper_pct))
    rows = (
        [
            labels[name],
            paper,
            interval(ours, ci),
            "–" if math.isnan(ours) else f"{ours - paper:+.1f}",
            n,
        ]
        for name, ours, ci, n, paper in frame.itertuples()
    )
    heads = ["", "Paper (%)", "Here (%)", "Difference (points)", "n"]
    shown = figures.table("headline", Table(heads, rows))
    return f"{shown}\n\n{figures.csv('headline', frame.reset_index())}"


def starts(data: Selection) -> Table:
    sizes = (data.fleet.sel(n_uavs=n, scheme="pe_tpmin_phases") for n in data.fleet.n_uavs.values)
    return Table(
        ["UAVs", "PE + TPMin + phases", "First start routed", "Starts drawn"],
        (
            [
                int(at.n_uavs),
                statuses(at["count"]),
                int(at.routed_at_first_draw),
                interval(at.draws, at.draws_ci95),
            ]
            for at in sizes
        ),
    )


def methods(data: Selection, at: xr.Dataset, dims: Sequence[str], names: Sequence[str]) -> Table:
    """Tabulate each method's power and lifetime along `dims`."""
    index = at["count"].sum(["scheme", "status"]).transpose(*dims).to_series().sort_index().index
    columns = {}
    for table, unit, digits in zip(data.tidy(at, names), ("W", "s"), (1, 0), strict=True):
        for scheme, rows in table.groupby("scheme", sort=False):
            cells = rows.set_index(list(dims)).reindex(index)[["mean", "ci95", "planned"]]
            columns[f"{_label(str(scheme))} ({unit})"] = [
                f"{interval(mean, ci, digits)} (n={n:.0f})" if n > 0 else "no plan"
                for mean, ci, n in cells.itertuples(index=False)
            ]
    if data.has_own(names):
        for scheme, rows in data.closest(at, names).groupby("scheme", sort=False):
            least_m = rows.set_index(list(dims)).reindex(index)["mean"]
            head = f"{plain(name_of(scheme_of(str(scheme)).method))}, closest approach (m)"
            problem = scheme_of(str(scheme)).problem
            head += "" if problem == PAPER else f", on {plain(problem)}"
            columns[head] = [interval(one, math.nan) for one in least_m]
    labels = [[plain(label_text(value)) for value in index.get_level_values(dim)] for dim in dims]
    heads = ["UAVs" if dim == "n_uavs" else f"`{dim}`" for dim in dims]
    return Table([*heads, *columns], zip(*labels, *columns.values(), strict=True))


def paired(data: Selection, comparisons: Sequence[str]) -> Table:
    """Count the pairs of each comparison, and give its mean gain at the headline size."""
    rows = []
    for name in comparisons:
        compared, table = data.comparisons[name], data.gains(name).set_index("n_uavs")
        if table.planned.any() or table.failed.any():
            at, unit = table.loc[data.n_uavs], _UNITS.get(compared.quantity)
            what, against = _label(compared.scheme), _label(compared.baseline)
            if "unequal" in compared.quantity:
                what += ", unequal batteries"
            unit = unit or f"in `{compared.quantity}`"
            gain = f"{interval(at['mean'], at.ci95)} {unit}"
            worse = f"{table.worse.sum()} of {table.planned.sum()}"
            sides = data.fleet.least_approach_m.sel(scheme=[compared.scheme, compared.baseline])
            closest = " / ".join(interval(one, math.nan) for one in sides.min("n_uavs").values)
            rows.append([what, against, gain, worse, table.failed.sum(), closest])
    heads = ["Scheme", "Against", f"Gain at {data.n_uavs} UAVs", "Worse in, at any size"]
    heads += ["No plan where the baseline has one", "Closest approach of each (m)"]
    return Table(heads, rows)


def stress(data: Selection, names: Sequence[str]) -> Table:
    schemes = [
        at for name in names if (at := data.headline.sel(scheme=data.scheme(name))).clash.notnull()
    ]
    rows = [
        [
            label,
            *(
                f"{float(at.delivered_planned[i]):.1%} / {float(at.delivered_best[i]):.1%}"
                for at in schemes
            ),
        ]
        for i, label in enumerate(data.all.disturbance.values)
    ]
    others = (f"{float(at.delivered_others):.1%}" for at in schemes)
    rows.append(["the others' data in the worst absence, on the planned routes", *others])
    rows.append(["plans with a radio clash", *(f"{float(at.clash):.0%}" for at in schemes)])
    return Table(["Disturbance", *(_label(at.scheme.item()) for at in schemes)], rows)


def gap_and_approach(data: Selection, names: Sequence[str], figures: Figures) -> str:
    columns = data.any_fleet[["floor_gap_pct", "floor_gap_pct_ci95", "least_approach_m"]]
    table = columns.sel(scheme=list(map(data.scheme, names))).reset_coords(drop=True)
    frame = table.to_dataframe(["n_uavs", "scheme"]).dropna(how="all")
    rows = (
        [n, _label(scheme), interval(gap, ci, 2), interval(least, math.nan)]
        for (n, scheme), gap, ci, least in frame.itertuples()
    )
    heads = ["UAVs", "Scheme", "Above the floor (%)", "Closest approach in any realization (m)"]
    shown = figures.table("gap_and_approach", Table(heads, rows))
    return f"{shown}\n\n{figures.csv('gap_and_approach', frame.reset_index())}"


def own_numbers(data: Selection, method: str) -> Table:
    """Tabulate the means of the numbers that a planner has returned with its plans."""
    rows = []
    for scheme in data.schemes(method):
        for at in data.any_fleet.own.sel(scheme=scheme).transpose("number", "n_uavs"):
            if at.notnull().any():
                means = ["–" if math.isnan(mean) else f"{mean:.4g}" for mean in at.values]
                rows.append([f"`{at.number.item()}`", _label(scheme), *means])
    heads = ["Its own number", "Scheme", *(f"{n} UAVs" for n in data.any_fleet.n_uavs.values)]
    return Table(heads, rows)


def _label(scheme: str) -> str:
    return plain(style_of(scheme).label)


def statuses(count: xr.DataArray) -> str:
    pairs = zip(count.status.values, count.values, strict=True)
    return ", ".join(f"{n} `{status}`" for status, n in pairs if n)


def interval(mean: Any, half_width: Any, digits: int = 1, sign: str = "") -> str:
    mean, half_width = float(mean), float(half_width)
    if math.isnan(mean):
        return "–"
    return f"{mean:{sign}.{digits}f}" + (
        "" if math.isnan(half_width) else f" ± {half_width:.{digits}f}"
    )
