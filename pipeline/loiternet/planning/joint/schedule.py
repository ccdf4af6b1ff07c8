"""Give a layout its timing: a slot for each link, a phase for each UAV, and the routes."""

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray, as_points
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Routes
from loiternet.planning.joint.layout import ANGLE, RADIUS, SEND, Layout, Links, Mesh, ScaledRules
from loiternet.planning.outcome import Status, Unplanned


def first_timing(layout: Layout, rules: ScaledRules) -> Layout:
    """Let each pair meet at its closest points, or as near to them as the deadline allows."""
    state, centre, tree = layout.state.copy(), layout.centre, layout.tree
    wait = np.maximum(tree.wait * tree.wait_share, rules.slot)
    ahead, early = _longest_chain(layout, wait), np.zeros(len(state))
    for u in tree.order:
        p = tree.parent[u]
        state[u, SEND] = ahead[u] if p == SINK else state[p, SEND] - wait[u]
        if p != SINK:  # the wait that is cut falls evenly on receiving late and sending early
            early[p] = max(early[p], (tree.wait[u] - wait[u]) / 2)
    bearing = np.angle(np.where(tree.parent == SINK, 0, centre[tree.parent]) - centre)
    state[:, ANGLE] = bearing - tree.direction * early
    return layout._replace(state=state)


def snap_to_slots(layout: Layout, rules: ScaledRules) -> Layout:
    """Round the send times to slots, in order along every path and within the deadline.

    On one channel, a link takes the nearest slot that is clear, and its subtree moves with it.
    """
    state, tree, n = layout.state.copy(), layout.tree, len(layout.state)
    earliest = _longest_chain(layout, np.ones(n))
    slot, moved = np.full(n + 1, round(rules.last_send / rules.slot) + 1), np.zeros(n + 1)
    channel = _Channel(layout, rules) if rules.interference >= 0 else None
    for u in tree.order:
        latest = slot[tree.parent[u]] - 1
        if earliest[u] > latest:
            raise Unplanned(Status.NO_ROUTE)
        wanted = state[u, SEND] / rules.slot + moved[tree.parent[u]]
        slot[u] = min(max(round(wanted), earliest[u]), latest)
        if channel:
            slot[u] = channel.take(u, slot[u], range(int(earliest[u]), latest + 1), wanted)
            moved[u] = slot[u] - state[u, SEND] / rules.slot
    state[:, SEND] = slot[:-1] * rules.slot
    return layout._replace(state=state)


class _Channel:
    """Which links have taken each slot of the period."""

    def __init__(self, layout: Layout, rules: ScaledRules) -> None:
        self.slots = round(2 * np.pi / rules.slot)
        self.taken: list[list[int]] = [[] for _ in range(self.slots)]
        parent, everyone = layout.tree.parent, np.arange(len(layout.state))
        centre, radius = np.append(layout.centre, 0), np.append(layout.state[:, RADIUS], 0)
        # From each sender to each link's receiver, at the worst of phases.
        clear = np.abs(centre[:-1, None] - centre[parent]) - radius[:-1, None] - radius[parent]
        clear[(parent[:, None] == parent) | (everyone[:, None] == parent)] = -np.inf
        self.spare = np.minimum(clear, clear.T) - rules.interference

    def take(self, u: int, nearest: int, allowed: range, wanted: float) -> int:
        """Return the nearest clear slot; or else the clearest, which the exact step may mend."""
        choices = np.arange(
            max(nearest - self.slots, allowed.start), min(nearest + self.slots, allowed.stop)
        )
        best, most = nearest, -np.inf
        for k in choices[np.argsort(np.abs(choices - wanted), kind="stable")]:
            spare = self.spare[u, self.taken[k % self.slots]].min(initial=np.inf)
            if spare > most:
                best, most = k, spare
            if spare >= 0:
                break
        if most == -np.inf:
            raise Unplanned(Status.NO_ROUTE)
        self.taken[best % self.slots].append(u)
        return best


def _longest_chain(layout: Layout, wait: FloatArray) -> FloatArray:
    """Return the longest sum of waits in each UAV's subtree."""
    ahead = np.zeros(len(wait) + 1)
    for u in layout.tree.order[::-1]:
        p = layout.tree.parent[u]
        ahead[p] = max(ahead[p], ahead[u] + wait[u])
    return ahead[:-1]


def tree_mesh(layout: Layout, rules: ScaledRules) -> Mesh:
    """Return the links of a tree whose send times are slots."""
    slot = np.rint(layout.state[:, SEND] / rules.slot).astype(np.int64)
    links = Links(np.arange(len(slot)), layout.tree.parent, slot)
    return Mesh(links, _rivals_among(links, round(2 * np.pi / rules.slot)))


def _rivals_among(links: Links, slots_per_period: int) -> Links:
    """Pair each link's receiver with the sender of every other link in the same slot."""
    own, other = pairs_in_one_slot(links.slot % slots_per_period)
    return Links(links.sender[other], links.receiver[own], links.slot[own])


def pairs_in_one_slot(slot: IntArray) -> tuple[IntArray, ...]:
    """Return the two indices of each pair of links that share a slot, in both orders."""
    return np.nonzero((slot[:, None] == slot) & ~np.eye(len(slot), dtype=bool))


def orbits_in_metres(layout: Layout, rules: ScaledRules, sink_m: FloatArray) -> Orbits:
    """Return the flights of a timed layout."""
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
