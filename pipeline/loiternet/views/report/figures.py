"""The report's figures. Each is saved with its data, and gives the Markdown that shows it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from loiternet.config.schema import ReportSettings
from loiternet.config.schemes import PAPER, pair, planner_of, scheme_of
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Plan
from loiternet.views import charts, maps
from loiternet.views.report.layouts import Table
from loiternet.views.report.selection import QUANTITIES, Selection
from loiternet.views.style import COLUMN_RC

EXAMPLE_SCHEMES = ("pe_tpmin", "pe_tpmin_phases", "joint_power")
_LIFETIME = ("fixed", "pe_tpmin", "pe_tpmin_phases", "pe_ltmax", "pe_ltmax_phases")
_PAPERS_CURVES = {
    "power_w": ("fixed", "eat_tpmin", "eat_tpmin_phases", "pe_tpmin", "pe_tpmin_phases"),
    "lifetime_s": _LIFETIME,
    "lifetime_unequal_s": (*_LIFETIME[:3], "pe_ltmax_unequal", "pe_ltmax_unequal_phases"),
}
_PRINT_DPI = 300  # of the sensors in a map: all else is drawn as vectors
_UNEQUAL = ("pe_ltmax_unequal_phases", "pe_ltmax_ranked_phases", "joint_lifetime_unequal")


def curve_names(scheme: str) -> set[str]:
    """Return the names by which `report.curves` may choose a scheme."""
    method = scheme_of(scheme).method
    return {scheme, method, planner_of(method)}


class Figures:
    """A method returns "" where there is no plan to draw."""

    def __init__(
        self, data: Selection, folder: Path, settings: ReportSettings, example: dict[str, Plan]
    ) -> None:
        self.data, self.folder, self.settings, self.example = data, folder, settings, example
        for name in ("figures", "tables"):
            (folder / name).mkdir(parents=True, exist_ok=True)

    def csv(self, name: str, table: pd.DataFrame) -> str:
        path = f"tables/{name}.csv"
        table.to_csv(self.folder / path, index=False, float_format="%.6g", lineterminator="\n")
        return f"[Data]({path})"

    def shown(
        self,
        name: str,
        title: str,
        draw: Callable[[], Figure],
        table: pd.DataFrame,
        drawn: Figure | None = None,
    ) -> str:
        """Save what `draw` makes, or has `drawn`: for the screen and, on request, for print."""
        figure, path = drawn or draw(), f"figures/{name}.png"
        figure.set_dpi(self.settings.dpi)
        FigureCanvasAgg(figure).print_png(self.folder / path)  # `savefig` would draw it twice
        if self.settings.style == "ieee":
            with mpl.rc_context(COLUMN_RC):
                pdf = self.folder / f"figures/{name}.pdf"
                draw().savefig(pdf, dpi=_PRINT_DPI, metadata={"CreationDate": None})
        return f"### {title}\n\n![{title}]({path})\n\n{self.csv(name, table)}"

    def table(self, name: str, table: Table) -> str:
        """Return a table as Markdown and, on request, save it as LaTeX."""
        if not table.rows:
            return ""
        if self.settings.style == "ieee":
            (self.folder / f"tables/{name}.tex").write_bytes(table.latex().encode())
        return table.markdown()

    def _lines(
        self,
        name: str,
        title: str,
        tables: Sequence[pd.DataFrame],
        x: str,
        limits: Sequence[float] = (),
    ) -> str:
        table = pd.concat(tables)
        if not table.planned.any():
            return ""
        drawn = list(map(self._chosen, tables))
        return self.shown(name, title, partial(charts.lines, drawn, x, limits), table)

    def _chosen(self, table: pd.DataFrame, column: str = "scheme") -> pd.DataFrame:
        """Return the rows that `report.curves` asks to draw, or all if it names none of them."""
        curves = set(self.settings.curves or ())
        is_chosen = [not curves.isdisjoint(curve_names(scheme)) for scheme in table[column]]
        return table[is_chosen] if any(is_chosen) else table

    def power_curve(self, title: str, p: Parameters, periods_s: Sequence[float]) -> str:
        return self._with_its_data(
            "fig03_power_curve", title, partial(charts.power_curves, p, periods_s)
        )

    def _with_its_data(
        self, name: str, title: str, draw: Callable[[], tuple[Figure, pd.DataFrame]]
    ) -> str:
        figure, table = draw()
        return self.shown(name, title, lambda: draw()[0], table, figure)

    def path(self, title: str) -> str:
        return self._map("fig07_path", title, maps.path_maps, EXAMPLE_SCHEMES[:2])

    def field(self, title: str) -> str:
        return self._map("joint_map", title, maps.field_maps, EXAMPLE_SCHEMES[1:])

    def _map(self, name: str, title: str, draw: Any, schemes: Sequence[str]) -> str:
        chosen = {scheme: self.example[scheme] for scheme in schemes if scheme in self.example}
        return self._with_its_data(name, title, partial(draw, chosen)) if chosen else ""

    def papers(self, number: int, title: str, quantity: str, x: str) -> str:
        data = self.data.fleet if x == "n_uavs" else self.data.by_deadline
        name = f"fig{number:02}_{quantity.rpartition('_')[0]}_by_{x}"
        return self._lines(
            name,
            f"Fig. {number}. {title}",
            [
                charts.tidy(
                    data, quantity, [*_PAPERS_CURVES[quantity], *self.data.own_schemes(quantity, x)]
                )
            ],
            x,
        )

    def convergence(self, title: str) -> str:
        at = self.data.headline.assign_coords(
            iteration=range(1, self.data.all.sizes["iteration"] + 1)
        )
        tables = [
            charts.tidy(at, "history_power_w", ["eat_tpmin_phases", "pe_tpmin_phases"]),
            charts.tidy(at, "history_lifetime_s", ["pe_ltmax_phases"]),
        ]
        return self._lines("convergence", title, tables, "iteration")

    def planned(self, title: str) -> str:
        counts = self.data.fleet["count"].reset_coords(drop=True).to_series().unstack("status")
        share = charts.tidy(self.data.fleet, "power_w", ["fixed", "pe_tpmin_phases"])
        return self.shown(
            "planned",
            title,
            partial(charts.share_planned, share),
            counts[counts.any(axis=1)].reset_index(),
        )

    def methods(
        self, name: str, title: str, methods: Sequence[str], limits: Sequence[float]
    ) -> str:
        tables = self.data.tidy(self.data.fleet, methods)
        if self.data.has_own(methods):
            tables.append(self.data.closest(self.data.fleet, methods))
        return self._lines(name, title, tables, "n_uavs", limits)

    def problem(self, problem: str) -> str:
        """Draw the methods on a problem's leaderboard, for each objective that was run."""
        data, methods = self.data.on(problem), self.data.entries[problem]
        tables = self.data.of_the_aims(data, methods) + self.data.tidy(data, methods)
        if self.data.has_own(methods):
            tables.append(self.data.closest(data, methods))
        ran = [table for table in tables if len(table)]
        return self._lines(f"problem_{problem}", f"The problem `{problem}`", ran, "n_uavs")

    def measure(self, name: str, problem: str, x: str = "n_uavs") -> str:
        """Draw a measure of the methods on one problem. Its table has all of their schemes."""
        data = self.data.on(problem) if x == "n_uavs" else self.data.along(x)
        drawn = self.data.measured(data, name, self.data.entries[problem])
        if drawn["mean"].isna().all():
            return ""
        schemes = [one for one in data.scheme.values if scheme_of(one).problem == problem]
        table = charts.tidy(data.sel(measure=name), "measured", schemes)
        file, title = f"measure_{name}", f"`{name}`"
        if problem != PAPER:
            file, title = f"{file}_on_{problem}", f"{title}, on the problem `{problem}`"
        file += "" if x == "n_uavs" else f"_by_{x}"
        draw = partial(charts.lines, [self._chosen(drawn)], x)
        return self.shown(file, title, draw, table.assign(quantity=self.data.measures[name]))

    def sequences(self, method: str) -> Iterator[str]:
        """Draw each sequence that a planner has returned, at the headline size if it ran there."""
        if "sequence" not in self.data.all.dims:
            return
        for name in self.data.all.sequence.values:
            at = self.data.any_fleet.sel(sequence=name)
            table = charts.tidy(at, "curve", self.data.schemes(method)).dropna(subset="mean")
            if len(table):
                sizes = set(table.n_uavs)
                n_uavs = self.data.n_uavs if self.data.n_uavs in sizes else min(sizes)
                draw = partial(charts.curves, table[table.n_uavs == n_uavs], name)
                title = f"The `{name}` of `{method}`, at {n_uavs} UAVs"
                yield self.shown(f"sequence_{method}_{name}", title, draw, table)

    def unequal(self, title: str) -> str:
        return self._lines(
            "joint_unequal",
            title,
            [charts.tidy(self.data.fleet, "lifetime_unequal_s", _UNEQUAL)],
            "n_uavs",
        )

    def differences(self, name: str, title: str, comparisons: Sequence[str]) -> str:
        table = pd.concat(map(self.data.gains, comparisons))
        if not table.planned.any():
            return ""
        drawn = self._chosen(table[table.planned > 0], "baseline")
        return self.shown(name, title, partial(charts.differences, drawn), table)

    def price(self, title: str) -> str:
        """What the tolerances cost: the loss of the robust schemes against the joint ones."""
        tables = [self.data.gains(f"{scheme}_vs_joint") for scheme in pair("robust")]
        tables = [
            one.assign(mean=-one["mean"], quantity=one.quantity.str.replace("gain", "price"))
            for one in tables
        ]
        return self._lines("robust_price", title, tables, "n_uavs")

    def delivery(self, title: str, methods: Sequence[str]) -> str:
        schemes = list(map(self.data.scheme, methods))
        table = pd.concat(
            charts.tidy(self.data.headline, f"delivered_{r}", schemes) for r in ("planned", "best")
        )
        table = table.dropna(subset="mean")
        return (
            self.shown("stress", title, partial(charts.delivery, self._chosen(table)), table)
            if len(table)
            else ""
        )

    def sweep(self, dim: str, methods: Sequence[str]) -> str:
        others = [other for other in self.data.swept if other != dim]
        data = self.data.grid.isel(dict.fromkeys(others[1:], 0))
        tables = self.data.tidy(data, methods)
        if dim == "battery_spread":  # only unequal batteries feel their spread
            tables[1] = charts.tidy(data, "lifetime_unequal_s", _UNEQUAL)
        tables += self.data.of_the_aims(data, methods)
        tables = [table for table in tables if len(table)] or tables
        if not others or not pd.concat(tables).planned.any():
            return self._lines(f"sweep_{dim}", f"`{dim}`", tables, dim)
        return self.shown(
            f"sweep_{dim}",
            f"`{dim}`",
            partial(charts.sweep_grid, list(map(self._chosen, tables)), dim, others[0]),
            pd.concat(tables),
        )

    def whole_grid(self, methods: Sequence[str]) -> str:
        unequal = charts.tidy(self.data.grid, "lifetime_unequal_s", _UNEQUAL)
        aims = self.data.of_the_aims(self.data.grid, methods)
        tables = [*self.data.tidy(self.data.grid, methods), unequal, *aims]
        return self.csv("sweep", pd.concat(tables))

    def overview(self) -> str:
        """Save the table that `dvc plots` draws."""
        fleet, methods = self.data.fleet, ("paper", "joint")
        columns = {
            f"{m}_{q}": fleet[q].sel(scheme=pair(m)[i])
            for i, q in enumerate(QUANTITIES)
            for m in methods
        }
        columns |= {
            f"{m}_lifetime_unequal_s": fleet.lifetime_unequal_s.sel(scheme=s)
            for m, s in zip(methods, _UNEQUAL[::2], strict=True)
        }
        return self.csv("overview", pd.DataFrame({"n_uavs": fleet.n_uavs, **columns}))
