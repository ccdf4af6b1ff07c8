"""The local part: move circles downhill on the penalty function, at some resolution."""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.model.plan import Objective
from loiternet.model.power import PowerCurve
from loiternet.planning.joint.cloud import Cloud, cloud_of, match, sorted_cloud
from loiternet.planning.joint.corners import link_corners
from loiternet.planning.joint.layout import RADIUS, Layout, ScaledRules, Tree, X, Y
from loiternet.planning.joint.lbfgs import descend
from loiternet.planning.joint.penalty import LOOK_BEYOND, UNTIMED, Penalty, neighbours
from loiternet.planning.joint.samples import outlier_weights, thin
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.numerics.power import power_w

FINE = 0.04  # the finest grid cell, in coverage radii
_DENSE = 500  # points of that grid for each UAV, from which on a field counts as dense
_FEW = 2000  # sensors, which the finest grid need not thin
_CLEARING = 0.15  # in coverage radii: a smaller gap between sensors cannot hold a centre
_NO_LINKS = np.empty((0, 2), np.int64), np.empty((0, 0, 2))

# In the search for any plan, power keeps this much of its weight: enough to break ties.
_POWER_WEIGHT = 0.03
# A penalty lets a rule be broken by a little, and with radii at their limit that is fatal. So that
# search works with this share of each range.
_RANGE_SHARE = 0.99


class Rung(NamedTuple):
    """One descent. A ladder of them leads from a smooth, rough problem to nearly the exact one."""

    # The grid that thins the field, in coverage radii.
    cell: float
    # Reach held back, in coverage radii. On a coarse grid circles would settle with their gaps
    # between the points; with shortened reach the gaps are wide enough to be seen.
    held_back: float
    # The weight of the penalties. Soft ones let circles slide past each other, and stiff ones
    # leave the rules nearly kept.
    stiffness: float
    steps: int
    # Only points beyond this share of the coverage radius count. The less the circles will move,
    # the fewer of those inside can come to matter.
    risk: float
    timing: int = UNTIMED


class Landscape:
    """The penalty function of one problem, at every resolution. It begins with equal batteries."""

    def __init__(self, sensors: ComplexArray, rules: ScaledRules, n_uavs: int) -> None:
        self.sensors, self.rules, self.n_uavs = sensors, rules, n_uavs
        self.power_counts = True
        self._fine = sensors if len(sensors) <= _FEW else thin(sensors, FINE * rules.coverage)
        self.is_dense = len(self._fine) >= _DENSE * n_uavs
        self._clouds = {FINE: cloud_of(self._fine)}
        self._drains: FloatArray = np.ones(n_uavs)  # the mean battery over each, emptiest first

    @property
    def least_value(self) -> float:
        """About the least value that any layout can have."""
        if not self.power_counts:
            return _POWER_WEIGHT
        return float(self._drains[0]) if self.rules.minimax else 1.0

    def with_batteries(self, battery_j: FloatArray) -> "Landscape":
        other = copy(self)
        other._drains = battery_j.mean() / np.sort(battery_j)
        return other

    def aimed_at(self, objective: Objective) -> "Landscape":
        other = copy(self)
        other.rules = self.rules._replace(minimax=objective == "lifetime")
        return other

    def with_shorter_links(self, share: float) -> "Landscape":
        """Return the landscape in which a link has only this share of its range."""
        other, rules = copy(self), self.rules
        other.rules = rules._replace(link=share * rules.link, sink_link=share * rules.sink_link)
        return other

    def for_any_plan(self) -> "Landscape":
        """Return the landscape in which power hardly counts, and keeping the rules is all."""
        other = self.aimed_at("power").with_shorter_links(_RANGE_SHARE)
        other.rules = other.rules._replace(
            coverage=_RANGE_SHARE * self.rules.coverage,
            curve=PowerCurve(*(_POWER_WEIGHT * term for term in self.rules.curve)),
        )
        other.power_counts = False
        return other

    def breach(self, layout: Layout, stiffness: float) -> float:
        """Return the root of the sum of the squares by which a layout breaks its rules."""
        power = self.rules.curve.power_w(layout.state[:, RADIUS]).sum()
        return math.sqrt(max(layout.value * len(layout.state) - power, 0) / stiffness)

    def cloud(self, cell: float) -> Cloud:
        """Return the field as a grid of `cell` coverage radii thins it."""
        if cell not in self._clouds:
            points = thin(self._fine, cell * self.rules.coverage)
            weight = outlier_weights(points / self.rules.coverage, cell)
            self._clouds[cell] = cloud_of(points, weight)
        return self._clouds[cell]

    def relax(self, layout: Layout, rung: Rung) -> Layout:
        """Move the circles downhill, keeping the tree."""
        state, risk = layout.state.copy(), rung.risk
        if not self.power_counts:
            risk = 0.0  # circles move far there, so every point counts
        ends, corners = _NO_LINKS if rung.timing == UNTIMED else link_corners(layout, self.rules)
        rung = Rung(rung.cell, rung.held_back, float(rung.stiffness), rung.steps, risk, rung.timing)
        cloud = self.cloud(rung.cell)
        value = _relax(state, self.rules, layout.tree, cloud, ends, corners, self._drains, rung)
        return Layout(state, layout.tree, value / len(state), layout.mesh)


@kernel
def _relax(
    state: FloatArray, rules: ScaledRules, tree: Tree, cloud: Cloud,
    ends: IntArray, corners: FloatArray, drains: FloatArray, rung: Rung,
) -> float:  # fmt: skip
    """Set up the penalty and descend on it, with no return to Python in between."""
    p = penalty_near(state, rules, tree, cloud, ends, corners, drains, rung)
    return descend(p, state, rung.steps)


@kernel
def penalty_near(
    state: FloatArray, rules: ScaledRules, tree: Tree, cloud: Cloud,
    ends: IntArray, corners: FloatArray, drains: FloatArray, rung: Rung,
) -> Penalty:  # fmt: skip
    """Return the penalty of one rung, with only the points and pairs that matter near `state`."""
    held_back, radius = rung.held_back * rules.coverage, np.empty(len(state))
    for u in range(len(state)):
        radius[u] = max(state[u, RADIUS], rules.tightest)
    match(cloud, state, radius, rules.coverage + LOOK_BEYOND)
    at_risk = _missed_by(cloud, rung.risk * rules.coverage - held_back)
    return Penalty(
        rules=rules,
        tree=tree,
        cloud=at_risk,
        ends=ends,
        corners=corners,
        near=neighbours(state, rules),
        drain=_drain_of_each(radius, rules.curve, drains),
        ceiling=_ceilings(at_risk, state, rules, held_back),
        held_back=held_back,
        stiffness=rung.stiffness,
        timing=rung.timing,
    )


@kernel
def _missed_by(cloud: Cloud, least: float) -> Cloud:
    """Return the points of a matched cloud that no circle passes within `least` of."""
    chosen, count = np.empty(len(cloud.miss), np.uint32), np.uint64(0)
    for m in range(len(cloud.miss)):
        chosen[count] = m
        count += np.uint64(cloud.miss[m] >= least)
    points, weight = np.empty(count, np.complex128), np.empty(count)
    for k in range(count):
        points[k], weight[k] = cloud.points[chosen[k]], cloud.weight[chosen[k]]
    part = sorted_cloud(points, weight, cloud.axis)
    for k in range(count):
        part.owner[k] = cloud.owner[chosen[k]]
    return part


@kernel
def _drain_of_each(radius: FloatArray, curve: PowerCurve, drains: FloatArray) -> FloatArray:
    """Hand out the batteries by rank: the hardest circle gets the fullest."""
    power, drain = np.empty(len(radius)), np.empty(len(radius))
    for u in range(len(radius)):
        power[u] = power_w(curve, radius[u])
    for u in range(len(radius)):
        easier = 0
        for v in range(len(radius)):
            easier += (power[v] < power[u]) | ((power[v] == power[u]) & (v < u))
        drain[u] = drains[easier]
    return drain


@kernel
def _ceilings(cloud: Cloud, state: FloatArray, rules: ScaledRules, held_back: float) -> FloatArray:
    """Return the widest that each circle may grow.

    A circle wider than R* is deaf to its own middle. Unless the aircraft calls for such circles,
    the inner limit of (4) is kept, since a small hole would hardly be penalized.
    """
    nearest = np.full(len(state), np.inf)  # the squared distance from a centre to its own points
    if rules.best < rules.coverage:
        for m in range(len(cloud.points)):
            u, point = np.uint64(cloud.owner[m]), cloud.points[m]
            square = (point.real - state[u, X]) ** 2 + (point.imag - state[u, Y]) ** 2
            nearest[u] = min(nearest[u], square)
    ceiling, unseen = np.empty(len(state)), max(held_back, _CLEARING * rules.coverage)
    for k in range(len(state)):
        clearing = max(math.sqrt(nearest[k]) - unseen, 0.0)
        ceiling[k] = min(rules.coverage + clearing, rules.widest)
    return ceiling
