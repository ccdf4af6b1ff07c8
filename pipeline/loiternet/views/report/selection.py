"""The slices of data/metrics.zarr that the report shows."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from loiternet.config.comparisons import BASELINES, comparisons, versus
from loiternet.config.problems import ROBUST_KEYS
from loiternet.config.schemes import (
    OBJECTIVES,
    ROBUST,
    aimed_at,
    judged_by,
    pair,
    planner_of,
    scheme_of,
)
from loiternet.views import charts

QUANTITIES = ("power_w", "lifetime_s")
# The strongest baseline in the paper's figures, among those that are run along their axis.
_STRONGEST = {"n_uavs": "enclosing_circles", "deadline": "excess"}
_STRONGEST_ON_UNEQUAL_BATTERIES = "pe_ltmax_ranked_phases"


class Selection:
    def __init__(self, summary: xr.Dataset) -> None:
        self.all, self.swept = summary, list(summary.swept)
        self.planners, self.n_uavs = list(summary.planners), summary.headline_n_uavs
        self.settings: dict[str, Any] = json.loads(summary.settings)
        self.reference = summary.isel(dict.fromkeys(self.swept, 0))
        fleet = self.reference.sel(sweep="fleet", deadline=summary.deadline_s)
        self.fleet = fleet.sel(n_uavs=sorted(self.settings["study.n_uavs"]))
        self.headline = self.fleet.sel(n_uavs=self.n_uavs)
        self.grid = summary.sel(sweep="fleet", deadline=summary.deadline_s, n_uavs=self.n_uavs)
        self.by_deadline = self.reference.sel(
            sweep="deadline", n_uavs=self.settings["study.deadline_sweep.n_uavs"]
        )
        self.any_fleet = fleet  # with the sizes that only some problem has
        listed: dict[str, list[str]] = json.loads(summary.entries)
        self.aims: dict[str, list[str]] = json.loads(summary.aims)
        self.labels: dict[str, str] = json.loads(summary.labels)
        self.comparisons = comparisons(self.planners, listed, self.aims)
        counted = summary["count"].any([dim for dim in summary["count"].dims if dim != "scheme"])
        self._ran = set(summary.scheme.values[counted.values].tolist())
        self.entries = {name: ran for name, on in listed.items() if (ran := self.methods(*on))}
        self.everyone = [method for methods in self.entries.values() for method in methods]
        self.measures: dict[str, str] = json.loads(summary.measures)

    def along(self, dim: str) -> xr.Dataset:
        """Return the headline size along one swept setting, the others at their first value."""
        return self.grid.isel({other: 0 for other in self.swept if other != dim})

    def on(self, problem: str) -> xr.Dataset:
        """Return the fleet sizes at which a problem is run."""
        sizes = self.settings.get(f"study.problems.{problem}.n_uavs") or self.fleet.n_uavs.values
        return self.any_fleet.sel(n_uavs=sorted(sizes))

    def own_schemes(self, quantity: str, x: str) -> list[str]:
        """Return the study's own schemes that aim at a quantity, after the strongest baseline's."""
        if quantity in QUANTITIES:
            objective = OBJECTIVES[QUANTITIES.index(quantity)]
            baseline = aimed_at(_STRONGEST[x], objective)
        else:
            objective, baseline = "lifetime_unequal", _STRONGEST_ON_UNEQUAL_BATTERIES
        own = list(filter(self.ran, (f"{name}_{objective}" for name in self.planners)))
        return [baseline, *own] if own else []

    def has_own(self, methods: Sequence[str]) -> bool:
        return any(planner_of(method) in self.planners for method in methods)

    def objectives(self, method: str) -> list[str]:
        """Return power, lifetime, and the measures that are aimed at on a method's problem."""
        return [*OBJECTIVES, *self.aims.get(scheme_of(pair(method)[0]).problem, ())]

    def schemes(self, method: str) -> list[str]:
        """Return those of a method's schemes that ran, in the order of its objectives."""
        schemes = dict.fromkeys(aimed_at(method, name) for name in self.objectives(method))
        return list(filter(self.ran, schemes))

    def scheme(self, method: str, objective: str = "power") -> str:
        """Return the scheme that stands for a method, which must have run."""
        return judged_by(method, objective, self.schemes(method))

    def against_the_baselines(self, method: str) -> list[str]:
        """Name the comparisons of one of the study's own planners."""
        return [versus(method, one, aim) for aim in self.objectives(method) for one in BASELINES]

    def rules(self, problem: str) -> dict[str, Any]:
        """Return the settings that make a problem."""
        prefix = f"problems.{problem}."
        rules = {
            k.removeprefix(prefix): v for k, v in self.settings.items() if k.startswith(prefix)
        }
        if problem == ROBUST:
            rules |= {key: self.settings[f"robust.{short}"] for short, key in ROBUST_KEYS.items()}
        return rules

    def ran(self, scheme: str) -> bool:
        return scheme in self._ran

    def methods(self, *wanted: str) -> list[str]:
        """Return those of some methods, such as "paper" or "joint", that the study ran."""
        return [method for method in wanted if self.schemes(method)]

    def tidy(self, data: xr.Dataset, methods: Sequence[str]) -> list[pd.DataFrame]:
        """Return a table of power and one of lifetime, with each method aimed at that.

        A method that has aimed at neither has the power of the plans that it did make.
        """
        least_power = [
            pair(method)[0] if self.ran(pair(method)[1]) else self.scheme(method)
            for method in methods
        ]
        longest_life = [pair(method)[1] for method in methods]
        return [
            charts.tidy(data, "power_w", least_power),
            charts.tidy(data, "lifetime_s", longest_life),
        ]

    def of_the_aims(self, data: xr.Dataset, methods: Sequence[str]) -> list[pd.DataFrame]:
        """Return a table of each measure that any of these methods has among its objectives."""
        aims = [name for method in methods for name in self.objectives(method)[len(OBJECTIVES) :]]
        return [self.measured(data, name, methods) for name in dict.fromkeys(aims)]

    def closest(self, data: xr.Dataset, methods: Sequence[str]) -> pd.DataFrame:
        """Return each method's closest approach in any of its plans, under its first scheme."""
        tables = []
        for method in methods:
            least_m = data.least_approach_m.sel(scheme=self.schemes(method)).min("scheme")
            closest = data.assign(closest_approach_m=least_m, closest_approach_m_ci95=float("nan"))
            tables.append(charts.tidy(closest, "closest_approach_m", [self.scheme(method)]))
        return pd.concat(tables)

    def measured(self, data: xr.Dataset, name: str, methods: Sequence[str]) -> pd.DataFrame:
        """Return a table of a measure, with each method aimed at it if it was."""
        schemes = [self.scheme(method, name) for method in methods]
        table = charts.tidy(data.sel(measure=name), "measured", schemes)
        return table.assign(quantity=self.measures[name])

    def gains(self, name: str) -> pd.DataFrame:
        """Return a paired comparison at each fleet size, as a table that can be charted."""
        at, compared = self.fleet.sel(comparison=name), self.comparisons[name]
        columns = {"mean": "gain", "ci95": "gain_ci95", "planned": "pairs", "worse": "worse"}
        columns["failed"] = "failed"
        table = pd.DataFrame({"n_uavs": at.n_uavs} | {k: at[v].values for k, v in columns.items()})
        return table.assign(
            scheme=compared.scheme, baseline=compared.baseline, quantity=f"gain_{compared.quantity}"
        )

    def counts(self, *names: str) -> xr.DataArray:
        """Return the number of cells by status: of some schemes or measures' stores, or of all."""
        cells, statuses = json.loads(self.all.cells), self.all.status.values.tolist()
        chosen = [cells.get(name, {}) for name in names or cells]
        totals = [sum(one.get(status, 0) for one in chosen) for status in statuses]
        return xr.DataArray(totals, {"status": statuses})

    def failures(self, method: str) -> dict[str, Any]:
        """Return one cell of each status but `ok`, with its labels and its reason."""
        examples: dict[str, Any] = json.loads(self.all.failures).get(f"planners/{method}", {})
        return examples

    def deadlines_with_no_plan(self) -> list[str]:
        count = self.by_deadline["count"].sum("scheme")
        return [
            f"{one:g}"
            for one in count.deadline.values[count.any("status") & (count.sel(status="ok") == 0)]
        ]
