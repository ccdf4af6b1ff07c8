"""Propulsion power of a fixed-wing aircraft on a circle, eqs. (7)-(10)."""

import math
from typing import NamedTuple, TypeVar

from loiternet.model.arrays import FloatArray

GRAVITY_M_S2 = 9.8
Radius = TypeVar("Radius", float, FloatArray)


class PowerCurve(NamedTuple):
    """Eq. (10): P(r) = cubic·r³ + linear·r + inverse/r, in watts for r in metres."""

    cubic: float
    linear: float
    inverse: float

    @classmethod
    def at_period(cls, c1: float, c2: float, period_s: float) -> "PowerCurve":
        """Put the speed 2πr/T into eq. (7). c1 weighs parasitic drag and c2 induced drag."""
        rate = 2 * math.pi / period_s
        return cls(c1 * rate**3, c2 * rate**3 / GRAVITY_M_S2**2, c2 / rate)

    def power_w(self, radius_m: Radius) -> Radius:
        return self.cubic * radius_m**3 + self.linear * radius_m + self.inverse / radius_m

    @property
    def best_radius_m(self) -> float:
        """The radius of least power: P'(r) = 0 is a quadratic in r²."""
        root = math.sqrt(self.linear**2 + 12 * self.cubic * self.inverse)
        return math.sqrt(2 * self.inverse / (self.linear + root))


def airframe_coefficients(
    mass_kg: float,
    wing_area_m2: float,
    aspect_ratio: float,
    zero_lift_drag: float,
    span_efficiency: float,
    propulsion_efficiency: float,
    air_density_kg_m3: float,
) -> tuple[float, float]:
    """Return c1 and c2 of eq. (7), for the power drawn from the battery."""
    wing = air_density_kg_m3 * wing_area_m2
    c1 = wing * zero_lift_drag / 2
    c2 = 2 * (mass_kg * GRAVITY_M_S2) ** 2 / (math.pi * span_efficiency * aspect_ratio * wing)
    return c1 / propulsion_efficiency, c2 / propulsion_efficiency
