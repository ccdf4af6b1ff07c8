"""The pairs of schemes that the study compares."""

from collections.abc import Iterable, Mapping
from itertools import permutations
from typing import NamedTuple

from loiternet.config.schemes import pair


class Comparison(NamedTuple):
    """`scheme` against `baseline`, over the realizations in which both have a plan."""

    quantity: str
    scheme: str
    baseline: str
    paper_pct: float | None = None  # the figure that the paper reports

    @property
    def maximize(self) -> bool:
        return self.quantity != "power_w"


def versus(scheme: str, baseline: str) -> str:
    """Name the comparison of a scheme with the same objective's scheme of the method `baseline`."""
    return f"{scheme}_vs_{baseline}"


def _against(method: str, baseline: str) -> dict[str, Comparison]:
    sides = zip(("power_w", "lifetime_s"), pair(method), pair(baseline), strict=True)
    return {versus(side[1], baseline): Comparison(*side) for side in sides}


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


def comparisons(planners: Iterable[str], entries: Mapping[str, list[str]]) -> dict[str, Comparison]:
    """Return the standing comparisons, those of a study's planners, and those of leaderboards.

    `entries` has the methods of each problem, any of which may turn out to be the best.
    """
    found = dict(COMPARISONS)
    for name in planners:
        found |= _against(name, "paper") | _against(name, "joint")
    for methods in entries.values():
        for method, baseline in permutations(methods, 2):
            found |= _against(method, baseline)
    return found
