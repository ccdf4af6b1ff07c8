"""Choose the relay tree and the directions for given circles.

A relay takes data where it faces its child and passes it on where it faces its parent, so its
direction decides whether the data waits for the short or the long arc. Where even the short
arcs miss the deadline, a relay can receive later and send sooner, at the price of range: on a
straight chain, cutting the wait to a share h leaves sin(hπ/2) of what the circle adds to a link.
"""

import math

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.plan import SINK
from loiternet.planning.joint.layout import RADIUS, ScaledRules, Tree, X, Y
from loiternet.planning.joint.spares import spare_links
from loiternet.planning.numerics.jit import inner_kernel, kernel

# Trees are tried from the one with the shortest links toward those with the least delay: with each
# share of the waiting at relays, and each price of a radian of delay against a squared shortfall.
_WAIT_SHARES = (1.0, 0.7, 0.45, 0.2)
_DELAY_PRICES = (1e-5, 3e-3, 3e-2, 0.3)
_LENGTH_PRICE = 3e-5  # of a link's squared length, so that of links that all hold the shorter wins
_TOO_MANY_HOPS = 1.0  # the shortfall of a UAV whose path has more hops than there are slots


def choose_tree(state: FloatArray, rules: ScaledRules, current: Tree | None = None) -> Tree:
    """Return the least stretched of several trees, the current one among them."""
    none = np.empty(0, np.int64)
    parent, order = (none, none) if current is None else (current.parent, current.order)
    best = Tree(*_least_stretched(state, rules, parent, order))
    if rules.two_ways:
        best = best._replace(spares=spare_links(state, rules, best.parent, best.order))
    return best


@kernel
def _least_stretched(
    state: FloatArray, rules: ScaledRules, parent: IntArray, order: IntArray
) -> tuple[IntArray, IntArray, IntArray, FloatArray, FloatArray, float, IntArray]:
    """Return the fields of the best tree, since numba is slow to hand a named tuple to Python."""
    best = _assess(state, rules, *_grow(state, rules, _WAIT_SHARES[0], _DELAY_PRICES[0]))
    is_hurried = best.wait_share.min() < _WAIT_SHARES[0]
    if len(parent):
        current = _assess(state, rules, parent, order)
        if current.shortfall < best.shortfall:
            best = current
    if is_hurried:
        best = _quicker(state, rules, best)
    return best[:]


@kernel
def _quicker(state: FloatArray, rules: ScaledRules, best: Tree) -> Tree:
    """The shortest links miss the deadline. Try trees with less delay, and return the best of all.

    For each share of the waiting, the price of delay rises until the deadline leaves that share.
    If the lowest price does, the deadline would leave any smaller share too, and the trial ends.
    """
    for wait_share in _WAIT_SHARES:
        for price in _DELAY_PRICES:
            tree = _assess(state, rules, *_grow(state, rules, wait_share, price))
            if tree.shortfall <= best.shortfall:
                best = tree
            is_in_time = tree.wait_share.min() >= wait_share
            if best.shortfall == 0 or (is_in_time and price == _DELAY_PRICES[0]):
                return best
            if is_in_time:
                break
    return best


@kernel
def link_range(rules: ScaledRules, receiver: int) -> float:
    """Return the range that the search gives a link, before there is any timing."""
    return min(rules.link, rules.sink_link) if receiver == SINK else rules.link


@kernel
def arm_share(rules: ScaledRules, wait_share: float) -> float:
    """Return the share of its radius that a UAV adds to the reach of a link."""
    return min(math.sin(wait_share * math.pi / 2 - rules.sway / 2), rules.arm_share)


@inner_kernel
def line_between(state: FloatArray, u: int, p: int) -> tuple[float, float, float]:
    """Return the vector from u's centre to p's, and the sum of their radii."""
    if p == SINK:
        return -state[u, X], -state[u, Y], state[u, RADIUS]
    return state[p, X] - state[u, X], state[p, Y] - state[u, Y], state[u, RADIUS] + state[p, RADIUS]


@kernel
def _grow(
    state: FloatArray, rules: ScaledRules, wait_share: float, price: float
) -> tuple[IntArray, IntArray]:
    """Prim's algorithm from the sink, on a link's squared shortfall plus the price of delay."""
    n, share = len(state), arm_share(rules, wait_share)
    parent, order, joined = np.full(n, SINK), np.empty(n, np.int64), np.zeros(n, np.bool_)
    key, delay = np.full(n, np.inf), np.zeros(n)
    p, bearing = int(SINK), 0.0
    for step in range(n):
        for u in range(n):
            if joined[u]:
                continue
            dx, dy, arms = line_between(state, u, p)
            length = math.sqrt(dx**2 + dy**2)
            shortfall = max(length - link_range(rules, p) - share * arms, 0.0)
            cost = shortfall**2 + _LENGTH_PRICE * length**2
            if cost < key[u]:
                late = 0.0
                if p != SINK:
                    arc = (bearing - math.pi - math.atan2(dy, dx)) % math.tau
                    late = delay[p] + max(wait_share * min(arc, math.tau - arc), rules.slot)
                if cost + price * late < key[u]:
                    key[u], delay[u], parent[u] = cost + price * late, late, p
        p = int(SINK)
        for u in range(n):
            if not joined[u] and (p == SINK or key[u] < key[p]):
                p = u
        joined[p], order[step] = True, p
        dx, dy, _ = line_between(state, p, parent[p])
        bearing = math.atan2(dy, dx)
    return parent, order


@kernel
def _assess(state: FloatArray, rules: ScaledRules, parent: IntArray, order: IntArray) -> Tree:
    """Choose the directions for a tree, and work out its waits and how far its links fall short."""
    n = len(state)
    bearing, arc, wait, wait_share = np.empty(n), np.zeros(n), np.zeros(n), np.ones(n)
    for u in range(n):
        dx, dy, _ = line_between(state, u, parent[u])
        bearing[u] = math.atan2(dy, dx)

    # From the leaves up: how long before its own send a UAV's subtree must begin, turning
    # either way. A relay's direction changes only its own waits, so the greedy choice is best.
    ahead, direction = np.zeros((n, 2)), np.ones(n, np.int64)
    for u in order[::-1]:
        if ahead[u, 1] < ahead[u, 0]:
            direction[u] = -1
        p = parent[u]
        if p != SINK:
            arc[u] = (bearing[p] - math.pi - bearing[u]) % math.tau
            below = min(ahead[u, 0], ahead[u, 1])
            ahead[p, 0] = max(ahead[p, 0], below + max(arc[u], rules.slot))
            ahead[p, 1] = max(ahead[p, 1], below + max(math.tau - arc[u], rules.slot))

    delay, depth, shortfall = np.zeros(n), np.zeros(n), 0.0
    for u in order:
        p = parent[u]
        dx, dy, arms = line_between(state, u, p)
        length = math.sqrt(dx**2 + dy**2)
        if p != SINK:
            wait[u] = max(arc[u] if direction[p] > 0 else math.tau - arc[u], rules.slot)
            delay[u], depth[u] = delay[p] + wait[u], depth[p] + rules.slot
            is_leaf = ahead[u, 0] == 0
            has_time_to_spare = delay[u] + max(ahead[u, 0], ahead[u, 1]) <= rules.last_send
            if is_leaf or (rules.sway > 0 and has_time_to_spare):
                # A leaf may turn either way, as may a relay with time to spare. Against its
                # parent, the two fly side by side and the link lasts longest; but on circles
                # that cross they would then collide.
                direction[u] = direction[p] * (-1 if length > arms + rules.separation else 1)
        longest = delay[u] + min(ahead[u, 0], ahead[u, 1])
        if longest > rules.last_send:
            wait_share[u] = rules.last_send / longest
        added = arm_share(rules, wait_share[u]) * arms
        shortfall += max(length - link_range(rules, p) - added, 0.0) ** 2
        if depth[u] > rules.last_send + 1e-9:
            shortfall += _TOO_MANY_HOPS
    return Tree(parent, order, direction, wait, wait_share, shortfall, np.empty((0, 2), np.int64))
