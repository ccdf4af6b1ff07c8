"""Circular orbits, eqs. (1)-(3)."""

from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray, as_complex, as_points
from loiternet.model.power import GRAVITY_M_S2


class Orbits(NamedTuple):
    """One circle per UAV. x is east and y is north.

    Attributes:
        centre_m: (uav, 2).
        radius_m: (uav,).
        phase_rad: (uav,), the angle from the x axis at time 0.
        direction: (uav,), 1 for counter-clockwise and -1 for clockwise.
    """

    centre_m: FloatArray
    radius_m: FloatArray
    phase_rad: FloatArray
    direction: IntArray

    def positions_m(self, time_s: FloatArray, period_s: float) -> FloatArray:
        """Return eq. (1) at each time, with shape (time, uav, 2)."""
        angle = self.phase_rad + np.outer(2 * np.pi * time_s / period_s, self.direction)
        return as_points(as_complex(self.centre_m) + self.radius_m * np.exp(1j * angle))

    def speed_m_s(self, period_s: float) -> FloatArray:
        """Return each UAV's speed in calm air, 2πr/T."""
        return 2 * np.pi * self.radius_m / period_s

    def bank_deg(self, period_s: float) -> FloatArray:
        """Return each UAV's bank in calm air."""
        inward_m_s2 = (2 * np.pi / period_s) ** 2 * self.radius_m
        return np.degrees(np.arctan(inward_m_s2 / GRAVITY_M_S2))

    def with_sink(self, sink_m: FloatArray) -> "Orbits":
        """Append the sink as a circle of radius 0, so that the index SINK (-1) finds it."""
        return Orbits(
            np.concatenate([self.centre_m, sink_m[None]]),
            np.concatenate([self.radius_m, [0.0]]),
            np.concatenate([self.phase_rad, [0.0]]),
            np.concatenate([self.direction, [1]]),
        )
