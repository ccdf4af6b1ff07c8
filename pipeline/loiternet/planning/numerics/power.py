"""The power curve inside kernels, and what batteries make of it."""

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray, Interval
from loiternet.model.power import PowerCurve
from loiternet.planning.numerics.jit import kernel

# The lifetime that breaking a tie may cost, as a fraction. It leaves the solver an interior.
_TIE_SLACK = 1e-6


@kernel
def power_w(curve: PowerCurve, radius_m: float) -> float:
    """Eq. (10), for kernels."""
    return (curve.cubic * radius_m**2 + curve.linear) * radius_m + curve.inverse / radius_m


def lasting(
    curve: PowerCurve, bounds_m: Interval, battery_j: FloatArray, lifetime_s: float
) -> Interval:
    """Narrow the bounds to the radii at which each battery lasts for `lifetime_s`."""
    budget_w = battery_j / lifetime_s * (1 + _TIE_SLACK)
    best_m = np.clip(curve.best_radius_m, *bounds_m)
    return Interval(*(_last_within(curve, best_m, end_m, budget_w) for end_m in bounds_m))


@kernel
def _last_within(
    curve: PowerCurve, start_m: FloatArray, end_m: FloatArray, budget_w: FloatArray
) -> FloatArray:
    radius_m = np.empty(len(start_m))
    for u in range(len(start_m)):
        good, bad = start_m[u], end_m[u]
        for _ in range(50):
            middle = (good + bad) / 2
            if power_w(curve, middle) <= budget_w[u]:
                good = middle
            else:
                bad = middle
        radius_m[u] = good
    return radius_m


def by_need(battery_j: FloatArray, power: FloatArray) -> IntArray:
    """Return the battery of each circle: the hardest circle gets the fullest."""
    battery = np.empty(len(power), np.int64)
    battery[np.argsort(power, kind="stable")] = np.argsort(battery_j, kind="stable")
    return battery
