"""Spare links, which give every UAV of a relay tree a second way to the sink.

A spare link closes a cycle with the tree, and no single absence cuts a cycle. Cycles that share a
link join into one block, and a UAV is safe once the link to its parent is in a block with the sink.
"""

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.plan import SINK
from loiternet.planning.joint.layout import RADIUS, ScaledRules, X, Y
from loiternet.planning.numerics.jit import kernel

# Not every pair of a cycle can meet at its closest points, so a spare link gets less of the radii.
SPARE_SHARE = 0.9


def spare_links(
    state: FloatArray, rules: ScaledRules, parent: IntArray, order: IntArray
) -> IntArray:
    """Return (link, 2): the shortest links that make every UAV safe. The sink comes second."""
    centre, radius = np.append(state[:, X] + 1j * state[:, Y], 0), np.append(state[:, RADIUS], 0)
    u, v = np.nonzero(np.tri(len(state), len(state) + 1, dtype=bool))
    v = v - 1  # each UAV with the sink, and with each UAV before it
    is_new = (parent[u] != v) & ((v == SINK) | (parent[v] != u))
    u, v = u[is_new], v[is_new]
    gap = np.abs(centre[u] - centre[v]) - SPARE_SHARE * rules.arm_share * (radius[u] + radius[v])
    return _fewest(np.column_stack([u, v])[np.argsort(gap)], parent, order)


@kernel
def _fewest(candidates: IntArray, parent: IntArray, order: IntArray) -> IntArray:
    """Take the candidates that help, in order. Then drop, from the last, those not needed."""
    depth = np.zeros(len(parent) + 1, np.int64)
    for u in order:
        depth[u] = depth[parent[u]] + 1
    is_taken = np.ones(len(candidates), np.bool_)
    _join(candidates, is_taken, parent, depth)
    links = candidates[is_taken]
    is_kept = np.ones(len(links), np.bool_)
    for k in range(len(links) - 1, -1, -1):
        is_kept[k] = False
        is_kept[k] = not _join(links, is_kept.copy(), parent, depth)
    return links[is_kept]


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
