"""Exact extremes of the distance between two aircraft, for the verifier.

The squared distance is a trigonometric polynomial of degree 2 in time, so it is stationary
only at the roots of a quartic. Nothing is sampled, and no planner uses this module.
"""

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray, as_complex
from loiternet.model.orbits import Orbits


def distance_range_m(
    orbits: Orbits, u: IntArray, v: IntArray, start_rad: FloatArray, span_rad: float
) -> tuple[FloatArray, FloatArray]:
    """Return the least and greatest distance of each pair while 2πt/T sweeps the given span."""
    centre = as_complex(orbits.centre_m)
    arm = orbits.radius_m * np.exp(1j * orbits.phase_rad)
    left, right = arm * (orbits.direction > 0), arm * (orbits.direction < 0)
    # With w = exp(2πit/T), u lies at offset + a·w + b/w from v.
    offset, a, b = centre[u] - centre[v], left[u] - left[v], right[u] - right[v]
    first, second = offset.conj() * a + offset * b.conj(), 2 * a * b.conj()

    stationary = -np.angle(first)[:, None] + np.array([0, np.pi, 0, np.pi])
    quartic = np.flatnonzero(np.abs(second) > 1e-9 * np.abs(first))
    if quartic.size:
        companion = np.zeros((quartic.size, 4, 4), complex)
        companion[:, [1, 2, 3], [0, 1, 2]] = 1
        f, s = first[quartic], second[quartic]
        companion[:, 0, 0], companion[:, 0, 2] = -f / s, f.conj() / s
        companion[:, 0, 3] = s.conj() / s
        stationary[quartic] = np.angle(np.linalg.eigvals(companion))

    after = np.zeros((len(u), 6))
    after[:, 1] = span_rad
    after[:, 2:] = np.minimum((stationary - start_rad[:, None]) % (2 * np.pi), span_rad)
    w = np.exp(1j * (start_rad[:, None] + after))
    distance = np.abs(offset[:, None] + a[:, None] * w + b[:, None] * w.conj())
    return distance.min(axis=1), distance.max(axis=1)


def circle_gaps_m(orbits: Orbits) -> tuple[IntArray, IntArray, FloatArray]:
    """Return each pair of UAVs, and how close they could come at the worst of phases."""
    uavs = np.arange(len(orbits.radius_m))
    u, v = np.nonzero(uavs[:, None] < uavs)
    centre, radius_m = as_complex(orbits.centre_m), orbits.radius_m
    apart_m = np.abs(centre[u] - centre[v])
    outside_m, inside_m = (
        apart_m - radius_m[u] - radius_m[v],
        abs(radius_m[u] - radius_m[v]) - apart_m,
    )
    return u, v, np.maximum(np.maximum(outside_m, inside_m), 0)


def near_pairs(orbits: Orbits, within_m: float) -> tuple[IntArray, IntArray]:
    """Return the pairs whose circles come `within_m` of each other."""
    u, v, gap_m = circle_gaps_m(orbits)
    return u[gap_m <= within_m], v[gap_m <= within_m]


def closest_approach_m(orbits: Orbits) -> float:
    """Return the least distance between any two aircraft at any instant; inf for one aircraft."""
    at = as_complex(orbits.positions_m(np.arange(8.0), 8.0))
    apart = np.abs(at[:, :, None] - at[:, None, :]).min(axis=0)
    np.fill_diagonal(apart, np.inf)
    seen_m = float(apart.min())
    u, v = near_pairs(orbits, seen_m)
    return float(distance_range_m(orbits, u, v, np.zeros(len(u)), 2 * np.pi)[0].min(initial=seen_m))
