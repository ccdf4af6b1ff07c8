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
from loiternet.planning.numerics.encounter import extremes, motion
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.numerics.margins import GUARD_M

_SCAN_RAD = 0.1
_WIND_DIRECTIONS = 24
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


@kernel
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


@kernel
def place(c: Circles, u: int, at: float) -> complex:
    angle = c.phase[u] + c.direction[u] * at
    return complex(c.centre[u] + c.radius[u] * complex(math.cos(angle), math.sin(angle)))


@kernel
def lag_of(c: Circles, u: int, wind: float) -> tuple[float, float, float]:
    return harmonics(wind / c.radius[u] if c.radius[u] > 0 else 0.0)


@kernel
def _reply(c: Circles, u: int, first: float, last: float, point: complex, sign: float) -> float:
    """Return the progress between `first` and `last` that is worst against a fixed point."""
    middle = (first + last) / 2
    turn = c.direction[u] * (cmath.phase(sign * (c.centre[u] - point)) - c.phase[u]) - middle
    return min(max(middle + (turn + math.pi) % math.tau - math.pi, first), last)


@kernel
def _worst_at(
    c: Circles, u: int, v: int, x: float, sign: float, timing: float, toward: float,
    lag_u: tuple[float, float, float], lag_v: tuple[float, float, float],
) -> tuple[float, float, float]:  # fmt: skip
    """From both ends and the middle of u's arc, let each reply to the other."""
    u0, u1 = progress(c, u, x - timing, toward, lag_u), progress(c, u, x + timing, toward, lag_u)
    v0, v1 = progress(c, v, x - timing, toward, lag_v), progress(c, v, x + timing, toward, lag_v)
    best = (-math.inf, u0, v0)
    for at_u in (u0, u1, _reply(c, u, u0, u1, c.centre[v], sign)):
        at_v = _reply(c, v, v0, v1, place(c, u, at_u), sign)
        there = place(c, v, at_v)
        reply = _reply(c, u, u0, u1, there, sign)
        badness = sign * abs(place(c, u, reply) - there)
        if badness > best[0]:
            best = (badness, reply, at_v)
    return best


@kernel
def _worst_of_pairs(
    c: Circles, u: IntArray, v: IntArray, start: FloatArray, span: float, sign: float, drift: Drift
) -> tuple[FloatArray, FloatArray, FloatArray]:
    distance, at_u, at_v = np.empty(len(u)), np.empty(len(u)), np.empty(len(u))
    steps = int(span / _SCAN_RAD) + 1
    for k in range(len(u)):
        i, j, worst = u[k], v[k], (-math.inf, 0.0, 0.0)
        for share, directions in ((0.0, 1), (1.0, _WIND_DIRECTIONS), (0.5, 6)):
            lags = lag_of(c, i, share * drift.wind), lag_of(c, j, share * drift.wind)
            for turn in range(directions if drift.wind or not share else 0):
                case = (sign, drift.timing, math.tau * turn / directions, *lags)
                best, when = (-math.inf, 0.0, 0.0), 0.0
                for step in range(steps + 1):
                    x = start[k] + span * step / steps
                    found = _worst_at(c, i, j, x, *case)
                    if found[0] > best[0]:
                        best, when = found, x
                width = span / steps
                # Close in on the instant, unless it is an end of a slot.
                for _ in range(5 if span > 1 or start[k] < when < start[k] + span else 0):
                    width /= 2
                    for x in (max(when - width, start[k]), min(when + width, start[k] + span)):
                        found = _worst_at(c, i, j, x, *case)
                        if found[0] > best[0]:
                            best, when = found, x
                if best[0] > worst[0]:
                    worst = best
        distance[k], at_u[k], at_v[k] = abs(worst[0]), worst[1], worst[2]
    return distance, at_u, at_v
