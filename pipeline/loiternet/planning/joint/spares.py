"""Spare links, which give every UAV of a relay tree a second way to the sink.

A spare link closes a cycle with the tree, and no single absence cuts a cycle. Cycles that share a
link join into one block, and a UAV is safe once the link to its parent is in a block with the sink.
"""

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.model.plan import SINK
from loiternet.planning.joint.layout import RADIUS, ScaledRules, X, Y
from loiternet.planning.numerics.encounter import length
from loiternet.planning.numerics.jit import kernel

# Not every pair of a cycle can meet at its closest points, so a spare link gets less of the radii.
SPARE_SHARE = 0.9
# Gaps of up to this many link ranges are tried first, to spare sorting all pairs of a large fleet.
# The links are the same at any value.
_USUALLY_ENOUGH = 2.0


def spare_links(
    state: FloatArray, rules: ScaledRules, parent: IntArray, order: IntArray
) -> IntArray:
    """Return (link, 2): the shortest links that make every UAV safe. The sink comes second."""
    centre, radius = np.append(state[:, X] + 1j * state[:, Y], 0), np.append(state[:, RADIUS], 0)
    arm = SPARE_SHARE * rules.arm_share * radius
    for widest in (_USUALLY_ENOUGH * rules.link, np.inf):
        links, is_safe = _fewest(_candidates(centre, arm, parent, widest), parent, order)
        if is_safe:
            break
    return links


@kernel
def _candidates(centre: ComplexArray, arm: FloatArray, parent: IntArray, widest: float) -> IntArray:
    """Return the pairs that the tree does not link, by their gap, as far as the `widest` gap."""
    found, gaps = [], []
    for u in range(len(parent)):
        for v in range(SINK, u):
            gap = length(centre[u] - centre[v]) - arm[u] - arm[v]
            if gap > widest:
                continue
            is_in_tree = parent[u] == v or (v != SINK and parent[v] == u)
            if not is_in_tree:
                found.append((u, v))
                gaps.append(gap)
    pairs = np.empty((len(found), 2), np.int64)
    for place, k in enumerate(np.argsort(np.array(gaps))):
        pairs[place, 0], pairs[place, 1] = found[k]
    return pairs


@kernel
def _fewest(candidates: IntArray, parent: IntArray, order: IntArray) -> tuple[IntArray, bool]:
    """Take the candidates that help, in order. Then drop, from the last, those not needed.

    Return the links that are left, and whether they make every UAV safe.
    """
    depth = np.zeros(len(parent) + 1, np.int64)
    for u in order:
        depth[u] = depth[parent[u]] + 1
    is_taken = np.ones(len(candidates), np.bool_)
    is_safe = _join(candidates, is_taken, parent, depth)
    links = candidates[is_taken]
    is_kept = np.ones(len(links), np.bool_)
    for k in range(len(links) - 1, -1, -1):
        is_kept[k] = False
        is_kept[k] = not _join(links, is_kept.copy(), parent, depth)
    return links[is_kept], is_safe


@kernel
def _join(links: IntArray, is_taken: np.ndarray, parent: IntArray, depth: IntArray) -> bool:
    """Return whether the links taken make every UAV safe, and untake those that add nothing."""
    n = len(parent)
    block, unsafe = np.arange(n + 1), 0  # union-find over the tree's links, each by its sender
    for u in range(n):
        if parent[u] == SINK:
            block[u] = n
        else:
            unsafe += 1
    for k in range(len(links)):
        before, u, v = unsafe, links[k, 0], links[k, 1]
        deeper = u if depth[u] >= depth[v] else v
        while is_taken[k] and unsafe and u != v:  # up the tree from both ends, until they meet
            if depth[u] < depth[v]:
                u, v = v, u
            one, other = _root(block, u), _root(block, deeper)
            if one != other:
                block[one], unsafe = other, unsafe - 1
            u = parent[u]
        is_taken[k] = unsafe < before
    return unsafe == 0


@kernel
def _root(block: IntArray, u: int) -> int:
    while block[u] != u:
        block[u] = block[block[u]]
        u = block[u]
    return u
