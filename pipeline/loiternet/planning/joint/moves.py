"""Circles for the search to try: a random start, a hop from a layout, or a fleet of another size.

Lengths are in the search's units: see `layout`.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.model.plan import SINK
from loiternet.planning.joint.cloud import Cloud, cloud_of, match
from loiternet.planning.joint.descent import Landscape
from loiternet.planning.joint.layout import COLUMNS, RADIUS, Layout, ScaledRules, Tree, X, Y
from loiternet.planning.joint.samples import bridges, spread, thin
from loiternet.planning.joint.tree import choose_tree, line_between
from loiternet.planning.numerics.jit import kernel

# Starts take turns among these views of the field. The first number is its grid, in coverage radii:
# on a coarse one an outlier counts as much as a crowd. The second is how direct the tree over the
# field's gaps is, from the shortest at 0.
_VIEWS = ((0.28, 0.0), (0.7, 0.3), (1.4, 0.6), (0.28, 0.6), (0.7, 0.0), (1.4, 0.3))
_LLOYD_STEPS = 6  # they even out a start's centres. Many more would make all starts alike
_COVERED_AT_FIRST = 0.9  # a start's common radius reaches this share of the points
# A new centre is off its place by about this much, so that no two are on one spot.
_START_JITTER, _HOP_JITTER = 0.02, 0.05
# A UAV is chosen to move with odds of 1 / its use². Its use is the length that would be missed
# without it, plus this. More makes the odds flatter.
_LEAST_MISS = 0.15
_MOST_MISS = 10.0  # for a point that has no second circle
_NEARBY = 2.5  # a UAV that is farther than this from where one is wanted seldom moves there
_NEARLY_BROKEN = 0.02  # where any plan will do, a rule with less to spare draws a UAV too
# In shrinking a fleet, one UAV in so many is taken out before the tree is chosen again. Those taken
# out together are seldom within _APART of each other.
_ONE_IN, _APART = 8, 8.0
_LOOK_WITHIN = 1.5  # most points have a circle this close, and are matched quickly
_NEVER_ZERO = 1e-12  # so that there is always something to choose


class Moves:
    def __init__(self, landscape: Landscape, cell: float, rng: np.random.Generator) -> None:
        """The moves look at the field as a grid of `cell` coverage radii thins it."""
        self.landscape, self.rules, self.rng = landscape, landscape.rules, rng
        self.cloud = landscape.cloud(cell)

    def starts(self, count: int) -> Iterator[FloatArray]:
        """Yield states that are spread over the field, and along the gaps that relays must span."""
        demands = [self._demand(*view) for view in _VIEWS[:count]]
        for demand in itertools.islice(itertools.cycle(demands), count):
            yield self._start(demand)

    def hop(self, layout: Layout) -> FloatArray:
        """Move a UAV that does little to a place nearby where a sensor or a link needs one."""
        state = layout.state.copy()
        place = self._poorly_served(state, layout.tree)
        nearness = 1 / (1 + (np.abs(layout.centre - complex(*place)) / _NEARBY) ** 4)
        idle = self._pick(nearness * self._idleness(state, layout.tree))
        state[idle, X], state[idle, Y] = place
        # Radii that had grown to suit the old tree would only lead back to it.
        state[:, RADIUS] = state[:, RADIUS].mean()
        return state

    def resized(self, state: FloatArray, n: int) -> FloatArray:
        """Take out UAVs that do little, or put more in where sensors are missed or links long."""
        while len(state) < n:
            new = np.zeros(COLUMNS)
            new[X], new[Y] = self._poorly_served(state, choose_tree(state, self.rules))
            new[RADIUS] = self.rules.best
            state = np.vstack([state, new])
        while len(state) > n:
            at_once = min(len(state) - n, 1 + len(state) // _ONE_IN)
            state = np.delete(state, self._least_missed(state, at_once), axis=0)
        return state

    def _least_missed(self, state: FloatArray, count: int) -> list[int]:
        """Choose UAVs that do little, and that are far from each other."""
        odds, chosen = self._idleness(state, choose_tree(state, self.rules)), list[int]()
        for _ in range(count):
            chosen.append(u := self._pick(odds))
            apart = np.hypot(state[:, X] - state[u, X], state[:, Y] - state[u, Y])
            odds = odds * np.minimum(apart / _APART, 1) ** 2 + _NEVER_ZERO**2
            odds[chosen] = 0
        return chosen

    def _demand(self, cell: float, directness: float) -> Cloud:
        """Return the field on a grid, and points as far apart along its gaps."""
        spacing = cell * self.rules.coverage
        gaps = bridges(thin(self.cloud.points, 1.0), directness, spacing)
        return cloud_of(np.concatenate([thin(self.cloud.points, spacing), gaps]))

    def _start(self, demand: Cloud) -> FloatArray:
        n, rules = self.landscape.n_uavs, self.rules
        state = np.zeros((n, COLUMNS))
        centre = spread(demand.points, self.rng.random(n))
        state[:, X], state[:, Y] = centre.real, centre.imag
        for _ in range(_LLOYD_STEPS):
            _move_to_centroids(demand, state)
        state[:, [X, Y]] += self.rng.normal(0, _START_JITTER, (n, 2))
        to_centre = np.sort(demand.miss)[int(_COVERED_AT_FIRST * len(demand.miss))]
        widest = max(rules.best, rules.coverage)  # a wider circle is deaf to its middle
        state[:, RADIUS] = min(max(float(to_centre) - rules.coverage, rules.best), widest)
        return state

    def _idleness(self, state: FloatArray, tree: Tree) -> FloatArray:
        """Return the odds of each UAV being chosen to move or to go."""
        return 1 / (_LEAST_MISS + _missed_without(self.cloud, state, tree, self.rules)) ** 2

    def _poorly_served(self, state: FloatArray, tree: Tree) -> FloatArray:
        """Choose a sensor or the middle of a link, with odds of the square of its shortfall."""
        if self.landscape.power_counts:  # a place that forces a wider circle costs power
            state = state.copy()
            state[:, RADIUS] = self.rules.best
            arm_share, allowance = tree.wait_share, 0.0
        else:
            arm_share, allowance = np.sin(tree.wait_share * np.pi / 2), _NEARLY_BROKEN
        places, shortfall = _shortfalls(self.cloud, state, tree, self.rules, arm_share)
        place = places[self._pick(np.maximum(shortfall + allowance, 0) ** 2 + _NEVER_ZERO)]
        return self.rng.normal(0, _HOP_JITTER, 2) + np.array([place.real, place.imag])

    def _pick(self, odds: FloatArray) -> int:
        total = odds.cumsum()
        return int(total.searchsorted(self.rng.random() * total[-1]))


@kernel
def _move_to_centroids(cloud: Cloud, state: FloatArray) -> None:
    """One step of Lloyd's algorithm. It leaves each point's distance in `cloud.miss`."""
    match(cloud, state, np.zeros(len(state)), _LOOK_WITHIN)
    total, count = np.zeros(len(state), np.complex128), np.zeros(len(state))
    for m in range(len(cloud.points)):
        total[cloud.owner[m]] += cloud.points[m]
        count[cloud.owner[m]] += 1
    for u in range(len(state)):
        if count[u]:
            state[u, X], state[u, Y] = total[u].real / count[u], total[u].imag / count[u]


@kernel
def _shortfalls(
    cloud: Cloud, state: FloatArray, tree: Tree, rules: ScaledRules, arm_share: FloatArray
) -> tuple[ComplexArray, FloatArray]:
    """Return each point and the middle of each link, and by how much it is out of range."""
    n, points = len(state), len(cloud.points)
    places = np.empty(points + n + len(tree.spares), np.complex128)
    shortfall = np.empty(len(places))
    match(cloud, state, state[:, RADIUS].copy(), _LOOK_WITHIN)
    for m in range(points):
        places[m], shortfall[m] = cloud.points[m], cloud.miss[m] - rules.coverage
    for k in range(n + len(tree.spares)):
        u = k if k < n else tree.spares[k - n, 0]
        v = tree.parent[k] if k < n else tree.spares[k - n, 1]
        dx, dy, arms = line_between(state, u, v)
        places[points + k] = complex(state[u, X] + dx / 2, state[u, Y] + dy / 2)
        shortfall[points + k] = math.sqrt(dx**2 + dy**2) - rules.link - arm_share[u] * arms
    return places, shortfall


@kernel
def _missed_without(cloud: Cloud, state: FloatArray, tree: Tree, rules: ScaledRules) -> FloatArray:
    """Return the most by which a sensor or a link would be missed without each UAV."""
    n, worst = len(state), np.zeros(len(state))
    for point in cloud.points:
        closest, second, owner = np.inf, np.inf, 0
        for u in range(n):
            distance = math.sqrt((point.real - state[u, X]) ** 2 + (point.imag - state[u, Y]) ** 2)
            miss = distance - state[u, RADIUS] - rules.coverage
            if miss < closest:
                closest, second, owner = miss, closest, u
            else:
                second = min(second, miss)
        worst[owner] = max(worst[owner], min(second, _MOST_MISS))
    for i, u in enumerate(tree.order):
        parent = tree.parent[u]
        if parent == SINK:
            continue
        # Without its parent, u would have to join the sink, or a UAV that comes before it.
        to_another = math.hypot(state[u, X], state[u, Y])
        for v in tree.order[:i]:
            if v != parent:
                dx, dy, _ = line_between(state, u, v)
                to_another = min(to_another, math.sqrt(dx**2 + dy**2) - state[v, RADIUS])
        shortfall = to_another - state[u, RADIUS] - rules.link
        worst[parent] = max(worst[parent], shortfall / 2)  # both ends can move to close it
    return worst
