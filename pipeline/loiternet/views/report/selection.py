"""The slices of data/metrics.zarr that the report shows."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from loiternet.config.comparisons import comparisons
from loiternet.config.problems import ROBUST_KEYS
from loiternet.config.schemes import ROBUST, pair
from loiternet.views import charts

QUANTITIES = ("power_w", "lifetime_s")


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
        self.comparisons = comparisons(self.planners, listed)
        self.entries = {name: ran for name, on in listed.items() if (ran := self.methods(*on))}
        self.everyone = [method for methods in self.entries.values() for method in methods]
        self.measures: dict[str, str] = json.loads(summary.measures)

    def along(self, dim: str) -> xr.Dataset:
        """Return the headline size along one swept setting, the others at their first value."""
        return self.grid.isel({other: 0 for other in self.swept if other != dim})

    def own_schemes(self, quantity: str) -> list[str]:
        """Return the schemes of the study's own planners that aim at a quantity."""
        aims = {"power_w": "power", "lifetime_s": "lifetime"}
        names = [f"{one}_{aims.get(quantity, 'lifetime_unequal')}" for one in self.planners]
        return [name for name in names if name in self.all.scheme]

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
        return bool(self.all["count"].sel(scheme=scheme).any())

    def methods(self, *wanted: str) -> list[str]:
        """Return those of some methods, such as "paper" or "joint", that the study ran."""
        return [method for method in wanted if any(map(self.ran, pair(method)))]

    def tidy(self, data: xr.Dataset, methods: Sequence[str]) -> list[pd.DataFrame]:
        """Return a table of power and one of lifetime, with each method aimed at that."""
        return [
            charts.tidy(data, q, [pair(m)[i] for m in methods]) for i, q in enumerate(QUANTITIES)
        ]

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
