"""Minimize the penalty function by L-BFGS.

SciPy's would return to Python for every evaluation, and an evaluation takes microseconds.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.model.plan import Objective
from loiternet.model.power import PowerCurve
from loiternet.planning.joint.cloud import Cloud, cloud_of, match, sorted_cloud
from loiternet.planning.joint.corners import link_corners
from loiternet.planning.joint.layout import RADIUS, Layout, ScaledRules, X, Y
from loiternet.planning.joint.penalty import UNTIMED, Penalty, evaluate, neighbours
from loiternet.planning.joint.samples import thin
from loiternet.planning.numerics.jit import kernel, vector_kernel

FINE = 0.04  # the finest grid cell, in coverage radii
_CLEARING = 0.15  # a smaller gap between sensors is too small to keep a centre in
_NO_LINKS = np.empty((0, 2), np.int64), np.empty((0, 0, 2))
_POWER_WEIGHT = 0.03
_FEW = 2000  # sensors, which the finest grid need not thin
_MEMORY = 6
_LONGEST_MOVE = 0.3
_STALLED = 2e-7


class Rung(NamedTuple):
    """One descent. A ladder of them leads from a smooth, rough problem to nearly the exact one."""

    # The grid that thins the field, in coverage radii.
    cell: float
    # Reach held back, in coverage radii. On a coarse grid circles would settle with their gaps
    # between the points; with shortened reach the gaps are wide enough to be seen.
    held_back: float
    stiffness: float
    steps: int
    # Only points beyond this share of the coverage radius count. The less the circles will move,
    # the fewer of those inside can come to matter.
    risk: float
    timing: int = UNTIMED


class Landscape:
    """The penalty function of one problem, at every resolution."""

    def __init__(self, sensors: ComplexArray, rules: ScaledRules, battery_j: FloatArray) -> None:
        self.rules, self.battery_j = rules, battery_j
        self.thrifty = True  # whether power counts
        self._fine = sensors if len(sensors) <= _FEW else thin(sensors, FINE * rules.coverage)
        self._clouds = {FINE: cloud_of(self._fine)}
        self._drains = battery_j.mean() / np.sort(battery_j)

    @property
    def floor(self) -> float:
        """About the least value that any layout can have."""
        if not self.thrifty:
            return _POWER_WEIGHT
        return float(self.battery_j.mean() / self.battery_j.min()) if self.rules.minimax else 1.0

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
        other = self.aimed_at("power")
        # A penalty lets a rule be broken by a little, and with radii at their limit that is fatal.
        ranges = {
            name: getattr(self.rules, name) * 0.99 for name in ("coverage", "link", "sink_link")
        }
        curve = PowerCurve(*(_POWER_WEIGHT * term for term in self.rules.curve))
        other.rules, other.thrifty = other.rules._replace(curve=curve, **ranges), False
        return other

    def breach(self, layout: Layout, stiffness: float) -> float:
        """Return the root of the sum of the squares by which a layout breaks its rules."""
        power = self.rules.curve.power_w(layout.state[:, RADIUS]).sum()
        return math.sqrt(max(layout.value * len(layout.state) - power, 0) / stiffness)

    def cloud(self, cell: float) -> Cloud:
        if cell not in self._clouds:
            self._clouds[cell] = cloud_of(thin(self._fine, cell * self.rules.coverage))
        return self._clouds[cell]

    def penalty(self, layout: Layout, rung: Rung) -> Penalty:
        rules, state, held_back = self.rules, layout.state, rung.held_back * self.rules.coverage
        radius = np.maximum(state[:, RADIUS], rules.tightest)
        cloud, ceiling = _at_risk(
            self.cloud(rung.cell), state, radius, rules, held_back, rung.risk * self.thrifty
        )
        drain = np.empty(len(state))  # the hardest circle gets the fullest battery
        drain[rules.curve.power_w(radius).argsort(kind="stable")] = self._drains
        near = neighbours(state, rules)
        ends, corners = _NO_LINKS if rung.timing == UNTIMED else link_corners(layout, rules)
        return Penalty(
            rules,
            layout.tree,
            cloud,
            ends,
            corners,
            near,
            drain,
            ceiling,
            held_back,
            float(rung.stiffness),
            rung.timing,
        )

    def relax(self, layout: Layout, rung: Rung) -> Layout:
        """Move the circles downhill, keeping the tree."""
        state, steps = layout.state.copy(), rung.steps
        if not self.thrifty:  # slack spreads along a chain of relays by about one link a step
            steps = max(steps, steps * len(state) // 30)
        value = _descend(self.penalty(layout, rung), state, steps)
        return layout._replace(state=state, value=value / len(state))


@kernel
def _at_risk(
    cloud: Cloud,
    state: FloatArray,
    radius: FloatArray,
    rules: ScaledRules,
    held_back: float,
    risk: float,
) -> tuple[Cloud, FloatArray]:
    """Return the points that may come to be missed, and a ceiling on each radius."""
    match(cloud, state, radius, rules.coverage + 0.4)
    points, count = np.empty(len(cloud.points), np.complex128), 0
    for m in range(len(points)):
        points[count] = cloud.points[m]
        cloud.owner[count] = cloud.owner[m]
        count += cloud.miss[m] >= risk * rules.coverage - held_back
    # A circle wider than R* is deaf to its own middle. Unless the aircraft calls for such
    # circles, the inner limit of (4) is kept, since a small hole would hardly be penalized.
    ceiling = np.full(len(state), np.inf)
    for m in range(count if rules.best < rules.coverage else 0):
        u = cloud.owner[m]
        square = (points[m].real - state[u, X]) ** 2 + (points[m].imag - state[u, Y]) ** 2
        ceiling[u] = min(ceiling[u], square)
    for u in range(len(state)):
        clearing = max(math.sqrt(ceiling[u]) - max(held_back, _CLEARING * rules.coverage), 0.0)
        ceiling[u] = min(rules.coverage + clearing, rules.widest)
    return sorted_cloud(points[:count], cloud.axis), ceiling


@vector_kernel
def _dot(a: FloatArray, b: FloatArray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _combine(out: FloatArray, a: FloatArray, weight: float, b: FloatArray) -> None:
    for i in range(len(out)):
        out[i] = a[i] + weight * b[i]


@kernel
def _descend(p: Penalty, state: FloatArray, steps: int) -> float:
    trial, gradient = np.empty(state.shape), np.empty(state.shape)
    z, new_z, new_g = state.reshape(-1), trial.reshape(-1), gradient.reshape(-1)
    g, down, zero = np.empty(len(z)), np.empty(len(z)), np.zeros(len(z))
    moves, changes = np.zeros((_MEMORY, len(z))), np.zeros((_MEMORY, len(z)))
    inverse, part = np.zeros(_MEMORY), np.zeros(_MEMORY)
    value = evaluate(p, state, gradient)
    _combine(g, zero, 1.0, new_g)
    kept, scale, stalls = 0, 0.05 / p.stiffness, 0
    for _ in range(steps):
        _combine(down, zero, -1.0, g)
        for k in range(kept - 1, max(kept - _MEMORY, 0) - 1, -1):
            i = k % _MEMORY
            part[i] = inverse[i] * _dot(moves[i], down)
            _combine(down, down, -part[i], changes[i])
        _combine(down, zero, scale, down)
        for k in range(max(kept - _MEMORY, 0), kept):
            i = k % _MEMORY
            _combine(down, down, part[i] - inverse[i] * _dot(changes[i], down), moves[i])

        slope, largest = _dot(g, down), _LONGEST_MOVE
        for move in down:
            largest = max(largest, abs(move))
        length, new_value = _LONGEST_MOVE / largest, math.inf
        for _ in range(20):
            _combine(new_z, z, length, down)
            new_value = evaluate(p, trial, gradient)
            if new_value <= value + 1e-4 * length * slope:
                break
            length *= 0.3
        if not new_value < value:
            break

        _combine(g, new_g, -1.0, g)
        curvature = length * _dot(down, g)
        if curvature > 1e-14:
            i = kept % _MEMORY
            _combine(moves[i], zero, length, down)
            _combine(changes[i], zero, 1.0, g)
            kept, inverse[i], scale = kept + 1, 1 / curvature, curvature / _dot(g, g)
        _combine(z, zero, 1.0, new_z)
        _combine(g, zero, 1.0, new_g)
        stalls = stalls + 1 if value - new_value < _STALLED * value else 0
        value = new_value
        if stalls == 3:
            break
    return value
