"""The page of run times. It is apart from the report, since it differs from run to run."""

from functools import partial
from pathlib import Path

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from loiternet.config.schema import ReportSettings
from loiternet.views import charts
from loiternet.views.report.figures import Figures
from loiternet.views.report.layouts import Table, plain
from loiternet.views.report.selection import Selection
from loiternet.views.style import AXIS_LABELS, RC, named, style_of

_INTRODUCTION = """\
# Run times

The processor time of one plan, with its verification and every step that leads to it, such as
k-means. Each figure is the median over the fields that were planned, with the quartiles. A cell keeps
the time that it took when it was computed. Unlike the [report](../README.md), this page differs between runs.
"""  # noqa: E501


def write_times(
    data: Selection, times: pd.DataFrame, folder: Path, settings: ReportSettings
) -> None:
    """`times` has the quartiles of the time for each scheme and fleet size."""
    figures, parts = Figures(data, folder, settings, {}), [_INTRODUCTION]
    if times.empty:
        parts.append("No plan was computed here.")
    else:
        tables = [one.merge(times) for one in data.tidy(data.any_fleet, data.everyone)]
        table = pd.concat(tables)
        title = f"Quality against time, at {data.n_uavs} UAVs"
        with mpl.rc_context(RC), named(data.labels, data.entries):
            draw = partial(_chart, [one[one.n_uavs == data.n_uavs] for one in tables])
            parts.append(figures.shown("quality_by_time", title, draw, table))
            parts.append(figures.table("median_times", _table(table)))
    (folder / "README.md").write_bytes(("\n\n".join(map(str.strip, parts)) + "\n").encode())


def _chart(tables: list[pd.DataFrame]) -> Figure:
    figure, axes = charts.panels(len(tables))
    for ax, table in zip(axes, tables, strict=True):
        ax.set(xscale="log", xlabel="Processor time of one plan (s)")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_minor_formatter(NullFormatter())
        for row in table.to_dict("records"):
            spread_s = [[row["median_s"] - row["low_s"]], [row["high_s"] - row["median_s"]]]
            look = style_of(row["scheme"]).line() | {"linestyle": "none"}
            ax.errorbar([row["median_s"]], [row["mean"]], [row["ci95"]], spread_s, **look)
            ax.set_ylabel(AXIS_LABELS[row["quantity"]])
    return charts.add_legend(figure)


def _table(table: pd.DataFrame) -> Table:
    median_ms = 1000 * table.pivot_table("median_s", "scheme", "n_uavs", sort=False)
    median_ms = median_ms.sort_index(axis=1)
    heads = ["Median (ms)", *(f"{n} UAVs" for n in median_ms.columns)]
    rows = (
        [
            plain(style_of(scheme).label),
            *("–" if pd.isna(one) else f"{one:.0f}" for one in times_ms),
        ]
        for scheme, *times_ms in median_ms.itertuples()
    )
    return Table(heads, rows)
