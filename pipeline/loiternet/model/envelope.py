"""The circles that an aircraft can fly within its limits, in calm air and in wind."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from loiternet.model import wind
from loiternet.model.power import GRAVITY_M_S2

# An autopilot on its stock tuning flies a circle up to this much too wide, until it is trimmed.
WIDENING = 1.2


@lru_cache(maxsize=1024)
def flyable_radii_m(
    period_s: float,
    min_radius_m: float,
    min_speed_m_s: float,
    max_speed_m_s: float | None,
    max_bank_deg: float | None,
    wind_m_s: float,
) -> tuple[float, float]:
    """Return the tightest and the widest circle. If there is none, the first is the larger."""
    rate = 2 * math.pi / period_s
    fastest = max_speed_m_s or math.inf
    inward = (
        math.inf if max_bank_deg is None else GRAVITY_M_S2 * math.tan(math.radians(max_bank_deg))
    )
    widest = min(fastest / rate, inward / rate**2)
    if not wind_m_s:
        return max(min_radius_m, min_speed_m_s / rate), widest

    def within(radius_m: Any) -> Any:
        top = top_airspeed_m_s(radius_m, period_s, wind_m_s)
        return (top <= fastest) & ((top + wind_m_s) ** 2 <= inward * radius_m)

    # The bank downwind is least at some middle radius, so the flyable ones are an interval.
    tightest = max(min_radius_m, min_speed_m_s / (1 - wind.CATCH_UP) / rate, 1.0)
    radii = np.geomspace(tightest, max(min(widest, 1e6), tightest), 1000)
    if not (good := within(radii)).any():
        return tightest, 0.0
    first, last = np.flatnonzero(good)[[0, -1]]
    below = np.linspace(radii[first], radii[max(first - 1, 0)], 1000)
    above = np.linspace(radii[last], radii[min(last + 1, len(radii) - 1)], 1000)
    return float(below[within(below)][-1]), float(above[within(above)][-1])


def top_airspeed_m_s(radius_m: Any, period_s: float, wind_m_s: float) -> Any:
    """Return the highest airspeed that a circle calls for: in wind, with room to catch up."""
    speed_m_s = 2 * math.pi / period_s * radius_m
    if not wind_m_s:
        return speed_m_s
    return (1 + wind.CATCH_UP) * speed_m_s * wind.airspeed_ratio(wind_m_s / speed_m_s)


def power_in_wind_w(c1: float, c2: float, radius_m: Any, period_s: float, wind_m_s: float) -> Any:
    """Return eq. (7) at the airspeed of the schedule in wind, averaged over the changing bank."""
    speed_m_s = 2 * np.pi * radius_m / period_s
    ratio, track = wind_m_s / speed_m_s, np.linspace(0, 2 * np.pi, 64, endpoint=False)[:, None]
    airspeed = wind.airspeed_ratio(ratio)
    ground = wind.ground_speed_ratio(track, ratio, airspeed)
    crab_cosine = np.sqrt(1 - (ratio * np.sin(track) / airspeed) ** 2)
    load = (speed_m_s * ground) ** 2 / (radius_m * crab_cosine * GRAVITY_M_S2)
    induced = 1 + np.average(load**2, axis=0, weights=1 / ground)
    return c1 * (speed_m_s * airspeed) ** 3 + c2 * induced / (speed_m_s * airspeed)
