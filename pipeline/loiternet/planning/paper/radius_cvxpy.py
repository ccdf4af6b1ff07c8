"""Problems (11), (12) and (16) in CVXPY, as the paper writes them."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from loiternet.model.arrays import FloatArray
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.radius_problem import RadiusProblem

# The solver sees lengths, powers and lifetimes of about 1.
_UNIT_M = 100.0
_SCA_TOLERANCE = 1e-8
_SCA_STEPS = 60


def least_power(problem: RadiusProblem) -> FloatArray:
    """TPMin: return the radii that solve (11)."""
    radius, power, constraints = _model(problem)
    _solve(cp.Problem(cp.Minimize(cp.sum(power)), constraints))  # (11a)
    return np.clip(radius.value * _UNIT_M, *problem.bounds_m)


def longest_lifetime_s(problem: RadiusProblem, battery_j: FloatArray) -> float:
    """LTMax: return the optimum of (12), by minimizing the largest P(r)/E."""
    _, power, constraints = _model(problem)
    drain = cp.multiply(battery_j.mean() / battery_j, power)
    return _unit_s(problem, battery_j) / _solve(cp.Problem(cp.Minimize(cp.max(drain)), constraints))


def longest_lifetime_by_sca_s(problem: RadiusProblem, battery_j: FloatArray) -> float:
    """LTMax by successive convex approximation: solve (16) until the lifetime η settles."""
    _, power, constraints = _model(problem)
    drain = cp.multiply(battery_j.mean() / battery_j, power)
    eta, intercept, slope = cp.Variable(), cp.Parameter(), cp.Parameter()
    step = cp.Problem(cp.Maximize(eta), [*constraints, intercept - slope * eta >= drain])  # (16)

    # Any radii within bounds last this long, so the tangent (15) starts on the safe side.
    hungriest_w = np.maximum(*(problem.curve.power_w(end) for end in problem.bounds_m))
    last = float((battery_j / hungriest_w).min()) / _unit_s(problem, battery_j)
    for _ in range(_SCA_STEPS):
        intercept.value, slope.value = 2 / last, 1 / last**2
        before, last = last, _solve(step)
        if last - before < _SCA_TOLERANCE * last:
            return last * _unit_s(problem, battery_j)
    raise Unplanned(Status.SOLVER_FAILED)


def _unit_s(problem: RadiusProblem, battery_j: FloatArray) -> float:
    return float(battery_j.mean()) / problem.curve.power_w(_UNIT_M)


def _model(p: RadiusProblem) -> tuple[Any, Any, list[Any]]:
    r = cp.Variable(len(p.bounds_m.low))
    power = (
        p.curve.cubic * _UNIT_M**3 * cp.power(r, 3)
        + p.curve.linear * _UNIT_M * r
        + p.curve.inverse / _UNIT_M * cp.inv_pos(r)
    ) / p.curve.power_w(_UNIT_M)  # (10)
    apart = [
        part(p.offset_m) / _UNIT_M
        + cp.multiply(part(p.sender_arm), r[p.sender])
        - cp.multiply(part(p.receiver_arm), r[p.receiver])
        for part in (np.real, np.imag)
    ]  # (6)
    constraints = [
        cp.norm(cp.vstack(apart), axis=0) <= p.range_m / _UNIT_M,  # (11b)
        r >= p.bounds_m.low / _UNIT_M,  # (11c)
        r <= p.bounds_m.high / _UNIT_M,
    ]
    return r, power, constraints


def _solve(problem: Any) -> float:
    try:
        with warnings.catch_warnings():
            # The verifier judges such a solution.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise Unplanned(Status.SOLVER_FAILED) from error
    if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise Unplanned(Status.INFEASIBLE)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise Unplanned(Status.SOLVER_FAILED)
    return float(problem.value)
