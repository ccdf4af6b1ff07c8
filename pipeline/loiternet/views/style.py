"""One look for each scheme, in the colour-blind-safe palette of Okabe and Ito.

Markers and dashes tell the schemes apart without colour too.
"""

from typing import Any, NamedTuple

GREY, ORANGE, BLUE, GREEN = "#666666", "#E69F00", "#0072B2", "#009E73"
VERMILION, PURPLE, SKY = "#D55E00", "#CC79A7", "#56B4E9"


class Style(NamedTuple):
    label: str
    colour: str
    marker: str
    solid: bool

    def line(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "color": self.colour,
            "marker": self.marker,
            "linestyle": "-" if self.solid else "--",
            "markerfacecolor": self.colour if self.solid else "white",
        }


_STYLES = {
    "fixed": Style("No adjustment", GREY, "x", False),
    "eat_tpmin": Style("EAT + TPMin", ORANGE, "s", False),
    "eat_tpmin_phases": Style("EAT + TPMin + phases", ORANGE, "s", True),
    "pe_tpmin": Style("PE + TPMin", BLUE, "o", False),
    "pe_tpmin_phases": Style("PE + TPMin + phases", BLUE, "o", True),
    "pe_ltmax": Style("PE + LTMax", GREEN, "^", False),
    "pe_ltmax_phases": Style("PE + LTMax + phases", GREEN, "^", True),
    "joint_power": Style("Joint, least power", VERMILION, "D", True),
    "joint_lifetime": Style("Joint, longest life", PURPLE, "P", True),
}

AXIS_LABELS = {
    "n_uavs": "Number of UAVs",
    "deadline": "Deadline λ (s)",
    "iteration": "Iteration",
    "period_s": "Period T (s)",
    "link_range_m": "Link range δ (m)",
    "slot_s": "Slot length τ (s)",
    "n_sensors": "Number of sensors",
    "alpha": "Step α",
    "battery_spread": "Battery spread β",
    "power_w": "Mean power per UAV (W)",
    "lifetime_s": "Network lifetime (s)",
    "lifetime_unequal_s": "Network lifetime, unequal batteries (s)",
}

RC: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "errorbar.capsize": 2.5,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.markersize": 5.5,
    "figure.constrained_layout.use": True,
}


def legend_rank(label: str) -> int:
    labels = [style.label for style in _STYLES.values()]
    return labels.index(label) if label in labels else len(labels)


def style_of(scheme: str) -> Style:
    return _STYLES[scheme.replace("_unequal", "")]
