"""The pairs of schemes that the study compares."""

from collections.abc import Collection, Iterable, Mapping
from itertools import permutations, product
from typing import NamedTuple

from loiternet.config.schemes import PAPER, aimed_at

# What a user's planner is shown beside, on the paper's problem.
BASELINES = ("paper", "enclosing_circles", "joint")
_QUANTITY_OF = {"power": "power_w", "lifetime": "lifetime_s"}


class Comparison(NamedTuple):
    """`scheme` against `baseline`, over the realizations in which both have a plan."""

    quantity: str
    scheme: str
    baseline: str
    paper_pct: float | None = None  # the figure that the paper reports

    def sign(self, maximized: Collection[str]) -> int:
        """Return 1 if more is better, and else -1. `maximized` are the measures of that kind."""
        return 1 if self.quantity in ("lifetime_s", "lifetime_unequal_s", *maximized) else -1


def quantity_of(objective: str) -> str:
    """Return the variable, or the measure, that judges an objective."""
    return _QUANTITY_OF.get(objective, objective)


def versus(method: str, baseline: str, objective: str) -> str:
    """Name the comparison of two methods, each with its scheme for an objective."""
    ours = aimed_at(method, objective) if objective in _QUANTITY_OF else f"{method}:{objective}"
    return f"{ours}_vs_{baseline}"


def _against(method: str, baseline: str, measures: Iterable[str] = ()) -> dict[str, Comparison]:
    return {
        versus(method, baseline, objective): Comparison(
            quantity_of(objective), aimed_at(method, objective), aimed_at(baseline, objective)
        )
        for objective in (*_QUANTITY_OF, *measures)
    }


COMPARISONS = {
    "power_saving_vs_fixed_pct": Comparison("power_w", "pe_tpmin", "fixed", 30.6),
    "power_saving_vs_eat_pct": Comparison("power_w", "pe_tpmin", "eat_tpmin", 11.7),
    "phase_saving_pct": Comparison("power_w", "pe_tpmin_phases", "pe_tpmin", 5.3),
    "lifetime_gain_vs_fixed_pct": Comparison("lifetime_s", "pe_ltmax_phases", "fixed", 31.6),
    "lifetime_gain_vs_radius_pct": Comparison("lifetime_s", "pe_ltmax_phases", "pe_ltmax", 18.1),
    "joint_power": Comparison("power_w", "joint_power", "pe_tpmin_phases"),
    "joint_lifetime": Comparison("lifetime_s", "joint_lifetime", "pe_ltmax_phases"),
    "joint_lifetime_unequal": Comparison(
        "lifetime_unequal_s", "joint_lifetime_unequal", "pe_ltmax_unequal_phases"
    ),
    "joint_lifetime_unequal_vs_ranked": Comparison(
        "lifetime_unequal_s", "joint_lifetime_unequal", "pe_ltmax_ranked_phases"
    ),
    **_against("joint", "excess"),
    **_against("joint", "enclosing_circles"),
    **_against("robust", "joint"),
}


def comparisons(
    planners: Iterable[str], entries: Mapping[str, list[str]], aims: Mapping[str, list[str]]
) -> dict[str, Comparison]:
    """Return the standing comparisons, those of a study's planners, and those of leaderboards.

    `entries` has the methods of each problem, any of which may turn out to be the best. `aims` has
    the measures among each problem's objectives.
    """
    found = dict(COMPARISONS)
    for name, baseline in product(planners, BASELINES):
        found |= _against(name, baseline, aims.get(PAPER, ()))
    for problem, methods in entries.items():
        for method, baseline in permutations(methods, 2):
            found |= _against(method, baseline, aims.get(problem, ()))
    return found
