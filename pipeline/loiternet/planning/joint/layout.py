"""What the joint search works on, in its own units.

The sink is the origin. Lengths are in reaches, R* plus the best radius: the farthest that a UAV
hears from its centre at no extra power. Power is in floors, and time is the angle 2πt/T.
"""

import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK, Objective
from loiternet.model.power import PowerCurve
from loiternet.planning.numerics.drift import Drift, allowance_m
from loiternet.planning.numerics.margins import LEAST_RADIUS_M
from loiternet.planning.outcome import Status, Unplanned

# The columns of a layout's state. A UAV sends to its parent in the slot that starts at SEND,
# and is at ANGLE on its circle in the middle of that slot.
X, Y, RADIUS, ANGLE, SEND = range(5)
# One wind moves both ends of a link, which costs less range than errors of their own would.
_WIND_SHARE = 0.6


class ScaledRules(NamedTuple):
    """The parameters in the search's units, with the position tolerance taken off each range."""

    unit_m: float
    coverage: float
    link: float  # between two UAVs
    sink_link: float
    separation: float
    disjoint: bool  # whether the circles themselves must keep the separation
    interference: float  # negative if there is no such rule
    drift: Drift
    sway: float  # about how far along its circle a UAV may be off the schedule, as an angle
    arm_share: float  # of its radius that a UAV adds to a link, if it meets at the closest points
    tightest: float
    best: float
    widest: float
    slot: float
    last_send: float  # the start of the last slot that ends by the deadline
    curve: PowerCurve
    minimax: bool  # whether the objective is the lifetime


def scaled_rules(p: Parameters, objective: Objective, disjoint: bool = False) -> ScaledRules:
    coverage_m = p.coverage_radius_m - p.position_tolerance_m
    between_m, to_sink_m = allowance_m(p, np.array([0, SINK])).tolist()
    unit = float(coverage_m + p.best_radius_m)
    tightest_m, widest_m = p.flyable_radii_m
    cubic, linear, inverse = (term / p.floor_w for term in p.curve)
    link, best, drift = (
        (p.link_range_m - between_m) / unit,
        p.best_radius_m / unit,
        Drift.of(p, unit),
    )
    if min(coverage_m, link) <= 0:
        raise Unplanned(Status.NOT_FOUND, "the position tolerance leaves no range")
    # A link must hold from before the closest points until after them.
    sway = drift.timing + _WIND_SHARE * drift.wind / best
    share = math.cos(min(0.75 * p.slot_rad + sway, math.pi / 2))
    if sway:  # the two may then be apart sideways too
        sideways = min(2 * best * math.sin(min(sway + p.slot_rad / 4, math.pi / 2)), link)
        share -= (link - math.sqrt(link**2 - sideways**2)) / (2 * best)
    return ScaledRules(
        unit,
        coverage_m / unit,
        link,
        (p.link_range_m - to_sink_m) / unit,
        (p.min_separation_m + between_m) / unit if p.min_separation_m else 0.0,
        disjoint,
        -1.0 if p.interference_range_m is None else (p.interference_range_m + between_m) / unit,
        drift,
        sway,
        share,
        max(tightest_m, LEAST_RADIUS_M) / unit,
        best,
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
    wait_share: FloatArray  # the share of that wait that the deadline leaves, at most 1
    shortfall: float  # the sum of the links' squared shortfalls


class Layout(NamedTuple):
    state: FloatArray  # (uav, 5)
    tree: Tree
    value: float  # objective plus penalties, per UAV: 1 at the floor

    @property
    def centre(self) -> ComplexArray:
        return self.state[:, X] + 1j * self.state[:, Y]
