"""The extra coverage radius that each sensor needs, to be heard by some UAV."""

import math

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.traffic.uploads import needed_arc_rad

# In single precision, a distance is off by less than this share of the coordinates.
_ROUNDING = 1e-6


def coverage_shortfalls_m(p: Parameters, orbits: Orbits, sensors_m: FloatArray) -> FloatArray:
    """Return (sensor,). With uploads, a sensor must stay in range over an arc of the circle."""
    arc_end_m = orbits.radius_m * np.exp(1j * needed_arc_rad(p, orbits.radius_m))
    reach_m = float(p.coverage_radius_m - p.position_tolerance_m)
    sensors_m = np.ascontiguousarray(sensors_m, float)
    return _shortfalls_m(sensors_m, as_complex(orbits.centre_m), arc_end_m, reach_m)


@kernel
def _shortfalls_m(
    sensors_m: FloatArray, centre_m: ComplexArray, arc_end_m: ComplexArray, reach_m: float
) -> FloatArray:
    """A sensor at d from a centre is |d - arc_end| from the ends of the arc that faces it.

    Square roots would take most of the time, so they are taken only for the sensors in doubt.
    """
    doubtful = _in_doubt(sensors_m, centre_m, arc_end_m, reach_m)
    x, y = sensors_m[:, 0][doubtful], sensors_m[:, 1][doubtful]
    least_square = np.full(len(doubtful), np.inf)
    for u in range(len(centre_m)):
        centre, end = centre_m[u], arc_end_m[u]
        for k in range(len(doubtful)):
            from_centre_m = math.sqrt((x[k] - centre.real) ** 2 + (y[k] - centre.imag) ** 2)
            least_square[k] = min(least_square[k], (from_centre_m - end.real) ** 2 + end.imag**2)
    shortfall_m = np.zeros(len(sensors_m))
    for k in range(len(doubtful)):
        shortfall_m[doubtful[k]] = max(math.sqrt(least_square[k]) - reach_m, 0.0)
    return shortfall_m


@kernel
def _in_doubt(
    sensors_m: FloatArray, centre_m: ComplexArray, arc_end_m: ComplexArray, reach_m: float
) -> IntArray:
    """Return the sensors that do not lie well within any ring that a UAV hears, eq. (4).

    Single precision is twice as quick, and each ring is narrowed by more than it can round.
    """
    x, y = np.empty(len(sensors_m), np.float32), np.empty(len(sensors_m), np.float32)
    for m in range(len(x)):
        x[m], y[m] = sensors_m[m, 0], sensors_m[m, 1]
    rings = np.zeros(len(x), np.int32)  # that hold each sensor
    for u in range(len(centre_m)):
        centre, end = centre_m[u], arc_end_m[u]
        if reach_m <= end.imag:
            continue
        rounding_m = _ROUNDING * (abs(centre) + abs(end) + reach_m)
        half_width_m = math.sqrt(reach_m**2 - end.imag**2) - rounding_m
        inner_square = np.float32(max(end.real - half_width_m, 0.0) ** 2)
        outer_square = np.float32(max(end.real + half_width_m, 0.0) ** 2)
        centre_x, centre_y = np.float32(centre.real), np.float32(centre.imag)
        for m in range(len(x)):
            east, north = x[m] - centre_x, y[m] - centre_y
            square = east * east + north * north
            rings[m] += (inner_square <= square) & (square < outer_square)
    return np.flatnonzero(rings == 0)
