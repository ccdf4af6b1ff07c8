"""Minimize the penalty function by L-BFGS (Nocedal and Wright, Numerical Optimization, 7.2).

SciPy's would return to Python for every evaluation, and an evaluation takes microseconds.
"""

import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray
from loiternet.planning.joint.penalty import Penalty, evaluate
from loiternet.planning.numerics.jit import inner_kernel, kernel, vector_kernel

_MEMORY = 6  # the steps that are remembered. More need fewer steps, and make each costlier
_FIRST_SCALE = 0.05  # of the first step, over the stiffness
_LONGEST_MOVE = 0.3  # of any variable in a step. After a longer one, the points at risk are others
# A step is shortened by _BACKTRACK until it gains this share of what the gradient promises.
_ENOUGH_GAIN, _BACKTRACK, _MOST_BACKTRACKS = 1e-4, 0.3, 20
_LEAST_CURVATURE = 1e-14  # a step with less says nothing of the Hessian, and is not remembered
# The descent ends after so many steps in a row that gain less than this share of the value.
_MOST_STALLS, _STALLED = 3, 2e-7


class _History(NamedTuple):
    """The last steps. Step k is in row k % _MEMORY."""

    moves: FloatArray
    changes: FloatArray  # of the gradient
    curvature: FloatArray  # the product of those two
    part: FloatArray  # room for the two-loop recursion


@kernel
def descend(p: Penalty, state: FloatArray, steps: int) -> float:
    """Move `state` downhill in place, and return its value."""
    trial, trial_gradient = np.empty(state.shape), np.empty(state.shape)
    z, new_z, new_gradient = state.reshape(-1), trial.reshape(-1), trial_gradient.reshape(-1)
    rows = (_MEMORY, len(z))
    history = _History(np.zeros(rows), np.zeros(rows), np.zeros(_MEMORY), np.zeros(_MEMORY))
    value = evaluate(p, state, trial_gradient)
    gradient, change, down = new_gradient.copy(), np.empty(len(z)), np.empty(len(z))
    remembered, scale, stalls = 0, _FIRST_SCALE / p.stiffness, 0
    for _ in range(steps):
        _choose_direction(down, gradient, history, remembered, scale)
        slope, largest = _dot(gradient, down), _LONGEST_MOVE
        for move in down:
            largest = max(largest, abs(move))
        length, new_value = _LONGEST_MOVE / largest, math.inf
        for _ in range(_MOST_BACKTRACKS):
            _add(new_z, z, length, down)
            new_value = evaluate(p, trial, trial_gradient)
            if new_value <= value + _ENOUGH_GAIN * length * slope:
                break
            length *= _BACKTRACK
        if not new_value < value:
            break

        _add(change, new_gradient, -1.0, gradient)
        curvature = length * _dot(down, change)
        if curvature > _LEAST_CURVATURE:
            row = remembered % _MEMORY
            _scale(history.moves[row], length, down)
            _scale(history.changes[row], 1.0, change)
            history.curvature[row] = curvature
            remembered += 1
            scale = curvature / _dot(change, change)
        _scale(z, 1.0, new_z)
        _scale(gradient, 1.0, new_gradient)
        stalls = stalls + 1 if value - new_value < _STALLED * value else 0
        value = new_value
        if stalls == _MOST_STALLS:
            break
    return value


@inner_kernel
def _choose_direction(
    down: FloatArray, gradient: FloatArray, history: _History, remembered: int, scale: float
) -> None:
    """Write to `down` the quasi-Newton step, by the two-loop recursion."""
    moves, changes, curvature, part = history
    oldest = max(remembered - _MEMORY, 0)
    _scale(down, -1.0, gradient)
    for k in range(remembered - 1, oldest - 1, -1):
        row = k % _MEMORY
        part[row] = _dot(moves[row], down) / curvature[row]
        _add_to(down, -part[row], changes[row])
    for i in range(len(down)):
        down[i] *= scale
    for k in range(oldest, remembered):
        row = k % _MEMORY
        _add_to(down, part[row] - _dot(changes[row], down) / curvature[row], moves[row])


# numba's own operations on arrays allocate, or compile slowly. These do neither.


@vector_kernel
def _dot(a: FloatArray, b: FloatArray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _add(out: FloatArray, a: FloatArray, weight: float, b: FloatArray) -> None:
    for i in range(len(out)):
        out[i] = a[i] + weight * b[i]


@kernel
def _add_to(out: FloatArray, weight: float, a: FloatArray) -> None:
    for i in range(len(out)):
        out[i] += weight * a[i]


@kernel
def _scale(out: FloatArray, weight: float, a: FloatArray) -> None:
    for i in range(len(out)):
        out[i] = weight * a[i]
