"""One colour for each method, in the colour-blind-safe palette of Okabe and Ito.

Markers and dashes tell the schemes apart without colour too.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np

from loiternet.config.schemes import PAPER, planner_of, scheme_of

GREY, ORANGE, BLUE, GREEN = "#666666", "#E69F00", "#0072B2", "#009E73"
VERMILION, PURPLE, SKY = "#D55E00", "#CC79A7", "#56B4E9"
_SPARE = ("#332288", "#882255", "#999933", "#8C510A", "#44AA99")
_LONG_DASHES = (0, (6, 2, 1, 2, 1, 2))


class Style(NamedTuple):
    label: str
    colour: str
    marker: str
    solid: bool
    dashes: Any = None  # of a method that shares its figures with other solid ones

    def line(self) -> dict[str, Any]:
        is_hidden = self.label.startswith("_")  # matplotlib leaves such a label out of legends
        return {
            "label": f" {self.label}" if is_hidden else self.label,
            "color": self.colour,
            "marker": self.marker,
            "linestyle": self.dashes or ("-" if self.solid else "--"),
            "markerfacecolor": self.colour if self.solid else "white",
        }


_STYLES = {
    "fixed": Style("No adjustment", GREY, "x", False),
    "eat_tpmin": Style("EAT + TPMin", ORANGE, "s", False),
    "eat_tpmin_phases": Style("EAT + TPMin + phases", ORANGE, "s", True),
    "pe_tpmin": Style("PE + TPMin", SKY, "o", False),
    "pe_tpmin_phases": Style("PE + TPMin + phases", BLUE, "o", True),
    "pe_ltmax": Style("PE + LTMax", SKY, "^", False),
    "pe_ltmax_phases": Style("PE + LTMax + phases", BLUE, "^", True),
    "pe_ltmax_ranked_phases": Style("PE + LTMax + phases, ranked batteries", "black", "<", True),
    "excess_tpmin_phases": Style("Excess + TPMin + phases", PURPLE, "v", True, ":"),
    "excess_ltmax_phases": Style("Excess + LTMax + phases", PURPLE, "v", True, ":"),
    "enclosing_circles_power": Style("Enclosing circles, least power", GREEN, "s", True, "-."),
    "enclosing_circles_lifetime": Style("Enclosing circles, longest life", GREEN, "s", True, "-."),
    "joint_power": Style("Joint, least power", VERMILION, "D", True),
    "joint_lifetime": Style("Joint, longest life", VERMILION, "D", True),
    "robust_power": Style("With tolerances, least power", VERMILION, "P", False),
    "robust_lifetime": Style("With tolerances, longest life", VERMILION, "P", False),
}
_AIMS = {"power": "least power", "lifetime": "longest life"}
_own_labels: dict[str, str] = {}  # of the study's planners: see `named`
_problems: list[str] = []

_NAMES = {
    "paper": "The paper's method",
    "excess": "Excess routing",
    "enclosing_circles": "Enclosing circles",
    "joint": "Joint planner",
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
    "closest_approach_m": "Closest approach in any field (m)",
    "gain_power_w": "Power saved per UAV (W)",
    "gain_lifetime_s": "Lifetime gained (s)",
    "gain_lifetime_unequal_s": "Lifetime gained, unequal batteries (s)",
    "price_power_w": "More power per UAV (W)",
    "price_lifetime_s": "Lifetime lost (s)",
}

RC: Any = {
    "axes.formatter.useoffset": False,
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
    "text.parse_math": False,  # a $ in a user's label is text
}
COLUMN_WIDTH_IN = 3.48  # just within the 21 picas of an IEEE journal
COLUMN_RC: Any = {
    "figure.figsize": (COLUMN_WIDTH_IN, 2.4),
    "font.family": "STIXGeneral",  # it ships with matplotlib, and matches Times
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.columnspacing": 1.0,
    "lines.linewidth": 0.9,
    "lines.markersize": 4,
    "errorbar.capsize": 1.5,
    "pdf.fonttype": 42,  # embedded TrueType: publishers refuse Type 3
}


def legend_rank(label: str) -> int:
    labels = [style.label for style in _STYLES.values()]
    return labels.index(label) if label in labels else len(labels)


@contextmanager
def named(labels: Mapping[str, str], problems: Iterable[str]) -> Iterator[None]:
    """Within this, a study's planners have their labels and colours, and its problems markers."""
    _own_labels.update(labels)
    _problems.extend(problem for problem in problems if problem != PAPER)
    try:
        yield
    finally:
        _own_labels.clear()
        _problems.clear()


def style_of(scheme: str) -> Style:
    """A planner has one colour, whatever it aims at. On another problem it has another marker."""
    if style := _STYLES.get(scheme.replace("_unequal", "")):
        return style
    parts = scheme_of(scheme)
    if parts.planner == "paper":
        return Style(scheme, GREY, "*", parts.phases)
    name = name_of(parts.method) + ("" if parts.problem == PAPER else f" on {parts.problem}")
    label = f"{name}, {_AIMS.get(str(parts.objective), f'aimed at {parts.objective}')}"
    place = _place(parts.planner, _own_labels)
    colour = VERMILION if parts.planner == "joint" else _SPARE[place % len(_SPARE)]
    if parts.problem == PAPER:
        return Style(label, colour, "*Xhp><"[place % 6], True, _LONG_DASHES)
    return Style(label, colour, "PX<>hp"[_place(parts.problem, _problems) % 6], False, _LONG_DASHES)


def _place(name: str, names: Iterable[str]) -> int:
    return [*names, name].index(name)


def name_of(method: str) -> str:
    """Name a method's planner, without its problem."""
    planner = planner_of(method)
    return (_NAMES | _own_labels).get(planner, planner)


def label_text(label: Any) -> str:
    """Print a value of a swept setting."""
    return str(label) if isinstance(label, str | bool | np.bool_) else f"{label:g}"


def is_column() -> bool:
    """Whether figures are being drawn for a column of a paper, within COLUMN_RC."""
    return bool(mpl.rcParams["figure.figsize"][0] == COLUMN_WIDTH_IN)
