"""The study's report: Markdown, with a PNG and a CSV for each figure."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from loiternet.config.convert import usable_battery_j
from loiternet.config.schema import Config
from loiternet.model.plan import Parameters, Plan
from loiternet.views import charts, maps
from loiternet.views.style import RC, style_of

EXAMPLE_SCHEMES = ("pe_tpmin", "pe_tpmin_phases", "joint_power")
_POWER = ("fixed", "eat_tpmin", "eat_tpmin_phases", "pe_tpmin", "pe_tpmin_phases")
_LIFETIME = ("fixed", "pe_tpmin", "pe_tpmin_phases", "pe_ltmax", "pe_ltmax_phases")
_UNEQUAL = (*_LIFETIME[:3], "pe_ltmax_unequal", "pe_ltmax_unequal_phases")
# For each quantity: the paper's best scheme, and the joint planner's.
_RIVALS = {
    "power_w": ("pe_tpmin_phases", "joint_power"),
    "lifetime_s": ("pe_ltmax_phases", "joint_lifetime"),
    "lifetime_unequal_s": ("pe_ltmax_unequal_phases", "joint_lifetime_unequal"),
}
_HEADLINES = {
    "power_saving_vs_fixed_pct": "Power saved by PE + TPMin, against no adjustment",
    "power_saving_vs_eat_pct": "Power saved by PE + TPMin, against EAT + TPMin",
    "phase_saving_pct": "Further power saved by phase iteration",
    "lifetime_gain_vs_fixed_pct": "Lifetime gained by LTMax + phases, over no adjustment",
    "lifetime_gain_vs_radius_pct": "Lifetime gained by LTMax + phases, over LTMax alone",
}
_GAIN_LABELS = ("Power saved (W)", "Lifetime gained (s)", "Lifetime gained, unequal batteries (s)")


@dataclass(frozen=True)
class Report:
    summary: xr.Dataset  # data/metrics.zarr
    parameters: Parameters
    settings: Config
    example: tuple[int, dict[str, Plan]]  # a realization, and its plans by scheme
    paper_pct: dict[str, float]
    folder: Path

    def write(self) -> None:
        for name in ("figures", "tables"):
            (self.folder / name).mkdir(parents=True, exist_ok=True)
        sections = (self._opening, self._paper, self._reliability, self._joint, self._sweeps)
        with mpl.rc_context(RC):
            text = "\n\n".join(block for section in sections for block in section())
        (self.folder / "README.md").write_text(text + "\n", "utf-8")

    @property
    def _reference(self) -> xr.Dataset:
        return self.summary.isel(dict.fromkeys(self.summary.swept, 0))

    @property
    def _fleet(self) -> xr.Dataset:
        fleet = self._reference.sel(sweep="fleet", deadline=self.summary.deadline_s)
        return fleet.isel(n_uavs=fleet["count"].any(["scheme", "status"]))

    @property
    def _headline(self) -> xr.Dataset:
        return self._fleet.sel(n_uavs=self.summary.headline_n_uavs)

    def _opening(self) -> Iterator[str]:
        p, at = self.parameters, self._headline
        yield "# Study report"
        yield (
            f"Written by `dvc repro` from {self.summary.realizations} realizations, with "
            f"T = {p.period_s:g} s, τ = {p.slot_s:g} s, δ = {p.link_range_m:g} m, "
            f"R\\* = {p.coverage_radius_m:g} m and, unless it is swept, λ = {p.deadline_s:g} s. "
            "Every plan counted has passed the verifier. Bars and ± are 95% confidence intervals. "
            "A mean is over the realizations that could be planned, and n says how many those are."
        )
        if self.summary.swept:
            first = ", ".join(f"`{dim}` = {float(at[dim]):g}" for dim in self.summary.swept)
            yield f"Up to [Sweeps](#sweeps), swept settings stand at their first value: {first}."
        yield "## The paper's study"
        yield f"### Headline figures, at {self.summary.headline_n_uavs} UAVs"
        table = at[["gain_pct", "gain_pct_ci95", "pairs"]].sel(comparison=list(_HEADLINES))
        frame = table.reset_coords(drop=True).to_dataframe()
        frame["paper_pct"] = pd.Series(self.paper_pct)
        yield _markdown(
            ["", "Paper (%)", "Here (%)", "Difference (points)", "n"],
            (
                [_HEADLINES[name], paper, _interval(ours, ci), _signed(ours - paper), n]
                for name, ours, ci, n, paper in frame.itertuples()
            ),
        )
        yield (
            "Each percentage is a ratio of means over paired realizations. "
            + self._save_table("headline", frame.reset_index())
        )

    def _paper(self) -> Iterator[str]:
        figure, table = charts.power_curves(
            self.parameters, self.settings.report.power_curve_periods_s
        )
        yield self._figure("fig03_power_curve", "Fig. 3. Power against radius", figure, table)
        yield from self._map(
            "fig07_path",
            "Fig. 7. A route before and after phase readjustment",
            maps.path_maps,
            EXAMPLE_SCHEMES[:2],
            "Arrows join the aircraft as they hand over, at the time shown. The star is the sink.",
        )
        n_uavs = self.settings.study.deadline_sweep.n_uavs
        by_deadline = self._reference.sel(sweep="deadline", n_uavs=n_uavs)
        for number, quantity, schemes, title in (
            (8, "power_w", _POWER, "Power"),
            (10, "lifetime_s", _LIFETIME, "Lifetime"),
            (12, "lifetime_unequal_s", _UNEQUAL, "Lifetime with unequal batteries"),
        ):
            for figure_number, data, x, against in (
                (number, self._fleet, "n_uavs", "fleet size"),
                (number + 1, by_deadline, "deadline", f"the deadline, at {n_uavs} UAVs"),
            ):
                table = charts.tidy(data, quantity, schemes)
                if not table.empty:
                    name = f"fig{figure_number:02}_{quantity.rpartition('_')[0]}_by_{x}"
                    heading = f"Fig. {figure_number}. {title} against {against}"
                    yield self._figure(name, heading, charts.lines([table], x), table)

    def _reliability(self) -> Iterator[str]:
        at = self._headline.assign_coords(iteration=range(1, self.summary.sizes["iteration"] + 1))
        tables = [
            charts.tidy(at, "history_power_w", ["eat_tpmin_phases", "pe_tpmin_phases"]),
            charts.tidy(at, "history_lifetime_s", ["pe_ltmax_phases"]),
        ]
        table = pd.concat(tables)
        yield self._figure(
            "convergence",
            "Convergence of the iteration",
            charts.lines(tables, "iteration"),
            table,
            f"At {self.summary.headline_n_uavs} UAVs, n = {table.planned.min()}. "
            "A run that has stopped stays at its best plan.",
        )

        fleet = self._fleet
        counts = fleet["count"].reset_coords(drop=True).to_series().unstack("status").reset_index()
        shown = ["fixed", "pe_tpmin_phases"]
        share = charts.tidy(fleet, "power_w", shown)
        figure, (ax,) = charts.panels(1)
        for scheme, rows in share.groupby("scheme"):
            ax.plot(
                rows.n_uavs, 100 * rows.planned / rows.realizations, **style_of(str(scheme)).line()
            )
        ax.set(xlabel="Number of UAVs", ylabel="Realizations planned (%)", ylim=(-4, 104))
        ax.set_xticks(fleet.n_uavs)
        yield self._figure(
            "planned", "Share that could be planned", charts.add_legend(figure), counts
        )
        rows = []
        for n in fleet.n_uavs.values:
            at = fleet.sel(n_uavs=n, scheme="pe_tpmin_phases")
            rows.append(
                [
                    n,
                    _statuses(at["count"]),
                    int(at.routed_at_first_draw),
                    _interval(at.draws, at.draws_ci95),
                ]
            )
        yield _markdown(["UAVs", "PE + TPMin + phases", "First start routed", "Starts drawn"], rows)
        unadjusted = self.summary["count"].sel(scheme="fixed", status="rejected")
        everything = self.summary["count"].sum(
            [d for d in self.summary["count"].dims if d != "status"]
        )
        yield (
            f"Over all schemes and cells: {_statuses(everything)}. "
            f"Of the rejected plans, {int(unadjusted.sum())} have no adjustment, and so keep the "
            "radius R\\* even where a cluster needs a wider one. "
            f"Solver failures: {int(everything.sel(status='solver_failed'))}."
        )

    def _joint(self) -> Iterator[str]:
        fleet, floor_w = self._fleet, self.parameters.floor_w
        longest_s = usable_battery_j(self.settings) / floor_w
        yield "## Past the paper: the joint planner"
        yield (
            "The same sensor fields and rules, with a minimum separation added for the joint "
            f"planner alone. At this period no plan can use less than {floor_w:.2f} W per UAV, or "
            f"last longer than {longest_s:.0f} s on equal batteries."
        )
        tables = [charts.tidy(fleet, quantity, pair) for quantity, pair in _RIVALS.items()]
        figure = charts.lines(tables[:2], "n_uavs", [floor_w, longest_s])
        yield self._figure("joint", "Power and lifetime", figure, pd.concat(tables[:2]))
        yield self._comparison_table(fleet, ["n_uavs"])
        columns = {
            f"{who}_{quantity}": fleet[quantity].sel(scheme=scheme).values
            for quantity, pair in _RIVALS.items()
            for who, scheme in zip(("paper", "joint"), pair, strict=True)
        }
        self._save_table("overview", pd.DataFrame({"n_uavs": fleet.n_uavs.values, **columns}))
        figure = charts.lines(tables[2:], "n_uavs")
        yield self._figure("joint_unequal", "Lifetime with unequal batteries", figure, tables[2])

        gains = fleet[["gain", "gain_ci95", "pairs", "worse"]].reset_coords(drop=True)
        tables = [
            gains.sel(comparison=ours, drop=True)
            .to_dataframe()
            .reset_index()
            .set_axis(["n_uavs", "mean", "ci95", "planned", "worse"], axis=1)
            .assign(scheme=ours, quantity=label)
            for (_, ours), label in zip(_RIVALS.values(), _GAIN_LABELS, strict=True)
        ]
        table, figure = pd.concat(tables), charts.lines(tables, "n_uavs")
        for ax in figure.axes:
            ax.axhline(0, color="black", linewidth=0.8)
        yield self._figure(
            "joint_differences",
            "Paired differences from the paper's method",
            figure,
            table,
            f"The joint plan is worse in {table.worse.sum()} of {table.planned.sum()} pairs.",
        )
        yield from self._map(
            "joint_map",
            "One field, planned both ways",
            maps.field_maps,
            EXAMPLE_SCHEMES[1:],
            "Sensors are tinted by their UAV. Arrows are links, and the star is the sink.",
        )

        yield "### Gap to the floor, and closest approach"
        names = ["floor_gap_pct", "floor_gap_pct_ci95", "least_approach_m"]
        table = fleet[names].sel(scheme=list(_RIVALS["power_w"])).reset_coords(drop=True)
        table = table.to_dataframe(["n_uavs", "scheme"]).dropna(how="all")
        yield _markdown(
            ["UAVs", "Scheme", "Above the floor (%)", "Closest approach in any realization (m)"],
            (
                [n, style_of(scheme).label, _interval(gap, ci, 2), _interval(least, math.nan)]
                for (n, scheme), gap, ci, least in table.itertuples()
            ),
        )
        yield self._save_table("gap_and_approach", table.reset_index())

    def _sweeps(self) -> Iterator[str]:
        swept, n_uavs = list(self.summary.swept), self.summary.headline_n_uavs
        if not swept:
            return
        grid = self.summary.sel(sweep="fleet", deadline=self.summary.deadline_s, n_uavs=n_uavs)
        yield "## Sweeps"
        yield f"At {n_uavs} UAVs."
        for dim in swept:
            others = [other for other in swept if other != dim]
            data = grid.isel(dict.fromkeys(others[1:], 0))
            # Only unequal batteries feel their spread.
            lifetime = "lifetime_unequal_s" if dim == "battery_spread" else "lifetime_s"
            tables = [charts.tidy(data, q, _RIVALS[q]) for q in ("power_w", lifetime)]
            figure = (
                charts.sweep_grid(tables, dim, others[0]) if others else charts.lines(tables, dim)
            )
            yield self._figure(f"sweep_{dim}", f"`{dim}`", figure, pd.concat(tables))
        yield "### The whole grid"
        yield self._comparison_table(grid, swept)
        tables = [charts.tidy(grid, quantity, pair) for quantity, pair in _RIVALS.items()]
        yield self._save_table("sweep", pd.concat(tables))

    def _comparison_table(self, data: xr.Dataset, dims: list[str]) -> str:
        columns = {}
        for quantity, unit, digits in (("power_w", "W", 1), ("lifetime_s", "s", 0)):
            for scheme in _RIVALS[quantity]:
                table = charts.tidy(data, quantity, [scheme]).sort_values(dims)
                columns[f"{style_of(scheme).label} ({unit})"] = [
                    f"{_interval(mean, ci, digits)} (n={n})" if n else "no plan"
                    for mean, ci, n in table[["mean", "ci95", "planned"]].itertuples(index=False)
                ]
        labels = [[f"{value:g}" for value in table[dim]] for dim in dims]
        heads = ["UAVs" if dim == "n_uavs" else f"`{dim}`" for dim in dims]
        return _markdown([*heads, *columns], zip(*labels, *columns.values(), strict=True))

    def _map(
        self, name: str, title: str, draw: Any, schemes: Sequence[str], note: str
    ) -> Iterator[str]:
        realization, plans = self.example
        if chosen := {scheme: plans[scheme] for scheme in schemes if scheme in plans}:
            figure, table = draw(chosen)
            yield self._figure(name, title, figure, table, f"Realization {realization}. {note}")

    def _figure(
        self, name: str, title: str, figure: Figure, table: pd.DataFrame, note: str = ""
    ) -> str:
        path = f"figures/{name}.png"
        figure.savefig(self.folder / path, dpi=self.settings.report.dpi)
        caption = f"{note} {self._save_table(name, table)}".strip()
        return f"### {title}\n\n![{title}]({path})\n\n{caption}"

    def _save_table(self, name: str, table: pd.DataFrame) -> str:
        path = f"tables/{name}.csv"
        table.to_csv(self.folder / path, index=False, float_format="%.6g", lineterminator="\n")
        return f"[Data]({path})"


def _markdown(heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    table = (heads, ["---"] * len(heads), *rows)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in table)


def _interval(mean: Any, half_width: Any, digits: int = 1) -> str:
    mean, half_width = float(mean), float(half_width)
    if math.isnan(mean):
        return "–"
    return f"{mean:.{digits}f}" + ("" if math.isnan(half_width) else f" ± {half_width:.{digits}f}")


def _signed(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:+.1f}"


def _statuses(count: xr.DataArray) -> str:
    pairs = zip(count.status.values, count.values, strict=True)
    return ", ".join(f"{n} `{status}`" for status, n in pairs if n)
