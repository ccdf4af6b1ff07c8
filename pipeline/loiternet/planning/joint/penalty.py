"""The objective plus a quadratic penalty for each broken rule, with its gradient."""

import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.model.plan import SINK
from loiternet.planning.joint.layout import ANGLE, RADIUS, SEND, Rules, Tree, X, Y
from loiternet.planning.joint.tree import arm_share
from loiternet.planning.numerics.encounter import CLOSEST, extreme
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.numerics.power import power_w

# How much of the timing is in play.
UNTIMED = 0  # none: every pair is taken to meet at its closest points
TIMED = 1  # angles and send times are variables
SLOTTED = 2  # send times are fixed


class Penalty(NamedTuple):
    rules: Rules
    tree: Tree
    points: ComplexArray
    owner: IntArray  # the circle that last covered each point, updated in place
    near: IntArray  # (uav, k) neighbours, padded with -1
    drain: FloatArray  # the mean battery over each UAV's own
    ceiling: FloatArray  # on each radius
    blur: float  # how much of the outer reach is held back
    stiffness: float
    timing: int


@kernel
def neighbours(state: FloatArray, rules: Rules) -> IntArray:
    """List the circles that could take over a UAV's sensors, or get in its way."""
    near = np.full((len(state), len(state)), -1)
    for u in range(len(state)):
        count = 0
        for v in range(len(state)):
            reach = state[u, RADIUS] + state[v, RADIUS] + max(2 * rules.coverage, rules.separation)
            square = (state[u, X] - state[v, X]) ** 2 + (state[u, Y] - state[v, Y]) ** 2
            if v != u and square < (reach + 0.7) ** 2:
                near[u, count] = v
                count += 1
    return near


@kernel
def evaluate(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    """Return the value at the state z, and write its gradient to g."""
    for u in range(len(z)):
        for column in range(5):
            g[u, column] = 0.0
    broken, firm = _coverage(p, z, g), max(10.0, 100 / p.stiffness)
    if p.timing == UNTIMED:
        broken += _reach(p, z, g)
    else:
        broken += _links(p, z, g) + _separation(p, z, g)
    for u in range(len(z)):
        out = z[u, RADIUS] - min(max(z[u, RADIUS], p.rules.tightest), p.ceiling[u])
        broken += firm * out**2
        g[u, RADIUS] += firm * out
        if p.timing == SLOTTED:
            g[u, SEND] = 0.0
        for column in range(5):
            g[u, column] *= 2 * p.stiffness
    return p.stiffness * broken + _objective(p, z, g)


@kernel
def _objective(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    """Total power; or a soft maximum of the drain, which hardens with the penalties."""
    n, curve = len(z), p.rules.curve
    power, share = np.empty(n), np.ones(n)
    total = top = 0.0
    for u in range(n):
        power[u] = power_w(curve, max(z[u, RADIUS], p.rules.tightest / 2))
        total += power[u]
        top = max(top, p.drain[u] * power[u])
    if p.rules.minimax:
        softness, mass = 0.03 / math.sqrt(p.stiffness), 0.0
        for u in range(n):
            share[u] = math.exp((p.drain[u] * power[u] - top) / softness)
            mass += share[u]
        for u in range(n):
            share[u] = 0.98 * n * p.drain[u] * share[u] / mass + 0.02
        total = 0.98 * n * (top + softness * math.log(mass / n)) + 0.02 * total
    for u in range(n):
        r = z[u, RADIUS]
        if r > p.rules.tightest / 2:
            g[u, RADIUS] += share[u] * (
                3 * curve.cubic * r**2 + curve.linear - curve.inverse / r**2
            )
    return total


# Each term below returns a sum of squares, and adds half of its gradient to g.


@kernel
def _coverage(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    # A UAV hears the ring within `coverage` of the circle `ring`.
    total, coverage = 0.0, p.rules.coverage - p.blur / 2
    ring = np.empty(len(z))
    for u in range(len(z)):
        ring[u] = z[u, RADIUS] - p.blur / 2
    points, owner, near = p.points, p.owner, p.near
    for m in range(len(points)):
        first, x, y = owner[m], points[m].real, points[m].imag
        u, distance = first, math.sqrt((x - z[first, X]) ** 2 + (y - z[first, Y]) ** 2)
        miss = abs(distance - ring[u])
        if miss <= coverage:
            continue
        for k in range(near.shape[1]):
            v = near[first, k]
            if v < 0:
                break
            square = (x - z[v, X]) ** 2 + (y - z[v, Y]) ** 2
            if square < (miss + ring[v]) ** 2:
                other = math.sqrt(square)
                if abs(other - ring[v]) < miss:
                    u, distance, miss = v, other, abs(other - ring[v])
        owner[m] = u
        if miss > coverage:
            total += (miss - coverage) ** 2
            pull = math.copysign(miss - coverage, distance - ring[u])
            g[u, X] += pull * (z[u, X] - x) / (distance + 1e-12)
            g[u, Y] += pull * (z[u, Y] - y) / (distance + 1e-12)
            g[u, RADIUS] -= pull
    return total


@kernel
def _gap(
    z: FloatArray, g: FloatArray, u: int, v: int, share: float, limit: float, weight: float
) -> float:
    """Penalize a gap between two circles above `limit`, or below it if `weight` is negative."""
    dx, dy, arms = z[u, X], z[u, Y], z[u, RADIUS]
    if v != SINK:
        dx, dy, arms = dx - z[v, X], dy - z[v, Y], arms + z[v, RADIUS]
    length = math.sqrt(dx**2 + dy**2) + 1e-12
    excess = length - share * arms - limit
    if excess * weight <= 0:
        return 0.0
    pull = abs(weight) * excess
    for w, sign in ((u, 1.0), (v, -1.0)):
        if w != SINK:
            g[w, X] += sign * pull * dx / length
            g[w, Y] += sign * pull * dy / length
            g[w, RADIUS] -= share * pull
    return pull * excess


@kernel
def _reach(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    rules, total = p.rules, 0.0
    # Disjoint circles are safe at any phases, so they are preferred. They cannot be had where a
    # circle is so wide that its neighbours must cover its middle, or a link too short to span.
    disjoint = 1.0 if rules.best < rules.coverage and rules.separation < rules.link else 0.0
    for u in range(len(z)):
        total += _gap(z, g, u, p.tree.parent[u], arm_share(rules, p.tree.haste[u]), rules.link, 3.0)
        for v in p.near[u]:
            if v < 0 or v > u or rules.separation == 0:
                break
            total += _gap(z, g, u, v, disjoint, 1.1 * rules.separation, -0.1)
    return total


@kernel
def _pull(z: FloatArray, g: FloatArray, u: int, heading: complex, force: complex) -> float:
    """Add to g the effect of a force on UAV u's position, and return its part along ANGLE."""
    local = force * heading.conjugate()
    g[u, X] += force.real
    g[u, Y] += force.imag
    g[u, RADIUS] += local.real
    g[u, ANGLE] += z[u, RADIUS] * local.imag
    return z[u, RADIUS] * local.imag


@kernel
def _unit(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@kernel
def _links(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    rules, turn, total = p.rules, p.tree.direction, 0.0
    for u in range(len(z)):
        v = p.tree.parent[u]
        for shift in (-rules.slot / 2, 0.0, rules.slot / 2):
            mine, theirs = _unit(z[u, ANGLE] + turn[u] * shift), 0j
            apart = complex(z[u, X], z[u, Y]) + z[u, RADIUS] * mine
            if v != SINK:
                theirs = _unit(z[v, ANGLE] + turn[v] * (z[u, SEND] - z[v, SEND] + shift))
                apart -= complex(z[v, X], z[v, Y]) + z[v, RADIUS] * theirs
            excess = abs(apart) - rules.link
            if excess > 0:
                total += excess**2
                force = apart * (excess / abs(apart))
                _pull(z, g, u, mine, force)
                if v != SINK:
                    along = turn[v] * _pull(z, g, v, theirs, -force)
                    g[u, SEND] += along
                    g[v, SEND] -= along
        latest = rules.last_send if v == SINK else z[v, SEND] - rules.slot
        early, late = min(z[u, SEND], 0.0), max(z[u, SEND] - latest, 0.0)
        total += early**2 + late**2
        g[u, SEND] += early + late
        if v != SINK:
            g[v, SEND] -= late
    return total


@kernel
def _separation(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    turn, total = p.tree.direction, 0.0
    needed = 1.05 * p.rules.separation  # with room for the exact step that follows
    for u in range(len(z)):
        for v in p.near[u]:
            if v < 0 or v > u or needed == 0:
                break
            offset = complex(z[u, X] - z[v, X], z[u, Y] - z[v, Y])
            if abs(offset) - z[u, RADIUS] - z[v, RADIUS] >= needed:
                continue
            phase_u = z[u, ANGLE] - turn[u] * (z[u, SEND] + p.rules.slot / 2)
            phase_v = z[v, ANGLE] - turn[v] * (z[v, SEND] + p.rules.slot / 2)
            a, b = z[u, RADIUS] * _unit(phase_u), -z[v, RADIUS] * _unit(phase_v)
            left = a * (turn[u] > 0) + b * (turn[v] > 0)
            closest, x = extreme(offset, left, a + b - left, 0.0, math.tau, CLOSEST)
            if closest < needed:
                total += (needed - closest) ** 2
                mine, theirs = _unit(phase_u + turn[u] * x), _unit(phase_v + turn[v] * x)
                apart = offset + z[u, RADIUS] * mine - z[v, RADIUS] * theirs
                force = apart * ((closest - needed) / (closest + 1e-12))
                g[u, SEND] -= turn[u] * _pull(z, g, u, mine, force)
                g[v, SEND] -= turn[v] * _pull(z, g, v, theirs, -force)
    return total
