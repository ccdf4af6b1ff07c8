"""Minimize the penalty function by L-BFGS.

SciPy's would return to Python for every evaluation, and an evaluation takes microseconds.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.model.plan import Objective
from loiternet.planning.joint.layout import RADIUS, Layout, Rules
from loiternet.planning.joint.penalty import UNTIMED, Penalty, evaluate, neighbours
from loiternet.planning.joint.samples import thin
from loiternet.planning.numerics.association import associate
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.numerics.power import by_need

FINE, _COARSE = 0.04, 0.2  # grid cells, in coverage radii
_CLEARING = 0.15  # a smaller gap between sensors is too small to keep a centre in
_MEMORY = 6
_LONGEST_MOVE = 0.3
_STALLED = 2e-7


class Rung(NamedTuple):
    """One descent. A ladder of them leads from a smooth, rough problem to nearly the exact one."""

    # The grid that thins the field, in coverage radii.
    cell: float
    # Reach held back, in coverage radii. On a coarse grid circles would settle with their gaps
    # between the points; with shortened reach the gaps are wide enough to be seen.
    blur: float
    stiffness: float
    steps: int
    timing: int = UNTIMED


class Landscape:
    """The penalty function of one problem, at every resolution."""

    def __init__(self, sensors: ComplexArray, rules: Rules, battery_j: FloatArray) -> None:
        self.rules, self.battery_j = rules, battery_j
        self._thinned = {FINE: thin(sensors, FINE * rules.coverage)}

    @property
    def floor(self) -> float:
        """About the least value that any layout can have."""
        return float(self.battery_j.mean() / self.battery_j.min()) if self.rules.minimax else 1.0

    def aimed_at(self, objective: Objective) -> "Landscape":
        other = copy(self)
        other.rules = self.rules._replace(minimax=objective == "lifetime")
        return other

    def points(self, cell: float) -> ComplexArray:
        if cell not in self._thinned:
            self._thinned[cell] = thin(self._thinned[FINE], cell * self.rules.coverage)
        return self._thinned[cell]

    def relax(self, layout: Layout, rung: Rung) -> Layout:
        """Move the circles downhill, keeping the tree."""
        rules, state, points = self.rules, layout.state.copy(), self.points(rung.cell)
        radius, blur = np.maximum(state[:, RADIUS], rules.tightest), rung.blur * rules.coverage
        owner, distance = associate(points, layout.centre, radius)
        if rung.cell < _COARSE:  # circles now move little, so points deep inside cannot matter
            at_risk = distance > 0.7 * rules.coverage - blur
            points, owner = points[at_risk], owner[at_risk]

        # A circle wider than R* is deaf to its own middle. Unless the aircraft calls for such
        # circles, the inner limit of (4) is kept, since a small hole would hardly be penalized.
        ceiling = np.full(len(state), rules.widest)
        if rules.best < rules.coverage:
            nearest = np.full(len(state), np.inf)
            np.minimum.at(nearest, owner, np.abs(points - layout.centre[owner]))
            clearing = np.maximum(nearest - max(blur, _CLEARING * rules.coverage), 0)
            ceiling = np.minimum(ceiling, rules.coverage + clearing)

        battery_j = self.battery_j[by_need(self.battery_j, rules.curve.power_w(radius))]
        penalty = Penalty(
            rules,
            layout.tree,
            points,
            owner,
            neighbours(state, rules),
            battery_j.mean() / battery_j,
            ceiling,
            blur,
            float(rung.stiffness),
            rung.timing,
        )
        return Layout(state, layout.tree, _descend(penalty, state, rung.steps) / len(state))


@kernel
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
