"""The pairs of schemes that the study compares."""

from collections.abc import Iterable
from typing import NamedTuple


class Comparison(NamedTuple):
    """`scheme` against `baseline`, over the realizations in which both have a plan."""

    quantity: str
    scheme: str
    baseline: str
    paper_pct: float | None = None  # the figure that the paper reports


def pair(name: str) -> tuple[str, str]:
    """Return a method's schemes for the least power and for the longest life."""
    routing = {"paper": "pe", "excess": "excess"}.get(name)
    if routing:
        return f"{routing}_tpmin_phases", f"{routing}_ltmax_phases"
    return f"{name}_power", f"{name}_lifetime"


def _against(name: str, baseline: str) -> dict[str, Comparison]:
    sides = zip(("power_w", "lifetime_s"), pair(name), pair(baseline), strict=True)
    return {f"{side[1]}_vs_{baseline}": Comparison(*side) for side in sides}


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
    **_against("robust", "joint"),
}


def comparisons(planners: Iterable[str]) -> dict[str, Comparison]:
    """Return the standing comparisons, and those of a study's own planners."""
    found = dict(COMPARISONS)
    for name in planners:
        found |= _against(name, "paper") | _against(name, "joint")
    return found
