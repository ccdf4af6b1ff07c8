"""The schemes that the study runs, and the pairs of them that it compares."""

from typing import Literal, NamedTuple

from loiternet.model.plan import Objective


class Scheme(NamedTuple):
    objective: Objective | None  # None leaves the radii as they start
    routing: Literal["pe", "eat"] = "pe"
    unequal: bool = False  # whether it plans for the unequal batteries


RADIUS = {
    "fixed": Scheme(None, "eat"),
    "eat_tpmin": Scheme("power", "eat"),
    "pe_tpmin": Scheme("power"),
    "pe_ltmax": Scheme("lifetime"),
    "pe_ltmax_unequal": Scheme("lifetime", unequal=True),
}
PHASES = {f"{name}_phases": scheme for name, scheme in RADIUS.items() if scheme.objective}
JOINT = {
    "joint_power": Scheme("power"),
    "joint_lifetime": Scheme("lifetime"),
    "joint_lifetime_unequal": Scheme("lifetime", unequal=True),
}
SCHEMES = RADIUS | PHASES | JOINT


class Comparison(NamedTuple):
    """`scheme` against `baseline`, over the realizations in which both have a plan."""

    quantity: str
    scheme: str
    baseline: str
    paper_pct: float | None = None  # the figure that the paper reports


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
}
