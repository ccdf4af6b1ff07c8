"""What the joint search works on, in its own units.

The sink is the origin. Lengths are in reaches, R* plus the best radius: the farthest that a UAV
hears from its centre at no extra power. Power is in floors, and time is the angle 2πt/T.
"""

from typing import NamedTuple

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.model.plan import Objective, Parameters
from loiternet.model.power import PowerCurve
from loiternet.planning.numerics.margins import LEAST_RADIUS_M

# The columns of a layout's state. A UAV sends to its parent in the slot that starts at SEND,
# and is at ANGLE on its circle in the middle of that slot.
X, Y, RADIUS, ANGLE, SEND = range(5)


class Rules(NamedTuple):
    unit_m: float
    coverage: float
    link: float
    separation: float
    tightest: float
    best: float
    widest: float
    slot: float
    last_send: float  # the start of the last slot that ends by the deadline
    curve: PowerCurve
    minimax: bool  # whether the objective is the lifetime


def scaled_rules(p: Parameters, objective: Objective) -> Rules:
    unit = float(p.coverage_radius_m + p.best_radius_m)
    tightest_m, widest_m = p.flyable_radii_m
    cubic, linear, inverse = (term / p.floor_w for term in p.curve)
    return Rules(
        unit,
        p.coverage_radius_m / unit,
        p.link_range_m / unit,
        p.min_separation_m / unit,
        max(tightest_m, LEAST_RADIUS_M) / unit,
        p.best_radius_m / unit,
        min(widest_m / unit, 1e4),
        p.slot_rad,
        p.slot_rad * (p.deadline_slots - 1),
        PowerCurve(cubic * unit**3, linear * unit, inverse / unit),
        objective == "lifetime",
    )


class Tree(NamedTuple):
    """Who relays to whom."""

    parent: IntArray  # a UAV, or SINK
    order: IntArray  # parents before their children
    direction: IntArray
    wait: FloatArray  # of a UAV's data at its parent, if all meet at their closest points
    haste: FloatArray  # the share of that wait that the deadline leaves, at most 1
    strain: float  # the sum of the links' squared shortfalls


class Layout(NamedTuple):
    state: FloatArray  # (uav, 5)
    tree: Tree
    value: float  # objective plus penalties, per UAV: 1 at the floor

    @property
    def centre(self) -> ComplexArray:
        return self.state[:, X] + 1j * self.state[:, Y]
