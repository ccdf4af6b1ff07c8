"""Who is compared with whom, and by what, as the stores of a study show."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import xarray as xr

from loiternet.config.comparisons import Comparison, comparisons
from loiternet.config.schemes import (
    BUILT_IN_METHODS,
    FIRST_RELEASE,
    OBJECTIVES,
    PAPER,
    pair,
    planner_of,
    scheme_of,
)
from loiternet.runner.stores import Store


@dataclass(frozen=True)
class Contest:
    stored: list[str]  # schemes
    published: list[str]  # those of them that were not computed here
    labels: dict[str, str]  # of the study's own planners
    aims: dict[str, list[str]]  # the measures among each problem's objectives
    measures: list[dict[str, str]]  # for each store of measures, their labels by name
    maximized: list[str]  # the measures of which more is better

    @classmethod
    def of(
        cls,
        stores: Mapping[str, Store],
        published: Mapping[str, xr.Dataset],
        settings: Mapping[str, Any],
    ) -> Self:
        of_plans = [store for store in published.values() if "power_w" in store]
        given = [name for store in of_plans for name in store.scheme.values.tolist()]
        computed = [name for store in stores.values() for name in store.axes.get("scheme", ())]
        labels, measures, maximized = {}, [], []
        for name, store in stores.items():
            folder, _, method = name.partition("/")
            if folder == "planners":
                labels[planner_of(method)] = store.attrs.get("label", planner_of(method))
            elif folder == "measures":
                measures.append(_labels_of(store.dataset.drop_vars("status")))
                maximized += store.attrs.get("maximize", ())
        return cls(
            [*computed, *given], sorted(set(given)), labels, _aims(settings), measures, maximized
        )

    @property
    def entries(self) -> dict[str, list[str]]:
        """The methods on each problem's leaderboard, the built-in ones first."""
        entries: dict[str, list[str]] = {PAPER: []}
        methods = [*BUILT_IN_METHODS, *(scheme_of(name).method for name in self.stored)]
        for method in dict.fromkeys(methods):
            if planner_of(method) in self.labels or set(pair(method)) & set(self.stored):
                problem = scheme_of(pair(method)[0]).problem
                entries.setdefault(problem, []).append(method)
        return entries

    @property
    def comparisons(self) -> dict[str, Comparison]:
        return comparisons(self.labels, self.entries, self.aims)

    @property
    def schemes(self) -> list[str]:
        """Those that were stored, and all others that the report may ask for."""
        methods = [*BUILT_IN_METHODS, *(method for on in self.entries.values() for method in on)]
        sides = [name for one in self.comparisons.values() for name in (one.scheme, one.baseline)]
        paired = [name for method in methods for name in pair(method)]
        return list(dict.fromkeys([*FIRST_RELEASE, *sides, *self.stored, *paired]))

    def attrs(self) -> dict[str, Any]:
        """Return what data/metrics.zarr says of all this."""
        measures = {name: label for one in self.measures for name, label in one.items()}
        return {
            "planners": list(self.labels),
            "labels": json.dumps(self.labels),
            "entries": json.dumps(self.entries),
            "aims": json.dumps(self.aims),
            "measures": json.dumps(measures),
            "maximized": self.maximized,
            "published": self.published,
        }


def _aims(settings: Mapping[str, Any]) -> dict[str, list[str]]:
    return {
        key.split(".")[2]: [name for name in dict.fromkeys(objectives) if name not in OBJECTIVES]
        for key, objectives in settings.items()
        if key.startswith("study.problems.") and key.endswith(".objectives")
    }


def _labels_of(measures: xr.Dataset) -> dict[str, str]:
    labels = {}
    for name, values in measures.items():
        has_units = values.units not in ("", "1")
        labels[str(name)] = (
            f"{values.long_name} ({values.units})" if has_units else values.long_name
        )
    return labels
