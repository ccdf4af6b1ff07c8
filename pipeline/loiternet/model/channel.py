"""The air-to-ground channel, and the coverage radius R* and altitude h* that follow from it."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray

LIGHT_M_S = 3e8  # rounded, as in the literature on this channel
_NEAREST_M = 1e-3  # keeps a logarithm finite
_ELEVATIONS_DEG = np.linspace(0, 90, 90_001)


class Environment(NamedTuple):
    """The line-of-sight S-curve (a, b), and the excess loss with and without line of sight."""

    a: float
    b: float
    los_db: float
    nlos_db: float

    def excess_loss_db(self, elevation_deg: FloatArray) -> FloatArray:
        los = 1 / (1 + self.a * np.exp(-self.b * (elevation_deg - self.a)))
        return los * self.los_db + (1 - los) * self.nlos_db


ENVIRONMENTS = {
    "suburban": Environment(4.88, 0.43, 0.1, 21),
    "urban": Environment(9.61, 0.16, 1, 20),
    "dense_urban": Environment(12.08, 0.11, 1.6, 23),
    "high_rise": Environment(27.23, 0.08, 2.3, 34),
}


class Channel(NamedTuple):
    """The link from a sensor up to an aircraft. Distances are horizontal, and depths vertical."""

    environment: str
    max_path_loss_db: float
    carrier_hz: float

    def loss_db(self, distance_m: Any, depth_m: Any) -> FloatArray:
        """Return the mean path loss."""
        slant_m = np.maximum(np.hypot(distance_m, depth_m), _NEAREST_M)
        free_space_db = 20 * np.log10(4 * math.pi * self.carrier_hz * slant_m / LIGHT_M_S)
        elevation_deg = np.degrees(np.arctan2(depth_m, distance_m))
        return free_space_db + ENVIRONMENTS[self.environment].excess_loss_db(elevation_deg)

    def reach_m(self, depth_m: Any) -> FloatArray:
        """Return R* at each depth, or 0 where even a sensor straight below is out of reach."""
        edge_m = _edge_m(*self)  # its height only ever grows
        return np.interp(depth_m, edge_m.imag, edge_m.real, left=0.0, right=0.0)


class Coverage(NamedTuple):
    radius_m: float
    altitude_m: float
    elevation_deg: float


def _edge_m(environment: str, max_path_loss_db: float, carrier_hz: float) -> ComplexArray:
    """Return where the mean path loss is just allowed, as distance + i·height, by elevation."""
    free_space_db = max_path_loss_db - ENVIRONMENTS[environment].excess_loss_db(_ELEVATIONS_DEG)
    slant_m = LIGHT_M_S / (4 * math.pi * carrier_hz) * 10 ** (free_space_db / 20)
    return slant_m * np.exp(1j * np.radians(_ELEVATIONS_DEG))


@cache
def best_coverage(environment: str, max_path_loss_db: float, carrier_hz: float) -> Coverage:
    """Return the widest ground coverage within the allowed mean path loss."""
    # A scan, since the high-rise curve has a second maximum that traps a local search.
    edge_m = _edge_m(environment, max_path_loss_db, carrier_hz)
    best = np.argmax(edge_m.real)
    return Coverage(
        float(edge_m[best].real), float(edge_m[best].imag), float(_ELEVATIONS_DEG[best])
    )


@cache
def coverage_radius_m(
    environment: str, max_path_loss_db: float, carrier_hz: float, altitude_m: float
) -> float:
    """Return R* at a given altitude, or 0 if even a sensor straight below is out of reach.

    >>> round(coverage_radius_m("suburban", 85, 2.5e9, altitude_m=120), 1)
    117.4
    """
    return float(Channel(environment, max_path_loss_db, carrier_hz).reach_m(altitude_m))
