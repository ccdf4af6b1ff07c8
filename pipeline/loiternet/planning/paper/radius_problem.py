"""The radius problems (11) and (12) as data, and their solution by the compiled solver."""

from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, Interval
from loiternet.model.power import PowerCurve
from loiternet.planning.numerics import barrier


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
    program = barrier.ConeProgram(problem.curve, radii, problem.bounds_m, cones, weight)
    return barrier.solve(program, problem.bounds_m.high)
