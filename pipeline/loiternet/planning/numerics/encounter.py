"""How two circling aircraft move relative to each other: the distance of eq. (6) over time.

Time is the angle x = 2πt/T. One aircraft lies at offset + left·e^(ix) + right·e^(-ix) from the
other, where `left` sums the arms that turn counter-clockwise and `right` the others.
"""

import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.planning.numerics.jit import inner_kernel, kernel

FARTHEST, CLOSEST = 1.0, -1.0
_SCAN_RAD = 0.1
_GLANCES = 16
_GLANCE = complex(np.exp(2j * np.pi / _GLANCES))


class Motion(NamedTuple):
    """Each aircraft's position as centre + left·e^(ix) + right·e^(-ix)."""

    centre: ComplexArray
    left: ComplexArray
    right: ComplexArray


def motion(orbits: Orbits) -> Motion:
    arm = orbits.radius_m * np.exp(1j * orbits.phase_rad)
    left = arm * (orbits.direction > 0)
    return Motion(as_complex(orbits.centre_m), left, arm - left)


def heading(orbits: Orbits, uav: IntArray, x: FloatArray) -> ComplexArray:
    """Return the unit vector from each UAV's centre to the UAV, eqs. (2)-(3)."""
    return np.exp(1j * (orbits.phase_rad[uav] + orbits.direction[uav] * x))


@inner_kernel
def length(vector: complex) -> float:
    """Like `abs`, which guards against overflow and is several times slower."""
    return math.sqrt(vector.real**2 + vector.imag**2)


@kernel
def _square_and_slope(
    offset: complex, left: complex, right: complex, x: float
) -> tuple[float, float]:
    turn = complex(math.cos(x), math.sin(x))
    a, b = left * turn, right * turn.conjugate()
    at, sideways = offset + a + b, a - b
    return at.real**2 + at.imag**2, at.imag * sideways.real - at.real * sideways.imag


@kernel
def extreme(
    offset: complex, left: complex, right: complex, start: float, span: float, sign: float
) -> tuple[float, float]:
    """Return the FARTHEST or CLOSEST distance within [start, start + span], and its instant."""
    steps = int(span / _SCAN_RAD) + 1
    best, slope = _square_and_slope(offset, left, right, start)
    when = start
    for step in range(1, steps + 1):
        x = start + span * step / steps
        rising = sign * slope > 0
        square, slope = _square_and_slope(offset, left, right, x)
        if rising and sign * slope < 0:
            low, high = x - span / steps, x
            for _ in range(26):
                x = (low + high) / 2
                square, inner = _square_and_slope(offset, left, right, x)
                if sign * inner > 0:
                    low = x
                else:
                    high = x
        if sign * square > sign * best:
            best, when = square, x
    return math.sqrt(best), when


@kernel
def stays_beyond(offset: complex, left: complex, right: complex, least: float) -> bool:
    """Whether a few instants show already that the distance never falls to `least`."""
    enough = (least + (length(left) + length(right)) * math.pi / _GLANCES) ** 2
    for _ in range(_GLANCES):
        at = offset + left + right
        if at.real**2 + at.imag**2 < enough:
            return False
        left, right = left * _GLANCE, right * _GLANCE.conjugate()
    return True


@kernel
def extremes(
    m: Motion, u: IntArray, v: IntArray, start: FloatArray, span: float, sign: float
) -> tuple[FloatArray, FloatArray]:
    """Return `extreme` for each pair (u, v)."""
    distance, when = np.empty(len(u)), np.empty(len(u))
    for k in range(len(u)):
        i, j = u[k], v[k]
        distance[k], when[k] = extreme(
            m.centre[i] - m.centre[j],
            m.left[i] - m.left[j],
            m.right[i] - m.right[j],
            start[k],
            span,
            sign,
        )
    return distance, when
