"""The global part: search for good circles on a thinned field, by restarts and by basin hopping."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.model.plan import SINK
from loiternet.planning.joint.cloud import Cloud, cloud_of, match
from loiternet.planning.joint.descent import FINE, Landscape, Rung
from loiternet.planning.joint.layout import RADIUS, Layout, ScaledRules, Tree, X, Y
from loiternet.planning.joint.samples import bridges, spread, thin
from loiternet.planning.joint.tree import choose_tree
from loiternet.planning.numerics.jit import kernel

_STARTS, _HOPS = 16, 56  # at effort 1
_LADDER = (
    Rung(cell=0.25, held_back=0.35, stiffness=0.1, steps=40, risk=0.0),
    Rung(cell=0.1, held_back=0.12, stiffness=0.7, steps=35, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=10, steps=30, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=300, steps=30, risk=0.85),
)
STIFFEST = _LADDER[-1].stiffness
_DIRECTNESS = (0.0, 0.3, 0.6)
_SAME_PLACE = 0.15
# A layout is dropped on a rung where it trails all those kept by this share of their excess.
_BEHIND = 0.02


class _Kept(NamedTuple):
    layout: Layout
    trail: list[float]  # its value on each rung


class Search:
    def __init__(self, landscape: Landscape, rng: np.random.Generator) -> None:
        self.landscape, self.rules, self.rng = landscape, landscape.rules, rng
        self.cloud = landscape.cloud(_LADDER[0].cell)
        self.points = self.cloud.points
        self.kept: list[_Kept] = []

    def run(self, effort: float, keep: int, seeds: Sequence[FloatArray] = ()) -> Iterator[Layout]:
        """Fill `kept` with up to `keep` distinct layouts. Yield each that becomes the best.

        With `seeds`, which are states, the search begins from those and not at random.
        """
        starts = 0 if seeds else math.ceil(_STARTS * effort)
        landmarks, spacing = thin(self.points, 1.0), _LADDER[0].cell * self.rules.coverage
        demands = [
            cloud_of(np.concatenate([self.points, bridges(landmarks, directness, spacing)]))
            for directness in _DIRECTNESS[:starts]
        ]
        for attempt in range(len(seeds) + starts + math.ceil(_HOPS * effort)):
            if attempt < len(seeds):
                state = seeds[attempt]
            elif attempt < starts:
                state = self._start(demands[attempt % len(demands)])
            else:
                state = self._hop(self.kept[int(len(self.kept) * self.rng.random() ** 3)].layout)
            best = self.kept[0] if self.kept else None
            self._settle(state, keep)
            if self.kept[0] is not best:
                yield self.kept[0].layout
            if len(self.kept) == keep and self.kept[-1].layout.value < self.landscape.floor + 1e-6:
                break

    def resized(self, state: FloatArray, n: int) -> FloatArray:
        """Take out UAVs that do little, or put more in where sensors are missed or links long."""
        while len(state) != n:
            layout = Layout(state, choose_tree(state, self.rules), math.inf)
            if len(state) < n:
                state = np.vstack([state, self._where_needed(layout)])
            else:
                idle, gone = self._idleness(layout), []
                for _ in range(min(len(state) - n, 1 + len(state) // 8)):
                    gone.append(u := self._pick(idle))
                    idle *= np.minimum(np.abs(layout.centre - layout.centre[u]) / 8, 1) ** 2
                    idle += 1e-30 * ~np.isin(np.arange(len(state)), gone)
                state = np.delete(state, gone, axis=0)
        return state

    def _start(self, cloud: Cloud) -> FloatArray:
        n, demand = len(self.landscape.battery_j), cloud.points
        centre = spread(demand, self.rng.random(n))
        for _ in range(2):  # Lloyd steps bring the picks in from the edges
            owner, distance = _matched(cloud, centre, np.zeros(n))
            count = np.bincount(owner, minlength=n)
            total = np.bincount(owner, demand.real, n) + 1j * np.bincount(owner, demand.imag, n)
            centre = np.where(count > 0, total / np.maximum(count, 1), centre)
        state = np.zeros((n, 5))
        state[:, X], state[:, Y] = centre.real, centre.imag
        state[:, :2] += self.rng.normal(0, 0.02, (n, 2))  # no two on one spot
        needed = np.sort(distance)[int(0.9 * len(distance))] - self.rules.coverage
        state[:, RADIUS] = np.clip(
            needed, self.rules.best, max(self.rules.best, self.rules.coverage)
        )
        return state

    def _hop(self, layout: Layout) -> FloatArray:
        """Move a UAV that does little to where a sensor is missed or a link is stretched."""
        state = layout.state.copy()
        state[self._pick(self._idleness(layout)), :2] = self._where_needed(layout)[:2]
        return state

    def _idleness(self, layout: Layout) -> FloatArray:
        n = len(layout.state)
        if not self.landscape.thrifty:
            return (
                1 / (0.05 + _missed_without(self.cloud, layout.state, layout.tree, self.rules)) ** 2
            )
        owner, _ = _matched(self.cloud, layout.centre, layout.state[:, RADIUS].copy())
        load = np.bincount(owner, minlength=n) * n / len(owner)
        relays = np.bincount(layout.tree.parent + 1, minlength=n + 1)[1:] > 0
        return 1 / (0.2 + load + 0.5 * relays) ** 2

    def _where_needed(self, layout: Layout) -> FloatArray:
        """Return the state of a UAV at a place that is poorly served."""
        rules, centre, parent = self.rules, layout.centre, layout.tree.parent
        # Against the best radius, the places that force a wider one count too: they cost power.
        radius = (
            np.full(len(centre), rules.best)
            if self.landscape.thrifty
            else layout.state[:, RADIUS].copy()
        )
        _, distance = _matched(self.cloud, centre, radius)
        spares = layout.tree.spares
        u, v = np.append(np.arange(len(centre)), spares[:, 0]), np.append(parent, spares[:, 1])
        below, above = centre[u], np.append(centre, 0)[v]
        share = layout.tree.wait_share[u]
        if not self.landscape.thrifty:
            share = np.sin(share * np.pi / 2)
        reach = rules.link + share * (radius[u] + np.append(radius, 0)[v])
        places = np.concatenate([self.points, (below + above) / 2])
        need = np.concatenate([distance - rules.coverage, np.abs(below - above) - reach])
        place = places[
            self._pick(np.maximum(need + 0.02 * (not self.landscape.thrifty), 0) ** 2 + 1e-12)
        ]
        return np.array([*self.rng.normal([place.real, place.imag], 0.05), rules.best, 0, 0])

    def _pick(self, weight: FloatArray) -> int:
        total = weight.cumsum()
        return int(total.searchsorted(self.rng.random() * total[-1]))

    def _settle(self, state: FloatArray, keep: int) -> None:
        layout, trail = Layout(state, choose_tree(state, self.rules), math.inf), []
        for i, rung in enumerate(_LADDER):
            layout = self.landscape.relax(layout, rung)
            trail.append(layout.value)
            if len(self.kept) == keep:
                worst = max(kept.trail[i] for kept in self.kept)
                if layout.value > worst + _BEHIND * abs(worst - self.landscape.floor):
                    return
            layout = layout._replace(tree=choose_tree(layout.state, self.rules, layout))

        ranked = sorted([*self.kept, _Kept(layout, trail)], key=lambda kept: kept.layout.value)
        self.kept = []
        for one in ranked:
            if len(self.kept) < keep and not any(_alike(one.layout, k.layout) for k in self.kept):
                self.kept.append(one)


@kernel
def _missed_without(cloud: Cloud, state: FloatArray, tree: Tree, rules: ScaledRules) -> FloatArray:
    """Return the most by which a sensor or a link would be missed without each UAV."""
    n, worst = len(state), np.zeros(len(state))
    for point in cloud.points:
        first, second, owner = np.inf, np.inf, 0
        for u in range(n):
            distance = math.sqrt((point.real - state[u, X]) ** 2 + (point.imag - state[u, Y]) ** 2)
            miss = distance - state[u, RADIUS] - rules.coverage
            if miss < first:
                first, second, owner = miss, first, u
            else:
                second = min(second, miss)
        worst[owner] = max(worst[owner], min(second, 10.0))
    for i, u in enumerate(tree.order):
        if tree.parent[u] != SINK:  # it would have to join the tree at another UAV
            least = math.hypot(state[u, X], state[u, Y])
            for v in tree.order[:i]:
                if v != tree.parent[u]:
                    apart = math.sqrt(
                        (state[u, X] - state[v, X]) ** 2 + (state[u, Y] - state[v, Y]) ** 2
                    )
                    least = min(least, apart - state[v, RADIUS])
            worst[tree.parent[u]] = max(
                worst[tree.parent[u]], (least - state[u, RADIUS] - rules.link) / 2
            )
    return worst


def _matched(cloud: Cloud, centre: ComplexArray, radius: FloatArray) -> tuple[Any, Any]:
    match(cloud, centre.view(float).reshape(-1, 2), radius, 1.5)
    return cloud.owner.copy(), cloud.miss.astype(float)


def _alike(a: Layout, b: Layout) -> bool:
    return bool(np.abs(a.centre[:, None] - b.centre).min(axis=1).max() < _SAME_PLACE)
