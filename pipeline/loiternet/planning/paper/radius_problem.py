"""The radius problems (11) and (12) as data, and their solution by the compiled solver."""

from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, Interval
from loiternet.model.power import PowerCurve
from loiternet.planning.numerics import barrier
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.paper.edge_cost import power_w

# The lifetime that breaking a tie may cost, as a fraction. It leaves the solver an interior.
_TIE_SLACK = 1e-6


class RadiusProblem(NamedTuple):
    """Constraints (11b), |offset + r_sender·sender_arm - r_receiver·receiver_arm| ≤ range.

    There is one row per link and instant. The sink's arm is 0.
    """

    curve: PowerCurve
    bounds_m: Interval  # (11c)
    sender: IntArray
    receiver: IntArray
    offset_m: ComplexArray
    sender_arm: ComplexArray
    receiver_arm: ComplexArray
    range_m: FloatArray


def least_power(problem: RadiusProblem) -> FloatArray:
    """Return the radii that solve (11)."""
    return _solve(problem, np.empty(0))


def longest_lifetime_s(problem: RadiusProblem, battery_j: FloatArray) -> float:
    """Return the optimum of (12), which is convex as: minimize the largest P(r)/E."""
    radius_m = _solve(problem, battery_j.mean() / battery_j)
    return float((battery_j / problem.curve.power_w(radius_m)).min())


def _solve(problem: RadiusProblem, weight: FloatArray) -> FloatArray:
    cones = barrier.Cones(
        np.column_stack([problem.sender, problem.receiver]),
        np.column_stack([problem.sender_arm, -problem.receiver_arm]),
        problem.offset_m,
        np.zeros((len(problem.sender), 2)),
        problem.range_m,
    )
    radii = np.arange(len(problem.bounds_m.low))
    program = barrier.Program(problem.curve, radii, problem.bounds_m, cones, weight)
    return barrier.solve(program, problem.bounds_m.high)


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
