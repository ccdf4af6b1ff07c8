"""The report's part on the library of instances: a leaderboard, and a gallery of the best plans."""

from functools import partial

import pandas as pd

from loiternet.library.records import best_known, read
from loiternet.views import maps
from loiternet.views.report.figures import Figures
from loiternet.views.report.layouts import Table, plain
from loiternet.views.style import name_of


def leaderboard(runs: pd.DataFrame) -> Table:
    """Rank the methods by the share of runs that they plan, and then by their mean gap."""
    names = runs.label.fillna(runs.method.map(name_of))
    names = names.where(runs["at"] == "", names + ", " + runs["at"])
    gaps = runs.gap_pct.groupby([runs.method, names.rename("name")])
    table = gaps.agg(planned="count", runs="size", mean="mean", worst="max").reset_index()
    table["share"] = table.planned / table.runs
    rows = [
        [plain(row.name), f"{row.planned} of {row.runs}", _gap(row.mean), _gap(row.worst)]
        for row in table.sort_values(["share", "mean"], ascending=[False, True]).itertuples()
    ]
    return Table(["Method", "Runs planned", "Mean gap", "Worst gap"], rows)


def _gap(percent: float) -> str:
    return "–" if pd.isna(percent) else f"{percent:.2f}%"


def gallery(figures: Figures, runs: pd.DataFrame) -> str:
    names = runs.instance.unique()
    table = pd.DataFrame(map(_record_row, names))
    draw = partial(maps.gallery, {name: best_known(name) for name in names})
    return figures.shown("instances", "The best known plans", draw, table)


def _record_row(name: str) -> dict[str, object]:
    plan, method, time_s = read(name, "power")
    return {
        "instance": name,
        "deadline_s": plan.parameters.deadline_s,
        "power_w": plan.mean_power_w,
        "floor_gap_pct": plan.floor_gap_pct,
        "method": method,
        "time_s": time_s,
    }
