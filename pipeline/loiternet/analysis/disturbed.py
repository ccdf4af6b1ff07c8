"""Where each UAV is in the course of a lap, when it is late, off course, or in a wind."""

import cmath
import math

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.model.plan import SINK
from loiternet.planning.numerics.drift import Circles, lag_of
from loiternet.planning.numerics.jit import kernel

# In a wind, the time at which a UAV reaches a given place has a closed form, and its place at a
# given time has none. So it is timed at so many places, and is taken to fly evenly between them.
# The error falls with the square of this: it is about 1 cm on 100 m, in a wind of half the speed.
_PLACES = 128
_STEP_RAD = math.tau / _PLACES
_TRACK_RAD = _STEP_RAD * np.arange(_PLACES + 1)  # ψ of `model.wind`, at each place
_TRACK = np.exp(1j * _TRACK_RAD)
_HARMONICS = np.sin(np.outer([1, 2, 4], _TRACK_RAD))  # that `lag_of` gives the weights of


@kernel
def positions(
    c: Circles, looks: int, late: FloatArray, off: ComplexArray, wind: float, toward: float
) -> ComplexArray:
    """Return where each node is at `looks` even instants of a period, and at its end.

    The sink is the last of the circles. `late` is an angle, and `wind` is as in `drift.Drift`.
    """
    at = np.empty((len(c.radius), looks + 1), np.complex128)
    for k in range(looks + 1):
        at[SINK, k] = c.centre[SINK]
    for u in range(len(late)):
        centre, radius, direction = c.centre[u] + off[u], c.radius[u], c.direction[u]
        angle = c.phase[u] - direction * late[u]  # at time 0, on the uniform schedule
        if wind:
            _lap_in_wind(at[u, :looks], angle, direction, toward, lag_of(c, u, wind))
        else:
            _calm_lap(at[u, :looks], angle, direction)
        for k in range(looks):
            at[u, k] = centre + complex(radius * at[u, k].real, radius * at[u, k].imag)
        at[u, looks] = at[u, 0]
    return at


@kernel
def _calm_lap(bearings: ComplexArray, angle: float, direction: int) -> None:
    """Write the unit vector from a centre to its UAV, at even instants of a lap."""
    bearing, step = cmath.exp(1j * angle), cmath.exp(1j * direction * math.tau / len(bearings))
    for k in range(len(bearings)):
        bearings[k] = bearing
        bearing *= step


@kernel
def _lap_in_wind(
    bearings: ComplexArray, angle: float, direction: int, toward: float,
    lag: tuple[float, float, float],
) -> None:  # fmt: skip
    """Like `_calm_lap`, in a wind that blows `toward` and whose lag has these harmonics."""
    due = np.empty(_PLACES + 1)  # ψ on the uniform schedule, when the UAV is really at each place
    for i in range(_PLACES + 1):
        lag_rad = lag[0] * _HARMONICS[0, i] + lag[1] * _HARMONICS[1, i] + lag[2] * _HARMONICS[2, i]
        due[i] = _TRACK_RAD[i] + lag_rad
    downwind = cmath.exp(1j * (toward - direction * math.pi / 2))  # the bearing at which ψ is 0
    uniform = (direction * (angle - toward) + math.pi / 2) % math.tau
    passed = 0  # the last place that the UAV has passed
    for k in range(len(bearings)):
        if uniform >= math.tau:
            uniform, passed = uniform - math.tau, 0
        while passed < _PLACES - 1 and due[passed + 1] <= uniform:
            passed += 1
        beyond = _STEP_RAD * (uniform - due[passed]) / (due[passed + 1] - due[passed])
        small_turn = complex(1 - beyond**2 / 2, beyond - beyond**3 / 6)  # e^(i·beyond)
        track = _TRACK[passed] * small_turn
        bearings[k] = downwind * complex(track.real, direction * track.imag)
        uniform += math.tau / len(bearings)
