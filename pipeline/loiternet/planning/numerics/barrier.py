"""A log-barrier solver for the convex problems that both planners pose.

    minimize    the sum of P(r), or the largest weight·P(r), over the radii r among the variables
    subject to  low ≤ z ≤ high, and |a(z)| ≤ b(z) for each cone, with a and b affine

The problems are tiny and come by the thousand, so a general solver spends its time on set-up.
Here P stays a smooth function and Newton's method runs on the problem as it stands (Boyd and
Vandenberghe, Convex Optimization, 11.3). One heavily penalized slack variable loosens all the
cones, which gives a feasible start and, if it stays positive, shows that there is no solution.
"""

import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, Interval
from loiternet.model.power import PowerCurve
from loiternet.planning.numerics.jit import inner_kernel, kernel
from loiternet.planning.numerics.margins import GUARD_M
from loiternet.planning.numerics.power import power_w
from loiternet.planning.outcome import Status, Unplanned

_RELATIVE_GAP = 1e-8  # of the objective, at which a solution is good enough
# The weight t of the objective grows by this. More needs fewer rounds, and more steps in each.
_GROWTH = 50.0
_CENTRED = 0.05  # a squared Newton decrement below this ends a round
# A step is shortened by _BACKTRACK until it gains this share of what the gradient promises.
_ENOUGH_GAIN, _BACKTRACK, _SHORTEST_STEP = 0.1, 0.4, 1e-10
_PRICE_PER_M = 10.0  # of loosening the cones, as a multiple of the objective
_MAX_STEPS = 2000


class Cones(NamedTuple):
    """Constraints |a0 + Σ a·z[variable]| ≤ b0 + Σ b·z[variable]. The a terms are complex."""

    variable: IntArray  # (cone, term), padded on the right with -1
    a: ComplexArray  # (cone, term)
    a0: ComplexArray
    b: FloatArray  # (cone, term)
    b0: FloatArray


class ConeProgram(NamedTuple):
    curve: PowerCurve
    radii: IntArray  # which variables are radii
    bounds: Interval  # of every variable
    cones: Cones
    weight: FloatArray  # one per radius to minimize the largest weight·P, or empty for the sum


def solve(program: ConeProgram, start: FloatArray) -> FloatArray:
    """Return the optimal variables. `start` is a guess, and need not be feasible."""
    low, high = program.bounds
    high = np.maximum(high, low + 1e-8)  # a barrier needs an interior
    inset = 0.02 * (high - low)
    z = np.concatenate([np.clip(start, low + inset, high - inset), [0.0, 0.0]])
    if not _minimize(program._replace(bounds=Interval(low, high)), z):
        raise Unplanned(Status.SOLVER_FAILED)
    if z[-1] > GUARD_M / 2:
        raise Unplanned(Status.INFEASIBLE)
    return z[:-2]


# In the kernels, z[-2] is the level that bounds each weight·P, and z[-1] is the looseness.


@inner_kernel
def _sides(cones: Cones, k: int, z: FloatArray) -> tuple[complex, float]:
    """Return a(z) and b(z) of cone k."""
    a, b = cones.a0[k], cones.b0[k] + z[-1]
    for term in range(cones.variable.shape[1]):
        i = cones.variable[k, term]
        if i >= 0:
            a += complex(cones.a[k, term].real * z[i], cones.a[k, term].imag * z[i])
            b += cones.b[k, term] * z[i]
    return a, b


@inner_kernel
def _with_room(barrier: float, product: float, room: float) -> tuple[float, float]:
    """Add −log(room) to barrier − log(product). Logarithms are slow, so few are taken."""
    product *= room
    if 1e-100 < product < 1e100:
        return barrier, product
    return barrier - math.log(product), 1.0


@kernel
def _evaluate(p: ConeProgram, z: FloatArray, price: float) -> tuple[float, float]:
    """Return the objective and the barrier, which is inf outside the feasible set."""
    if z[-1] <= 0:
        return 0.0, np.inf
    objective, barrier, product = price * z[-1], 0.0, z[-1]
    for i in range(len(z) - 2):
        room = (z[i] - p.bounds.low[i]) * (p.bounds.high[i] - z[i])
        if room <= 0:
            return 0.0, np.inf
        barrier, product = _with_room(barrier, product, room)
    for u in range(len(p.radii)):
        power = power_w(p.curve, z[p.radii[u]])
        if len(p.weight) == 0:
            objective += power
        elif z[-2] > p.weight[u] * power:
            objective += z[-2]
            barrier, product = _with_room(barrier, product, z[-2] - p.weight[u] * power)
        else:
            return 0.0, np.inf
    for k in range(len(p.cones.b0)):
        a, b = _sides(p.cones, k, z)
        room = b * b - a.real**2 - a.imag**2
        if b <= 0 or room <= 0:
            return 0.0, np.inf
        barrier, product = _with_room(barrier, product, room)
    return objective, barrier - math.log(product)


@kernel
def _differentiate(
    p: ConeProgram, z: FloatArray, t: float, price: float, g: FloatArray, h: FloatArray
) -> None:
    """Add the gradient and the lower Hessian of t·objective + barrier to g and h.

    Each barrier term is −log s for some slack s, and adds ∇s·∇sᵀ/s² − ∇²s/s to the Hessian. For a
    bound s is linear. For the largest weight·P(r) it is level − weight·P(r). For a cone it is
    b² − |a|², with ∇²s = 2(∇b·∇bᵀ − Re ∇a·∇aᴴ); `rise` is ∇s/s, and `tight` is 2/s.
    """
    level, loose = len(z) - 2, len(z) - 1
    g[loose] += t * price - 1 / z[loose]
    h[loose, loose] += 1 / z[loose] ** 2
    for i in range(level):
        below, above = 1 / (z[i] - p.bounds.low[i]), 1 / (p.bounds.high[i] - z[i])
        g[i] += above - below
        h[i, i] += above**2 + below**2
    for u in range(len(p.radii)):
        i = p.radii[u]
        slope = 3 * p.curve.cubic * z[i] ** 2 + p.curve.linear - p.curve.inverse / z[i] ** 2
        bend = 6 * p.curve.cubic * z[i] + 2 * p.curve.inverse / z[i] ** 3
        pull = t
        if len(p.weight):
            tight = 1 / (z[level] - p.weight[u] * power_w(p.curve, z[i]))
            pull = p.weight[u] * tight
            g[level] += t - tight
            h[level, level] += tight**2
            h[level, i] -= tight * pull * slope
            h[i, i] += (pull * slope) ** 2
        g[i] += pull * slope
        h[i, i] += pull * bend
    index, ca, cb = p.cones.variable, p.cones.a, p.cones.b
    rise = np.empty(index.shape[1])
    for k in range(len(index)):
        a, b = _sides(p.cones, k, z)
        tight = 2 / (b * b - a.real**2 - a.imag**2)
        g[loose] -= tight * b
        h[loose, loose] += (tight * b) ** 2 - tight
        for m in range(index.shape[1]):
            i = index[k, m]
            if i < 0:
                break
            rise[m] = tight * (b * cb[k, m] - a.real * ca[k, m].real - a.imag * ca[k, m].imag)
            g[i] -= rise[m]
            h[loose, i] += tight * (b * rise[m] - cb[k, m])
            for n in range(m + 1):
                j = index[k, n]
                dot = ca[k, m].real * ca[k, n].real + ca[k, m].imag * ca[k, n].imag
                h[max(i, j), min(i, j)] += rise[m] * rise[n] + tight * (dot - cb[k, m] * cb[k, n])


@kernel
def _newton_step(h: FloatArray, first: IntArray, g: FloatArray, step: FloatArray) -> float:
    """Solve h·step = -g by Cholesky in place, and return the squared Newton decrement.

    Row i of h is zero left of first[i], so a fleet numbered across the field factors as a band.
    """
    decrement = 0.0
    for i in range(len(g)):
        for j in range(first[i], i + 1):
            rest = h[i, j]
            for k in range(np.uint64(max(first[i], first[j])), np.uint64(j)):
                rest -= h[i, k] * h[j, k]
            if j < i:
                h[i, j] = rest * h[j, j]
            else:  # a variable whose pivot is lost to rounding, or that is unused, stays put
                h[i, i] = 1 / math.sqrt(rest) if rest > 1e-15 * h[i, i] else 0.0
        rest = -g[i]
        for j in range(first[i], i):
            rest -= h[i, j] * step[j]
        step[i] = rest * h[i, i]
        decrement += step[i] ** 2
    for i in range(len(g) - 1, -1, -1):
        step[i] *= h[i, i]
        for j in range(first[i], i):
            step[j] -= h[i, j] * step[i]
    return decrement


@kernel
def _minimize(p: ConeProgram, z: FloatArray) -> bool:
    """Follow the central path from z, in place. Return whether that converged."""
    n = len(z)
    first = np.arange(n)
    first[-2] = first[-1] = 0
    violation = 0.0
    for k in range(len(p.cones.b0)):
        a, b = _sides(p.cones, k, z)
        violation = max(violation, abs(a) - b)
        for i in p.cones.variable[k]:
            for j in p.cones.variable[k]:
                if 0 <= j < i:
                    first[i] = min(first[i], j)
    price = 0.0
    for u in range(len(p.radii)):
        power = power_w(p.curve, z[p.radii[u]])
        price += _PRICE_PER_M * power
        if len(p.weight):
            z[-2] = max(z[-2], 1.1 * p.weight[u] * power)
    z[-1] = 1.5 * violation + 0.01

    terms = 2 * (n + len(p.cones.b0)) + len(p.weight)
    objective, barrier = _evaluate(p, z, price)
    t = terms / objective
    g, step, trial, h = np.empty(n), np.empty(n), np.empty(n), np.empty((n, n))
    first_length = 1.0
    for _ in range(_MAX_STEPS):
        for i in range(n):
            g[i] = 0.0
            for j in range(first[i], i + 1):
                h[i, j] = 0.0
        _differentiate(p, z, t, price, g, h)
        decrement = _newton_step(h, first, g, step)
        if not math.isfinite(decrement):
            return False
        length, first_length = first_length, 1.0
        while decrement > _CENTRED and length > _SHORTEST_STEP:
            for i in range(n):
                trial[i] = z[i] + length * step[i]
            new_objective, new_barrier = _evaluate(p, trial, price)
            change = t * (new_objective - objective) + new_barrier - barrier
            if change < -_ENOUGH_GAIN * length * decrement:
                objective, barrier = new_objective, new_barrier
                for i in range(n):
                    z[i] = trial[i]
                break
            length *= _BACKTRACK
        else:  # centred, or as nearly so as rounding allows
            if terms / t < _RELATIVE_GAP * objective:
                return decrement < terms
            t *= _GROWTH
            # The path nears the optimum as 1/t, so a full step would now be too long by this.
            first_length = 1 / _GROWTH
    return False
