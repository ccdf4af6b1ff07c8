"""Charts of the study. Each is drawn from the same tidy table that is saved beside it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from loiternet.model.disturbances import DISTURBANCES, ERRORS
from loiternet.model.parameters import Parameters
from loiternet.views.style import (
    AXIS_LABELS,
    BLUE,
    COLUMN_WIDTH_IN,
    GREEN,
    ORANGE,
    VERMILION,
    is_column,
    label_text,
    legend_rank,
    style_of,
)

_LONGEST_LABEL_IN_PAIRS = 31  # characters: in a column of a paper, longer ones get a line each
_LEGEND_ROW_IN = 0.17


def tidy(summary: xr.Dataset, quantity: str, schemes: Sequence[str]) -> pd.DataFrame:
    """Return a row for each scheme and remaining coordinate at which anything was run."""
    chosen = summary.sel(scheme=list(schemes))
    table = xr.Dataset(
        {
            "mean": chosen[quantity],
            "ci95": chosen[f"{quantity}_ci95"],
            "planned": chosen.get(f"{quantity}_n", chosen["count"].sel(status="ok", drop=True)),
            "realizations": chosen["count"].sum("status"),
        }
    )
    frame = table.reset_coords(drop=True).to_dataframe().reset_index()
    frame.insert(0, "quantity", quantity.removeprefix("history_"))
    return frame[frame.realizations > 0]


def panels(columns: int, rows: int = 1) -> tuple[Figure, Any]:
    """Return a figure and its panels. In a column of a paper they stand one above another."""
    if is_column():
        figure = Figure(figsize=(COLUMN_WIDTH_IN, 0.6 + 2.1 * columns * rows))
        return figure, figure.subplots(rows * columns, 1, squeeze=False).ravel()
    figure = Figure(figsize=(2.2 + 4.6 * columns, 0.8 + 3.7 * rows))
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def draw(ax: Any, table: pd.DataFrame, x: str, counts: bool = True) -> None:
    """Draw each scheme's mean and interval, with the number of realizations under each tick."""
    table = table[table.planned > 0].sort_values(x, kind="stable")
    ax.set(xlabel=AXIS_LABELS.get(x, x))
    if table.empty:
        ax.text(0.5, 0.5, "No plan", ha="center", transform=ax.transAxes)
        return
    quantity = table.quantity.iloc[0]
    ax.set_ylabel(AXIS_LABELS.get(quantity, quantity.replace("gain_", "Gain in ")))
    names = {}
    if table[x].dtype.kind not in "iuf":  # booleans and strings stand at 0, 1 and so on
        names = dict(enumerate(table[x].unique()))
        table = table.assign(**{x: table[x].map({v: k for k, v in names.items()})})
        ax.margins(x=0.25)
    for scheme, rows in table.groupby("scheme", sort=True):
        ax.errorbar(rows[x], rows["mean"], rows.ci95, **style_of(str(scheme)).line())
    low, high = ax.get_ylim()
    if 0 < high - low < 0.01 * high:  # a nearly flat curve is drawn as one
        ax.set_ylim((low + high) / 2 * 0.995, (low + high) / 2 * 1.005)
    if counts:
        spans = table.groupby(x).planned.agg(["min", "max"])
        labels = [
            f"{label_text(names.get(at, at))}\nn={low}" + (f"–{high}" if high > low else "")
            for at, low, high in spans.itertuples()
        ]
        ax.set_xticks(spans.index, labels, fontsize=6 if is_column() else 8.5)


def add_legend(figure: Figure) -> Figure:
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        columns = 2 if len(figure.axes) == 1 or is_column() else 3
        labels = sorted(entries, key=legend_rank)
        if is_column() and max(map(len, labels)) > _LONGEST_LABEL_IN_PAIRS:
            columns = 1
        legend_rows = -(-len(labels) // columns)
        figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_IN * max(legend_rows - 3, 0))
        figure.legend(
            [entries[label] for label in labels], labels, loc="outside lower center", ncols=columns
        )
    return figure


def lines(tables: Sequence[pd.DataFrame], x: str, limits: Sequence[float | None] = ()) -> Figure:
    """Draw one panel per table, with the physical limit of each where one is given."""
    figure, axes = panels(len(tables))
    for ax, table in zip(axes, tables, strict=True):
        draw(ax, table, x, counts=x != "iteration")
        if x == "iteration":
            ax.locator_params(axis="x", integer=True)
    for ax, limit in zip(axes, limits, strict=False):
        ax.axhline(limit, color="black", linestyle=":", label="Physical limit")
    return add_legend(figure)


def curves(table: pd.DataFrame, name: str) -> Figure:
    """Draw a sequence that a planner has returned: a panel for each scheme, with its interval."""
    by_scheme = table.groupby("scheme", sort=False)
    figure, axes = panels(len(by_scheme))
    for ax, (scheme, rows) in zip(axes, by_scheme, strict=True):
        look = style_of(str(scheme))
        ax.plot(rows.step, rows["mean"], color=look.colour)
        low, high = rows["mean"] - rows.ci95, rows["mean"] + rows.ci95
        ax.fill_between(rows.step, low, high, color=look.colour, alpha=0.2, linewidth=0)
        ax.set(title=look.label, xlabel="Step", ylabel=name)
    return figure


def differences(table: pd.DataFrame) -> Figure:
    """Draw paired gains: a panel for each quantity, and a line for each baseline."""
    by_baseline = table.assign(scheme=table.baseline)
    panels_ = [
        rows for _, rows in by_baseline.groupby("quantity", sort=False) if rows.planned.any()
    ]
    figure = lines(panels_, "n_uavs")
    figure.legends[0].set_title("Against")
    for ax in figure.axes:
        ax.axhline(0, color="black", linewidth=0.8)
    return figure


def share_planned(table: pd.DataFrame) -> Figure:
    figure, (ax,) = panels(1)
    for scheme, rows in table.groupby("scheme"):
        ax.plot(rows.n_uavs, 100 * rows.planned / rows.realizations, **style_of(str(scheme)).line())
    ax.set(xlabel=AXIS_LABELS["n_uavs"], ylabel="Realizations planned (%)", ylim=(-4, 104))
    ax.set_xticks(sorted(set(table.n_uavs)))
    return add_legend(figure)


def delivery(table: pd.DataFrame) -> Figure:
    """Draw the share delivered as the errors grow, on the planned routes and on the best."""
    figure, axes = panels(2)
    levels = DISTURBANCES[: 1 + len(ERRORS)]
    for ax, routes, title in zip(
        axes,
        ("planned", "best"),
        ("On the planned routes", "On the best routes that exist"),
        strict=True,
    ):
        for scheme, rows in table[table.quantity == f"delivered_{routes}"].groupby("scheme"):
            rows = rows.set_index("disturbance").loc[levels]
            ax.errorbar(
                range(len(levels)),
                100 * rows["mean"],
                100 * rows.ci95,
                **style_of(str(scheme)).line(),
            )
        ax.set(
            title=title,
            xlabel="Largest error of each UAV",
            ylabel="Sensors delivered in time (%)",
            ylim=(0, 104),
        )
        ax.set_xticks(range(len(levels)), ["none", *(f"{s:g} s\n{m:g} m" for s, m in ERRORS)])
    return add_legend(figure)


def sweep_grid(tables: Sequence[pd.DataFrame], x: str, by: str) -> Figure:
    """Draw one row of panels per table, and one column per value of the setting `by`."""
    values = sorted(set(tables[0][by]))
    figure, axes = panels(len(values), len(tables))
    for row, table in zip(axes.reshape(len(tables), -1), tables, strict=True):
        for ax, value in zip(row, values, strict=True):
            draw(ax, table[table[by] == value], x)
            ax.set_title(f"{AXIS_LABELS.get(by, by)}: {label_text(value)}")
            if ax is not row[0]:
                ax.sharey(row[0])
        row[0].autoscale()
    return add_legend(figure)


def power_curves(p: Parameters, periods_s: Sequence[float]) -> tuple[Figure, pd.DataFrame]:
    curves = [replace(p, period_s=period_s).curve for period_s in periods_s]
    best_m = [curve.best_radius_m for curve in curves]
    radius_m = np.linspace(min(best_m) / 4, 1.6 * max(best_m), 120)
    figure, (ax,) = panels(1)
    rows = []
    looks = [(BLUE, "-"), (ORANGE, "--"), (GREEN, "-."), (VERMILION, ":")]
    for i, (period_s, curve) in enumerate(zip(periods_s, curves, strict=True)):
        power_w, (colour, dashes) = curve.power_w(radius_m), looks[i % len(looks)]
        ax.plot(radius_m, power_w, color=colour, linestyle=dashes, label=f"T = {period_s:g} s")
        ax.plot(best_m[i], curve.power_w(best_m[i]), "o", color=colour)
        rows.append(pd.DataFrame({"period_s": period_s, "radius_m": radius_m, "power_w": power_w}))
    top_w = 3 * max(curve.power_w(curve.best_radius_m) for curve in curves)
    ax.set(xlabel="Radius (m)", ylabel="Propulsion power (W)", ylim=(0, top_w), xlim=(0, None))
    ax.legend(loc="lower right", ncols=2)
    return figure, pd.concat(rows)
