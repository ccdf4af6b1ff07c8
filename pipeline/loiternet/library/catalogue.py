"""The instances. Once one is released, nothing that goes into it may change: add another."""

from dataclasses import replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.library import shapes
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Scenario

# These are the shipped problems, with the separation for every planner. They stand here and are
# not read from conf/, so that no setting changes an instance.
_PAPER = Parameters(
    period_s=20.0, slot_s=0.5, deadline_s=60.0, link_range_m=220.0, coverage_radius_m=155.0,
    c1=9.26e-4, c2=2250.0, altitude_m=57.5, min_separation_m=20.0, min_radius_m=40.0,
    max_speed_m_s=60.0, max_bank_deg=65.0,
)  # fmt: skip
_ROBUST = replace(
    _PAPER, timing_tolerance_s=1.0, position_tolerance_m=5.0, interference_range_m=440.0
)
_TRAFFIC = replace(
    _PAPER, interference_range_m=440.0,
    reading_bytes=100, goodput_bit_s=5e6, upload_s=0.01, sink_height_m=0.0,
)  # fmt: skip
_RESILIENT = replace(
    _ROBUST, reading_bytes=16, goodput_bit_s=5e6, upload_s=0.01, sink_height_m=0.0, lost_uavs=1
)
_RULES = {"paper": _PAPER, "robust": _ROBUST, "traffic": _TRAFFIC, "resilient": _RESILIENT}
_SHAPES: dict[str, shapes.Shape] = {
    "sparse": shapes.square,
    "square": shapes.square,
    "clumps": shapes.clumps,
    "core": shapes.core,
    "river": shapes.river,
    "ring": shapes.ring,
    "bay": shapes.bay,
}
# As shares of the field's size, from its middle.
_SINKS = {"centre": (0.0, 0.0), "edge": (-0.5, 0.0), "corner": (-0.5, -0.5), "far": (-0.75, 0.0)}
_BATTERY_J = 352_890


class Recipe(NamedTuple):
    """All that makes an instance."""

    shape: str
    n_sensors: int
    n_uavs: int
    size_m: int
    sink: str
    deadline_s: int
    seed: int
    battery_spread_pct: int = 0  # each battery is within this much of the paper's
    problem: str = "paper"

    @property
    def name(self) -> str:
        name = f"{self.shape}-s{self.n_sensors}-u{self.n_uavs}"
        return name if self.problem == "paper" else f"{name}-{self.problem}"

    def scenario(self) -> Scenario:
        rules = replace(_RULES[self.problem], deadline_s=float(self.deadline_s))
        sensors_m = shapes.field_m(_SHAPES[self.shape], self.n_sensors, self.size_m, self.seed)
        sink_m = self.size_m * np.array(_SINKS[self.sink])
        dice, spread_j = shapes.Dice(self.seed), _BATTERY_J * self.battery_spread_pct // 100
        battery_j = [_BATTERY_J + dice.within(spread_j) for _ in range(self.n_uavs)]
        return Scenario(rules, sensors_m, sink_m, np.array(battery_j, float))


_RECIPES = (
    # shape, sensors, UAVs, size, sink, deadline, seed
    Recipe("sparse", 30, 10, 2000, "centre", 60, 1),
    Recipe("sparse", 60, 18, 2600, "corner", 80, 2, battery_spread_pct=20),
    Recipe("sparse", 100, 24, 3000, "centre", 40, 3),
    Recipe("sparse", 150, 31, 3500, "edge", 60, 4),
    Recipe("sparse", 300, 64, 5000, "centre", 100, 5),
    Recipe("square", 2000, 11, 1500, "corner", 60, 6),
    Recipe("square", 20000, 33, 2500, "far", 80, 7, battery_spread_pct=10),
    Recipe("clumps", 200, 6, 1800, "centre", 60, 8),
    Recipe("clumps", 600, 11, 2400, "corner", 60, 9, battery_spread_pct=30),
    Recipe("clumps", 3000, 18, 3200, "edge", 40, 10),
    Recipe("clumps", 10000, 25, 4500, "centre", 80, 11),
    Recipe("core", 400, 8, 2400, "centre", 30, 12),
    Recipe("core", 1000, 14, 2800, "edge", 60, 13, battery_spread_pct=20),
    Recipe("core", 2500, 26, 3600, "centre", 60, 14),
    Recipe("core", 5000, 42, 4500, "far", 120, 15),
    Recipe("river", 100, 7, 3100, "centre", 60, 16),
    Recipe("river", 800, 11, 4200, "edge", 120, 17, battery_spread_pct=20),
    Recipe("river", 4000, 19, 7000, "centre", 80, 18),
    Recipe("ring", 120, 10, 1900, "centre", 60, 19),
    Recipe("ring", 1500, 15, 2600, "edge", 60, 20, battery_spread_pct=10),
    Recipe("ring", 6000, 30, 3600, "centre", 100, 21),
    Recipe("bay", 80, 11, 2000, "centre", 40, 22),
    Recipe("bay", 1200, 22, 2500, "corner", 80, 23, battery_spread_pct=30),
    Recipe("bay", 20000, 60, 4000, "centre", 100, 24),
    # On these four, one UAV over each cluster is enough, so the paper's method has plans too.
    Recipe("square", 500, 13, 1500, "edge", 80, 33),
    Recipe("square", 3000, 24, 2000, "centre", 80, 40),
    Recipe("ring", 400, 9, 1500, "edge", 80, 36),
    Recipe("bay", 700, 14, 1800, "corner", 100, 34),
    Recipe("sparse", 80, 18, 2500, "centre", 60, 25, problem="robust"),
    Recipe("core", 800, 12, 2400, "edge", 60, 26, battery_spread_pct=20, problem="robust"),
    Recipe("river", 500, 10, 3400, "centre", 80, 27, problem="robust"),
    Recipe("clumps", 3000, 9, 2400, "centre", 60, 28, problem="traffic"),
    Recipe("ring", 2000, 14, 2200, "corner", 80, 29, battery_spread_pct=10, problem="traffic"),
    Recipe("bay", 5000, 15, 2000, "edge", 60, 30, problem="traffic"),
    Recipe("ring", 300, 12, 1900, "edge", 100, 31, problem="resilient"),
    Recipe("core", 500, 12, 2400, "centre", 60, 32, battery_spread_pct=20, problem="resilient"),
)
CATALOGUE = {recipe.name: recipe for recipe in _RECIPES}


def instances() -> list[str]:
    """Return the names of the library's instances.

    >>> instances()[0]  # a sparse field of 30 sensors, for 10 UAVs
    'sparse-s30-u10'
    """
    return list(CATALOGUE)


def instance(name: str) -> Scenario:
    """Return an instance of the library. Raises InputError, with the closest names, if unknown."""
    if name not in CATALOGUE:
        raise _unknown(f"there is no instance {name!r}", name)
    return CATALOGUE[name].scenario()


def matching(pattern: str) -> list[str]:
    """Return the names that match a pattern with wildcards, or else those that have its words."""
    names = [one for one in CATALOGUE if fnmatchcase(one, pattern)]
    names = names or [one for one in CATALOGUE if fnmatchcase(f"-{one}-", f"*-{pattern}-*")]
    if not names:
        raise _unknown(f"no instance matches {pattern!r}", pattern)
    return names


def _unknown(fault: str, wanted: object) -> InputError:
    closest = get_close_matches(str(wanted).lower(), CATALOGUE, cutoff=0)
    return InputError(f"{fault}. The closest names are {', '.join(closest)}.")
