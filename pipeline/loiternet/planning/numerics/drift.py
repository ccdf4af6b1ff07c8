"""How aircraft drift from the uniform schedule, and the worst that it does to a distance.

This is the planners' own estimate: quick, and found by search. They stay a margin inside it, and
the verifier has the last word. Time is the angle x = 2πt/T, and a UAV's *progress* is the x at
which the uniform schedule would have it where it really is.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK
from loiternet.planning.numerics.encounter import extremes, length, motion
from loiternet.planning.numerics.jit import inner_kernel, kernel
from loiternet.planning.numerics.margins import GUARD_M

# Instants are tried this far apart, and the step around the worst is then halved so often.
_SCAN_RAD, _HALVINGS = 0.1, 5
# The winds that are tried: a share of the strongest, and from how many directions.
_WINDS = ((0.0, 1), (1.0, 24), (0.5, 6))
# For the error of the search, and for the caution of the verifier's bound.
_MARGIN_CALM_M, _MARGIN_WIND_M = 0.07, 0.35


class Drift(NamedTuple):
    timing: float  # as an angle
    wind: float  # as the radius at which the speed in calm air would equal the wind's

    @classmethod
    def of(cls, p: Parameters, unit_m: float = 1.0) -> "Drift":
        rate = 2 * math.pi / p.period_s
        return cls(float(p.timing_tolerance_s * rate), p.wind_tolerance_m_s / rate / unit_m)


class Circles(NamedTuple):
    centre: ComplexArray
    radius: FloatArray
    phase: FloatArray
    direction: IntArray

    @classmethod
    def of(cls, orbits: Orbits) -> "Circles":
        return cls(as_complex(orbits.centre_m), *orbits[1:])


def allowance_m(p: Parameters, receiver: IntArray) -> FloatArray:
    """Return what to add to a distance from a UAV, beyond the drift along the circles."""
    margin_m = (
        _MARGIN_WIND_M if p.wind_tolerance_m_s else _MARGIN_CALM_M * bool(p.timing_tolerance_s)
    )
    return p.position_tolerance_m * (1.0 + (receiver != SINK)) + margin_m


def guard_m(p: Parameters) -> float:
    """How far inside a range to aim. The worst case moves with the circles, so it needs more."""
    return 0.02 if any(Drift.of(p)) else GUARD_M


def worst_cases(
    nodes: Orbits,
    u: IntArray,
    v: IntArray,
    start: FloatArray,
    span: float,
    sign: float,
    p: Parameters,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each pair's FARTHEST or CLOSEST distance under `p`, and the progress of u and of v."""
    if any(drift := Drift.of(p)):
        distance_m, at_u, at_v = _worst_of_pairs(Circles.of(nodes), u, v, start, span, sign, drift)
    else:
        distance_m, at_u = extremes(motion(nodes), u, v, start, span, sign)
        at_v = at_u
    return distance_m + sign * allowance_m(p, v), at_u, at_v


@kernel
def harmonics(wind_ratio: float) -> tuple[float, float, float]:
    """Return the lag in a wind as the weights of sin ψ, sin 2ψ and sin 4ψ: see model/wind.py."""
    airspeed, q, mean = 1 + wind_ratio, 0.0, 1.0
    for _ in range(12 if wind_ratio else 0):
        root = math.sqrt(1 - (wind_ratio / airspeed) ** 2)
        q = (1 - root) / (1 + root)
        mean = (1 + q**2 / 4 + q**4 / 64) / (1 + q)  # (2/π)·E(m)
        airspeed = mean / 2 + math.sqrt(mean**2 / 4 + wind_ratio**2)
    return -wind_ratio / (airspeed * mean), q / 2 - 3 * q**3 / 16, -(q**2) / 16


@inner_kernel
def progress(c: Circles, u: int, x: float, toward: float, lag: tuple[float, float, float]) -> float:
    """Return UAV u's progress at time x, in a wind that blows `toward` and has these harmonics."""
    if lag[0] == 0:
        return x
    uniform = track = c.direction[u] * (c.phase[u] - toward) + x + math.pi / 2
    for _ in range(12):
        sine, cosine = math.sin(track), math.cos(track)
        sine2, cosine2 = 2 * sine * cosine, 1 - 2 * sine**2
        late = track - uniform + lag[0] * sine + sine2 * (lag[1] + 2 * lag[2] * cosine2)
        step = late / max(1 + lag[0] * cosine + 2 * lag[1] * cosine2, 0.3)
        track -= step
        if abs(step) < 2e-3:  # the next would be its square
            break
    return x + track - uniform


@inner_kernel
def place(c: Circles, u: int, at: float) -> complex:
    """Return where UAV u is at the progress `at`."""
    angle = c.phase[u] + c.direction[u] * at
    return complex(c.centre[u] + c.radius[u] * complex(math.cos(angle), math.sin(angle)))


@kernel
def lag_of(c: Circles, u: int, wind: float) -> tuple[float, float, float]:
    return harmonics(wind / c.radius[u] if c.radius[u] > 0 else 0.0)


@inner_kernel
def _worst_against(
    c: Circles, u: int, first: float, last: float, point: complex, sign: float
) -> float:
    """Return the progress between `first` and `last` that is worst against a fixed point."""
    middle = (first + last) / 2
    turn = c.direction[u] * (cmath.phase(sign * (c.centre[u] - point)) - c.phase[u]) - middle
    return min(max(middle + (turn + math.pi) % math.tau - math.pi, first), last)


@kernel
def _worst_at(
    c: Circles, u: int, v: int, x: float, sign: float, timing: float, toward: float,
    lag_u: tuple[float, float, float], lag_v: tuple[float, float, float],
) -> tuple[float, float, float]:  # fmt: skip
    """From both ends and the middle of u's arc, move each UAV in turn to its worst position."""
    u0, u1 = progress(c, u, x - timing, toward, lag_u), progress(c, u, x + timing, toward, lag_u)
    v0, v1 = progress(c, v, x - timing, toward, lag_v), progress(c, v, x + timing, toward, lag_v)
    best = (-math.inf, u0, v0)
    for at_u in (u0, u1, _worst_against(c, u, u0, u1, c.centre[v], sign)):
        at_v = _worst_against(c, v, v0, v1, place(c, u, at_u), sign)
        there = place(c, v, at_v)
        moved_u = _worst_against(c, u, u0, u1, there, sign)
        badness = sign * length(place(c, u, moved_u) - there)
        if badness > best[0]:
            best = (badness, moved_u, at_v)
    return best


@kernel
def _worst_of_pairs(
    c: Circles, u: IntArray, v: IntArray, start: FloatArray, span: float, sign: float, drift: Drift
) -> tuple[FloatArray, FloatArray, FloatArray]:
    distance, at_u, at_v = np.empty(len(u)), np.empty(len(u)), np.empty(len(u))
    for k in range(len(u)):
        distance[k], at_u[k], at_v[k] = worst_of_pair(c, u[k], v[k], start[k], span, sign, drift)
    return distance, at_u, at_v


@kernel
def worst_of_pair(
    c: Circles, u: int, v: int, start: float, span: float, sign: float, drift: Drift
) -> tuple[float, float, float]:
    """Search the winds and the instants. Return the worst distance, and the progress of both."""
    steps, worst = int(span / _SCAN_RAD) + 1, (-math.inf, 0.0, 0.0)
    for share, directions in _WINDS:
        if share and not drift.wind:
            break
        lags = lag_of(c, u, share * drift.wind), lag_of(c, v, share * drift.wind)
        for turn in range(directions):
            case = (sign, drift.timing, math.tau * turn / directions, *lags)
            best, when = (-math.inf, 0.0, 0.0), 0.0
            for step in range(steps + 1):
                x = start + span * step / steps
                found = _worst_at(c, u, v, x, *case)
                if found[0] > best[0]:
                    best, when = found, x
            is_at_an_end_of_a_slot = span <= 1 and not start < when < start + span
            width = span / steps
            for _ in range(0 if is_at_an_end_of_a_slot else _HALVINGS):
                width /= 2
                for x in (max(when - width, start), min(when + width, start + span)):
                    found = _worst_at(c, u, v, x, *case)
                    if found[0] > best[0]:
                        best, when = found, x
            if best[0] > worst[0]:
                worst = best
    return abs(worst[0]), worst[1], worst[2]
