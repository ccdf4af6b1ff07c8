"""The objective plus a quadratic penalty for each broken rule, with its gradient."""

import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.envelope import WIDENING
from loiternet.model.plan import SINK
from loiternet.planning.joint.cloud import Cloud, match
from loiternet.planning.joint.layout import ANGLE, RADIUS, SEND, ScaledRules, Tree, X, Y
from loiternet.planning.joint.spares import SPARE_SHARE
from loiternet.planning.joint.tree import arm_share, link_range
from loiternet.planning.numerics.encounter import CLOSEST, extreme, stays_beyond
from loiternet.planning.numerics.jit import inner_kernel, kernel
from loiternet.planning.numerics.power import power_w

# How much of the timing is in play.
UNTIMED = 0  # none: every pair is taken to meet at its closest points
TIMED = 1  # angles and send times are variables
SLOTTED = 2  # send times are fixed
_LOOK_BEYOND = 0.4  # few sensors are missed by more
_LINK_WEIGHT = 3.0  # of a stretched link before there is any timing, against a missed sensor


class Penalty(NamedTuple):
    rules: ScaledRules
    tree: Tree
    cloud: Cloud
    ends: IntArray  # (link, 2): the sender and the receiver of each link that is timed
    corners: FloatArray  # (link, k, 2): when they are tried, from the middle of the sender's slot
    near: IntArray  # (uav, k) neighbours, padded with -1
    drain: FloatArray  # the mean battery over each UAV's own
    ceiling: FloatArray  # on each radius
    held_back: float  # how much of the outer reach is held back
    stiffness: float
    timing: int


@kernel
def neighbours(state: FloatArray, rules: ScaledRules) -> IntArray:
    """List the circles of lower index that could get in each UAV's way."""
    near = np.full((len(state), len(state)), -1)
    for u in range(len(state)):
        count = 0
        for v in range(u):
            reach = state[u, RADIUS] + state[v, RADIUS] + rules.separation
            square = (state[u, X] - state[v, X]) ** 2 + (state[u, Y] - state[v, Y]) ** 2
            if square < (reach + 0.7) ** 2:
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
    if p.rules.disjoint:
        broken += _disjoint(p, z, g)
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
    total, coverage = 0.0, p.rules.coverage - p.held_back / 2
    ring = np.empty(len(z))
    for u in range(len(z)):
        ring[u] = z[u, RADIUS] - p.held_back / 2
    match(p.cloud, z, ring, coverage + _LOOK_BEYOND)
    points, owner, miss = p.cloud.points, p.cloud.owner, p.cloud.miss
    missed, count = np.empty(len(miss) + 1, np.uint32), np.uint64(0)
    for m in range(len(miss)):
        missed[count] = m
        count += np.uint64(miss[m] > coverage - 1e-4)
    for m in missed[:count]:
        u = np.uint64(owner[m])  # type: ignore[assignment]  # unsigned, so no index is wrapped
        dx, dy = z[u, X] - points[m].real, z[u, Y] - points[m].imag
        distance = math.sqrt(dx * dx + dy * dy)
        excess = max(abs(distance - ring[u]) - coverage, 0.0)
        total += excess**2
        pull = math.copysign(excess, distance - ring[u])
        g[u, RADIUS] -= pull
        pull /= distance + 1e-12
        g[u, X] += pull * dx
        g[u, Y] += pull * dy
    return total


@inner_kernel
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
    dx, dy = pull * dx / length, pull * dy / length
    g[u, X], g[u, Y], g[u, RADIUS] = g[u, X] + dx, g[u, Y] + dy, g[u, RADIUS] - share * pull
    if v != SINK:
        g[v, X], g[v, Y], g[v, RADIUS] = g[v, X] - dx, g[v, Y] - dy, g[v, RADIUS] - share * pull
    return pull * excess


@kernel
def _reach(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    rules, total = p.rules, 0.0
    # Disjoint circles are safe at any phases, so they are preferred. They cannot be had where a
    # circle is so wide that its neighbours must cover its middle, or a link too short to span.
    disjoint = 1.0 if rules.best < rules.coverage and rules.separation < rules.link else 0.0
    for u in range(len(z)):
        parent, share = p.tree.parent[u], arm_share(rules, p.tree.wait_share[u])
        total += _gap(z, g, u, parent, share, link_range(rules, parent), _LINK_WEIGHT)
        for v in p.near[u]:
            if v < 0 or rules.separation == 0:
                break
            total += _gap(z, g, u, v, disjoint, 1.1 * rules.separation, -0.1)
    for k in range(len(p.tree.spares)):
        u, v = p.tree.spares[k, 0], p.tree.spares[k, 1]
        share = SPARE_SHARE * arm_share(rules, p.tree.wait_share[u])
        total += _gap(z, g, u, v, share, link_range(rules, v), _LINK_WEIGHT)
    return total


@kernel
def _disjoint(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    total = 0.0
    for u in range(len(z)):
        for v in p.near[u]:
            if v < 0:
                break
            total += _gap(z, g, u, v, WIDENING, 1.05 * p.rules.separation, -1.0)
    return total


@inner_kernel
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
    for link in range(len(p.ends)):
        u, v = p.ends[link, 0], p.ends[link, 1]
        for k in range(p.corners.shape[1]):
            mine, theirs = _unit(z[u, ANGLE] + turn[u] * p.corners[link, k, 0]), 0j
            apart = complex(z[u, X], z[u, Y]) + z[u, RADIUS] * mine
            if v != SINK:
                theirs = _unit(
                    z[v, ANGLE] + turn[v] * (z[u, SEND] - z[v, SEND] + p.corners[link, k, 1])
                )
                apart -= complex(z[v, X], z[v, Y]) + z[v, RADIUS] * theirs
            excess = abs(apart) - (rules.sink_link if v == SINK else rules.link)
            if excess > 0:
                total += excess**2
                force = apart * (excess / abs(apart))
                _pull(z, g, u, mine, force)
                if v != SINK:
                    along = turn[v] * _pull(z, g, v, theirs, -force)
                    g[u, SEND] += along
                    g[v, SEND] -= along
        if p.timing == TIMED:
            total += _out_of_turn(rules, z, g, u, v)
    return total


@inner_kernel
def _out_of_turn(rules: ScaledRules, z: FloatArray, g: FloatArray, u: int, parent: int) -> float:
    """Penalize sending before the lap ends, or too late for the parent or the deadline."""
    latest = rules.last_send if parent == SINK else z[parent, SEND] - rules.slot
    early, late = min(z[u, SEND], 0.0), max(z[u, SEND] - latest, 0.0)
    g[u, SEND] += early + late
    if parent != SINK:
        g[parent, SEND] -= late
    return early**2 + late**2


@kernel
def _separation(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    turn, total = p.tree.direction, 0.0
    needed = 1.05 * p.rules.separation  # with room for the exact step that follows
    for u in range(len(z)):
        for v in p.near[u]:
            if v < 0 or needed == 0:
                break
            offset = complex(z[u, X] - z[v, X], z[u, Y] - z[v, Y])
            if abs(offset) - z[u, RADIUS] - z[v, RADIUS] >= needed:
                continue
            for k in range(3 if p.rules.sway else 1):  # on time, and each early in turn
                early = ((k + 1) % 3 - 1) * p.rules.sway
                phase_u = z[u, ANGLE] - turn[u] * (z[u, SEND] + p.rules.slot / 2 + early)
                phase_v = z[v, ANGLE] - turn[v] * (z[v, SEND] + p.rules.slot / 2 - early)
                a, b = z[u, RADIUS] * _unit(phase_u), -z[v, RADIUS] * _unit(phase_v)
                left = a * (turn[u] > 0) + b * (turn[v] > 0)
                if stays_beyond(offset, left, a + b - left, needed):
                    continue
                closest, x = extreme(offset, left, a + b - left, 0.0, math.tau, CLOSEST)
                if closest < needed:
                    total += (needed - closest) ** 2
                    mine, theirs = _unit(phase_u + turn[u] * x), _unit(phase_v + turn[v] * x)
                    apart = offset + z[u, RADIUS] * mine - z[v, RADIUS] * theirs
                    force = apart * ((closest - needed) / (closest + 1e-12))
                    g[u, SEND] -= turn[u] * _pull(z, g, u, mine, force)
                    g[v, SEND] -= turn[v] * _pull(z, g, v, theirs, -force)
    return total
