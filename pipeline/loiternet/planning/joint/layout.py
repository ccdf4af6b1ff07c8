"""What the joint search works on, in its own units.

The sink is the origin. The unit of length is the coverage radius R* plus the best radius: the
farthest that a UAV hears from its centre at no extra power. Power is divided by the least possible
power, and time is the angle 2πt/T.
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
from loiternet.planning.traffic.contacts import climb_m
from loiternet.planning.traffic.flows import Flows
from loiternet.planning.traffic.uploads import heard_ring

# The columns of a layout's state. A UAV sends to its parent in the slot that starts at SEND,
# and is at ANGLE on its circle in the middle of that slot.
COLUMNS = 5
X, Y, RADIUS, ANGLE, SEND = range(COLUMNS)
# One wind moves both ends of a link, which costs less range than errors of their own would.
_WIND_SHARE = 0.6
# The search reckons what uploads cost of the coverage at this multiple of the best radius.
_TYPICAL_RADIUS = 1.25
_WIDEST = 1e4  # for an aircraft that states no limit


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
    two_ways: bool  # whether every UAV needs a second way to the sink


def scaled_rules(p: Parameters, objective: Objective, disjoint: bool = False) -> ScaledRules:
    """Return `p` in the search's units. Raises Unplanned if the tolerances leave no range."""
    coverage_m = p.coverage_radius_m - p.position_tolerance_m - _lost_to_uploads_m(p)
    receivers = np.array([0, SINK])
    between_m, to_sink_m = (allowance_m(p, receivers) + climb_m(p, receivers)).tolist()
    if min(coverage_m, p.link_range_m - between_m) <= 0:
        takers = "the tolerances, traffic.upload_s and the sink's height"
        raise Unplanned(Status.NOT_FOUND, f"no range is left after {takers}")
    unit = float(coverage_m + p.best_radius_m)
    link, best = (p.link_range_m - between_m) / unit, p.best_radius_m / unit
    drift = Drift.of(p, unit)
    sway = drift.timing + _WIND_SHARE * drift.wind / best
    tightest_m, widest_m = p.flyable_radii_m
    cubic, linear, inverse = (term / p.floor_w for term in p.curve)
    interference = -1.0
    if p.interference_range_m is not None:
        interference = (p.interference_range_m + between_m) / unit
    return ScaledRules(
        unit_m=unit,
        coverage=coverage_m / unit,
        link=link,
        sink_link=(p.link_range_m - to_sink_m) / unit,
        separation=(p.min_separation_m + between_m) / unit if p.min_separation_m else 0.0,
        disjoint=disjoint,
        interference=interference,
        drift=drift,
        sway=sway,
        arm_share=_arm_share(p.slot_rad, sway, link, best),
        tightest=max(tightest_m, LEAST_RADIUS_M) / unit,
        best=best,
        widest=min(widest_m / unit, _WIDEST),
        slot=p.slot_rad,
        last_send=p.slot_rad * (p.deadline_slots - 1),
        curve=PowerCurve(cubic * unit**3, linear * unit, inverse / unit),
        minimax=objective == "lifetime",
        two_ways=p.lost_uavs > 0,
    )


def _arm_share(slot: float, sway: float, link: float, radius: float) -> float:
    """Return the share of its radius that a UAV adds to a link.

    The link must hold from before the closest points until after them: for half a slot, a quarter
    more since the meeting is not in the middle of a slot, and the sway.
    """
    share = math.cos(min(0.75 * slot + sway, math.pi / 2))
    if sway:  # the two may then be apart sideways too
        sideways = min(2 * radius * math.sin(min(sway + slot / 4, math.pi / 2)), link)
        share -= (link - math.sqrt(link**2 - sideways**2)) / (2 * radius)
    return share


def _lost_to_uploads_m(p: Parameters) -> float:
    """Return how much less far a typical circle reaches, if it must stay in range for a while."""
    if p.upload_s is None:
        return 0.0
    coverage_m = p.coverage_radius_m - p.position_tolerance_m
    radius_m = np.array([min(_TYPICAL_RADIUS * p.best_radius_m, p.flyable_radii_m[1])])
    ring = heard_ring(p, radius_m)
    return float((radius_m + coverage_m - ring.middle_m - ring.half_width_m)[0])


class Tree(NamedTuple):
    """Who relays to whom."""

    parent: IntArray  # a UAV, or SINK
    order: IntArray  # parents before their children
    direction: IntArray
    wait: FloatArray  # of a UAV's data at its parent, if all meet at their closest points
    wait_share: FloatArray  # the share of that wait that the deadline leaves, at most 1
    shortfall: float  # the sum of the links' squared shortfalls
    spares: IntArray  # (link, 2): further links, with which no one UAV cuts off another


class Links(NamedTuple):
    """Pairs of nodes, each in one slot."""

    sender: IntArray
    receiver: IntArray  # a UAV, or SINK
    slot: IntArray


class Mesh(NamedTuple):
    """What the routes ask of the flights. A tree is the mesh with one link from each UAV."""

    links: Links  # these must be in range
    rivals: Links  # on one channel, each of these senders must not be heard by that receiver
    flows: Flows | None = None  # the routes that it was made for, unless it is a tree


class Layout(NamedTuple):
    """Circles and a relay tree. It is no plan yet: it may break the rules by a little."""

    state: FloatArray  # (uav, COLUMNS)
    tree: Tree
    value: float  # objective plus penalties, per UAV: 1 at the least possible power
    mesh: Mesh | None = None  # if set, its links take the place of the tree's

    @property
    def centre(self) -> ComplexArray:
        return self.state[:, X] + 1j * self.state[:, Y]
