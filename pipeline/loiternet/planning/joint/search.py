"""The global part: search for good circles on a thinned field, by restarts and by basin hopping."""

import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.model.plan import SINK
from loiternet.planning.joint.descent import FINE, Landscape, Rung
from loiternet.planning.joint.layout import RADIUS, Layout, X, Y
from loiternet.planning.joint.samples import bridges, spread, thin
from loiternet.planning.joint.tree import choose_tree
from loiternet.planning.numerics.association import associate

_STARTS, _HOPS = 16, 32  # at effort 1
_LADDER = (
    Rung(cell=0.25, blur=0.35, stiffness=0.1, steps=60),
    Rung(cell=0.1, blur=0.12, stiffness=0.7, steps=50),
    Rung(cell=FINE, blur=0.0, stiffness=10, steps=40),
    Rung(cell=FINE, blur=0.0, stiffness=300, steps=40),
)
_DIRECTNESS = (0.0, 0.3, 0.6)
_SAME_PLACE = 0.15
# A layout is dropped on a rung where it trails all those kept by this share of their excess.
_BEHIND = 0.05


class _Kept(NamedTuple):
    layout: Layout
    trail: list[float]  # its value on each rung


class Search:
    def __init__(self, landscape: Landscape, rng: np.random.Generator) -> None:
        self.landscape, self.rules, self.rng = landscape, landscape.rules, rng
        self.points = landscape.points(_LADDER[0].cell)
        self.kept: list[_Kept] = []

    def run(self, effort: float, keep: int) -> list[Layout]:
        """Return up to `keep` distinct layouts, the best first."""
        landmarks, spacing = thin(self.points, 1.0), _LADDER[0].cell * self.rules.coverage
        demands = [
            np.concatenate([self.points, bridges(landmarks, directness, spacing)])
            for directness in _DIRECTNESS
        ]
        starts = math.ceil(_STARTS * effort)
        for attempt in range(starts + math.ceil(_HOPS * effort)):
            if attempt < starts:
                state = self._start(demands[attempt % len(demands)])
            else:
                state = self._hop(self.kept[int(len(self.kept) * self.rng.random() ** 3)].layout)
            self._settle(state, keep)
            if len(self.kept) == keep and self.kept[-1].layout.value < self.landscape.floor + 1e-6:
                break
        return [kept.layout for kept in self.kept]

    def _start(self, demand: ComplexArray) -> FloatArray:
        n = len(self.landscape.battery_j)
        centre = spread(demand, self.rng.random(n))
        for _ in range(2):  # Lloyd steps bring the picks in from the edges
            owner, distance = associate(demand, centre, np.zeros(n))
            count = np.bincount(owner, minlength=n)
            total = np.bincount(owner, demand.real, n) + 1j * np.bincount(owner, demand.imag, n)
            centre = np.where(count > 0, total / np.maximum(count, 1), centre)
        state = np.zeros((n, 5))
        state[:, X], state[:, Y] = centre.real, centre.imag
        state[:, :2] += self.rng.normal(0, 0.02, (n, 2))  # no two on one spot
        needed = np.quantile(distance, 0.9) - self.rules.coverage
        state[:, RADIUS] = np.clip(
            needed, self.rules.best, max(self.rules.best, self.rules.coverage)
        )
        return state

    def _hop(self, layout: Layout) -> FloatArray:
        """Move a UAV that does little to where a sensor is missed or a link is stretched."""
        state, centre, parent = layout.state.copy(), layout.centre, layout.tree.parent
        n, radius = len(state), layout.state[:, RADIUS].copy()
        owner, _ = associate(self.points, centre, radius)
        # Measured against the best radius, since the places that force a wider one cost power.
        _, distance = associate(self.points, centre, np.full(n, self.rules.best))
        above = np.where(parent == SINK, 0, centre[parent])
        reach = self.rules.link + layout.tree.haste * self.rules.best * (1 + (parent != SINK))
        places = np.concatenate([self.points, (centre + above) / 2])
        need = np.concatenate([distance - self.rules.coverage, np.abs(centre - above) - reach])
        need = np.maximum(need, 0) ** 2 + 1e-12

        load = np.bincount(owner, minlength=n) * n / len(owner)
        idle = 1 / (0.2 + load + 0.5 * np.isin(np.arange(n), parent)) ** 2
        u = self.rng.choice(n, p=idle / idle.sum())
        place = places[self.rng.choice(len(places), p=need / need.sum())]
        state[u, :2] = self.rng.normal([place.real, place.imag], 0.05)
        return state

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


def _alike(a: Layout, b: Layout) -> bool:
    return bool(np.abs(a.centre[:, None] - b.centre).min(axis=1).max() < _SAME_PLACE)
