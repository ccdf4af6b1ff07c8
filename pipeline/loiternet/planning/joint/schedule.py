"""Give a layout its timing: a slot for each link, a phase for each UAV, and the routes."""

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray, as_points
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Routes
from loiternet.planning.joint.layout import ANGLE, RADIUS, SEND, Layout, Rules
from loiternet.planning.outcome import Status, Unplanned


def first_timing(layout: Layout, rules: Rules) -> Layout:
    """Let each pair meet at its closest points, or as near to them as the deadline allows."""
    state, centre, tree = layout.state.copy(), layout.centre, layout.tree
    wait = np.maximum(tree.wait * tree.haste, rules.slot)
    ahead, early = _longest_chain(layout, wait), np.zeros(len(state))
    for u in tree.order:
        p = tree.parent[u]
        state[u, SEND] = ahead[u] if p == SINK else state[p, SEND] - wait[u]
        if p != SINK:  # the wait that is cut falls evenly on receiving late and sending early
            early[p] = max(early[p], (tree.wait[u] - wait[u]) / 2)
    bearing = np.angle(np.where(tree.parent == SINK, 0, centre[tree.parent]) - centre)
    state[:, ANGLE] = bearing - tree.direction * early
    return layout._replace(state=state)


def snap_to_slots(layout: Layout, rules: Rules) -> Layout:
    """Round the send times to slots, in order along every path and within the deadline."""
    state, tree = layout.state.copy(), layout.tree
    earliest = _longest_chain(layout, np.ones(len(state)))
    slot = np.full(len(state) + 1, round(rules.last_send / rules.slot) + 1)
    for u in tree.order:
        latest = slot[tree.parent[u]] - 1
        if earliest[u] > latest:
            raise Unplanned(Status.NO_ROUTE)
        slot[u] = min(max(round(state[u, SEND] / rules.slot), earliest[u]), latest)
    state[:, SEND] = slot[:-1] * rules.slot
    return layout._replace(state=state)


def _longest_chain(layout: Layout, wait: FloatArray) -> FloatArray:
    """Return the longest sum of waits in each UAV's subtree."""
    ahead = np.zeros(len(wait) + 1)
    for u in layout.tree.order[::-1]:
        p = layout.tree.parent[u]
        ahead[p] = max(ahead[p], ahead[u] + wait[u])
    return ahead[:-1]


def send_slots(layout: Layout, rules: Rules) -> IntArray:
    return np.rint(layout.state[:, SEND] / rules.slot).astype(np.int64)


def orbits_of(layout: Layout, rules: Rules, sink_m: FloatArray) -> Orbits:
    state, direction = layout.state, layout.tree.direction
    return Orbits(
        as_points(layout.centre) * rules.unit_m + sink_m,
        state[:, RADIUS] * rules.unit_m,
        (state[:, ANGLE] - direction * (state[:, SEND] + rules.slot / 2)) % (2 * np.pi),
        direction,
    )


def tree_routes(parent: IntArray, slot: IntArray, slots_per_period: int) -> Routes:
    """Send each UAV's data up the tree, at the next recurrence of each link's slot."""
    hops = []
    for source in range(len(parent)):
        u, ready = source, 0
        while u != SINK:
            ready += (slot[u] - ready) % slots_per_period
            hops.append((source, parent[u], ready))
            u, ready = parent[u], ready + 1
    return Routes(*np.array(hops, np.int64).T.copy())
