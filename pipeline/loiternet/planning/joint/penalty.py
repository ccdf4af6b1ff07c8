"""The objective plus a quadratic penalty for each broken rule, with its gradient."""

import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.envelope import WIDENING
from loiternet.model.plan import SINK
from loiternet.planning.joint.cloud import Cloud, match
from loiternet.planning.joint.layout import ANGLE, COLUMNS, RADIUS, SEND, ScaledRules, Tree, X, Y
from loiternet.planning.joint.spares import SPARE_SHARE
from loiternet.planning.joint.tree import arm_share, link_range
from loiternet.planning.numerics.encounter import CLOSEST, extreme, length, stays_beyond
from loiternet.planning.numerics.jit import inner_kernel, kernel
from loiternet.planning.numerics.power import power_w

# How much of the timing is in play.
UNTIMED = 0  # none: every pair is taken to meet at its closest points
TIMED = 1  # angles and send times are variables
SLOTTED = 2  # send times are fixed

# Lengths are in the search's units: see `layout`.
LOOK_BEYOND = 0.4  # few sensors are missed by more, so the others are matched quickly
_MATCH_ERROR = 1e-4  # `match` works in single precision
_NEAR = 0.7  # circles that are farther apart than this will not meet within one descent
_TINY = 1e-12  # keeps a length from being 0

# The weights of a broken rule, against 1 for a missed sensor. Before there is any timing, one
# stretched link must outweigh a few sensors, while circles that touch may yet be timed to miss.
_LINK_WEIGHT, _TOUCH_WEIGHT = 3.0, 0.1
# A radius beyond its bounds has the first weight, and on soft rungs the second over the stiffness.
_BOUND_WEIGHT, _SOFTEST_BOUND = 10.0, 100.0
# The separation is aimed at with this much room: before any timing, and for the exact step.
_UNTIMED_ROOM, _ROOM = 1.1, 1.05

# For the lifetime, the largest drain is smoothed over this much, divided by √stiffness. More lets
# the descent ease several circles at once, and less is truer to the objective.
_SOFTNESS = 0.03
_TIE_WEIGHT = 0.02  # of the total power, which settles the circles that do not limit the lifetime


class Penalty(NamedTuple):
    """All that one descent holds fixed."""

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
            if square < (reach + _NEAR) ** 2:
                near[u, count] = v
                count += 1
    return near


@kernel
def evaluate(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    """Return the value at the state z, and write its gradient to g."""
    for u in range(len(z)):
        for column in range(COLUMNS):
            g[u, column] = 0.0
    broken = _coverage(p, z, g)
    if p.timing == UNTIMED:
        broken += _reach(p, z, g)
    else:
        broken += _links(p, z, g) + _separation(p, z, g)
    if p.rules.disjoint:
        broken += _disjoint(p, z, g)
    broken += _bounds(p, z, g)
    for u in range(len(z)):
        if p.timing == SLOTTED:
            g[u, SEND] = 0.0
        for column in range(COLUMNS):
            g[u, column] *= 2 * p.stiffness
    return p.stiffness * broken + _objective(p, z, g)


@kernel
def _objective(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    """Total power; or a soft maximum of the drain, which hardens with the penalties."""
    n, curve = len(z), p.rules.curve
    smallest = p.rules.tightest / 2  # power has a pole at 0, and is taken as level below this
    power, weight = np.empty(n), np.ones(n)  # the weight is the objective's slope in each power
    total = top = 0.0
    for u in range(n):
        power[u] = power_w(curve, max(z[u, RADIUS], smallest))
        total += power[u]
        top = max(top, p.drain[u] * power[u])
    if p.rules.minimax:
        softness, mass = _SOFTNESS / math.sqrt(p.stiffness), 0.0
        for u in range(n):
            weight[u] = math.exp((p.drain[u] * power[u] - top) / softness)
            mass += weight[u]
        for u in range(n):
            weight[u] = (1 - _TIE_WEIGHT) * n * p.drain[u] * weight[u] / mass + _TIE_WEIGHT
        soft_maximum = top + softness * math.log(mass / n)
        total = (1 - _TIE_WEIGHT) * n * soft_maximum + _TIE_WEIGHT * total
    for u in range(n):
        r = z[u, RADIUS]
        if r > smallest:
            slope = 3 * curve.cubic * r**2 + curve.linear - curve.inverse / r**2
            g[u, RADIUS] += weight[u] * slope
    return total


# Each term below returns a sum of squares, and adds half of its gradient to g.


@inner_kernel
def _bounds(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    """Penalize a radius below the tightest turn, or above its ceiling."""
    total, weight = 0.0, max(_BOUND_WEIGHT, _SOFTEST_BOUND / p.stiffness)
    for u in range(len(z)):
        out = z[u, RADIUS] - min(max(z[u, RADIUS], p.rules.tightest), p.ceiling[u])
        total += weight * out**2
        g[u, RADIUS] += weight * out
    return total


@kernel
def _coverage(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    """Penalize each point that is missed, against whichever circle passes closest."""
    # A UAV hears all within `coverage` of the circle `ring`. Only the outer reach is held back.
    total, coverage = 0.0, p.rules.coverage - p.held_back / 2
    ring = np.empty(len(z))
    for u in range(len(z)):
        ring[u] = z[u, RADIUS] - p.held_back / 2
    match(p.cloud, z, ring, coverage + LOOK_BEYOND)
    points, weight, owner, miss = p.cloud.points, p.cloud.weight, p.cloud.owner, p.cloud.miss
    missed, count = np.empty(len(miss) + 1, np.uint32), np.uint64(0)
    for m in range(len(miss)):
        missed[count] = m
        count += np.uint64(miss[m] > coverage - _MATCH_ERROR)
    for m in missed[:count]:
        u = np.uint64(owner[m])  # type: ignore[assignment]  # unsigned, so no index is wrapped
        dx, dy = z[u, X] - points[m].real, z[u, Y] - points[m].imag
        distance = math.sqrt(dx * dx + dy * dy)
        excess = max(abs(distance - ring[u]) - coverage, 0.0)
        total += weight[m] * excess**2
        pull = math.copysign(weight[m] * excess, distance - ring[u])
        g[u, RADIUS] -= pull
        pull /= distance + _TINY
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
    apart = math.sqrt(dx**2 + dy**2) + _TINY
    excess = apart - share * arms - limit
    if excess * weight <= 0:
        return 0.0
    pull = abs(weight) * excess
    dx, dy = pull * dx / apart, pull * dy / apart
    g[u, X], g[u, Y], g[u, RADIUS] = g[u, X] + dx, g[u, Y] + dy, g[u, RADIUS] - share * pull
    if v != SINK:
        g[v, X], g[v, Y], g[v, RADIUS] = g[v, X] - dx, g[v, Y] - dy, g[v, RADIUS] - share * pull
    return pull * excess


@kernel
def _reach(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    """Before there is any timing, penalize links that are too long and circles that touch."""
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
            total += _gap(z, g, u, v, disjoint, _UNTIMED_ROOM * rules.separation, -_TOUCH_WEIGHT)
    for k in range(len(p.tree.spares)):
        u, v = p.tree.spares[k, 0], p.tree.spares[k, 1]
        share = SPARE_SHARE * arm_share(rules, p.tree.wait_share[u])
        total += _gap(z, g, u, v, share, link_range(rules, v), _LINK_WEIGHT)
    return total


@kernel
def _disjoint(p: Penalty, z: FloatArray, g: FloatArray) -> float:
    """Penalize circles that do not keep the separation at all phases."""
    total = 0.0
    for u in range(len(z)):
        for v in p.near[u]:
            if v < 0:
                break
            total += _gap(z, g, u, v, WIDENING, _ROOM * p.rules.separation, -1.0)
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
    """Penalize the true distance of each link at each of its corners."""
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
            excess = length(apart) - (rules.sink_link if v == SINK else rules.link)
            if excess > 0:
                total += excess**2
                force = apart * (excess / length(apart))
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
    """Penalize the closest approach of each pair of neighbours."""
    total, needed = 0.0, _ROOM * p.rules.separation
    for u in range(len(z)):
        for v in p.near[u]:
            if v < 0 or needed == 0:
                break
            offset = complex(z[u, X] - z[v, X], z[u, Y] - z[v, Y])
            if length(offset) - z[u, RADIUS] - z[v, RADIUS] >= needed:
                continue
            total += _too_close(p, z, g, u, v, 0.0)
            if p.rules.sway:  # each of the two early in turn, and the other late
                total += _too_close(p, z, g, u, v, p.rules.sway)
                total += _too_close(p, z, g, u, v, -p.rules.sway)
    return total


@kernel
def _too_close(p: Penalty, z: FloatArray, g: FloatArray, u: int, v: int, early: float) -> float:
    turn, needed = p.tree.direction, _ROOM * p.rules.separation
    offset = complex(z[u, X] - z[v, X], z[u, Y] - z[v, Y])
    phase_u = z[u, ANGLE] - turn[u] * (z[u, SEND] + p.rules.slot / 2 + early)
    phase_v = z[v, ANGLE] - turn[v] * (z[v, SEND] + p.rules.slot / 2 - early)
    arm_u, arm_v = z[u, RADIUS] * _unit(phase_u), -z[v, RADIUS] * _unit(phase_v)
    left = arm_u * (turn[u] > 0) + arm_v * (turn[v] > 0)  # see `encounter`
    right = arm_u + arm_v - left
    if stays_beyond(offset, left, right, needed):
        return 0.0
    closest, when = extreme(offset, left, right, 0.0, math.tau, CLOSEST)
    if closest >= needed:
        return 0.0
    mine, theirs = _unit(phase_u + turn[u] * when), _unit(phase_v + turn[v] * when)
    apart = offset + z[u, RADIUS] * mine - z[v, RADIUS] * theirs
    force = apart * ((closest - needed) / (closest + _TINY))
    g[u, SEND] -= turn[u] * _pull(z, g, u, mine, force)
    g[v, SEND] -= turn[v] * _pull(z, g, v, theirs, -force)
    return (needed - closest) ** 2
