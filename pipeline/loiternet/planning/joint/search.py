"""The global part: search for good circles on a thinned field, by restarts and by basin hopping.

Each attempt proposes some circles, and lets them settle by climbing a ladder of descents. The
best few distinct layouts are kept. The first attempts start at random, and each later one, a hop,
moves one UAV of a kept layout.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray
from loiternet.planning.joint.descent import FINE, Landscape, Rung
from loiternet.planning.joint.layout import Layout
from loiternet.planning.joint.moves import Moves
from loiternet.planning.joint.tree import choose_tree

# The ladders' numbers are empirical: those that gave the best plans for their time on uniform
# fields of 12 to 18 UAVs. `Rung` says what each one trades.
# The lifetime pulls harder on a circle than the mean power does, so its ladder is stiffer.
STIFFEST = 300.0
_FOR_POWER = (
    Rung(cell=0.25, held_back=0.38, stiffness=0.05, steps=28, risk=0.0),
    Rung(cell=0.1, held_back=0.2, stiffness=0.35, steps=25, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=4, steps=24, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=STIFFEST, steps=12, risk=0.85),
)
_FOR_LIFETIME = (
    Rung(cell=0.25, held_back=0.33, stiffness=0.25, steps=26, risk=0.0),
    Rung(cell=0.1, held_back=0.23, stiffness=1.5, steps=34, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=22, steps=22, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=STIFFEST, steps=12, risk=0.85),
)
# With radii at their limit, less reach can be held back, and slack takes more steps to spread.
_FOR_ANY_PLAN = (
    Rung(cell=0.25, held_back=0.35, stiffness=0.1, steps=40, risk=0.0),
    Rung(cell=0.1, held_back=0.12, stiffness=0.7, steps=35, risk=0.0),
    Rung(cell=FINE, held_back=0.0, stiffness=10, steps=30, risk=0.0),
    Rung(cell=FINE, held_back=0.0, stiffness=STIFFEST, steps=30, risk=0.0),
)
# Two layouts count as one if each centre of one is this close to a centre of the other.
_SAME_PLACE = 0.1
# An attempt ends on a rung where it trails all the kept layouts by this share of their excess over
# the least value. More finds layouts that improve only on later rungs, and wastes more descents.
_BEHIND = 0.03
# A hop begins from the kept layout at the rank u^this, for a uniform u. More favours the best one.
_GREED = 3
_AT_THE_LEAST_VALUE = 1e-6


class Budget(NamedTuple):
    """How much a search tries. Time grows in proportion to the starts and the hops."""

    starts: int
    hops: int
    keep: int  # layouts

    def at_effort(self, effort: float) -> "Budget":
        starts, hops = math.ceil(self.starts * effort), math.ceil(self.hops * effort)
        return Budget(starts, hops, math.ceil(self.keep * math.sqrt(effort)))


class _Kept(NamedTuple):
    layout: Layout
    trail: list[float]  # its value on each rung


class Search:
    def __init__(self, landscape: Landscape, rng: np.random.Generator, budget: Budget) -> None:
        self.landscape, self.rng, self.budget = landscape, rng, budget
        self.ladder = _ladder_for(landscape)
        self.moves = Moves(landscape, self.ladder[0].cell, rng)
        self._kept: list[_Kept] = []

    @property
    def layouts(self) -> list[Layout]:
        """The best distinct layouts so far, in order of value."""
        return [kept.layout for kept in self._kept]

    def run(self, seeds: Sequence[FloatArray] = ()) -> Iterator[Layout]:
        """Yield each layout that becomes the best. `seeds` are states to try first."""
        for state in self._proposals(seeds):
            if (settled := self._settled(state)) is None:
                continue
            self._keep_if_good(settled)
            if self._kept[0] is settled:
                yield settled.layout
            if self._is_full and self._is_unbeatable(self._kept[-1].layout):
                return

    @property
    def _is_full(self) -> bool:
        return len(self._kept) == self.budget.keep

    def _is_unbeatable(self, layout: Layout) -> bool:
        return layout.value < self.landscape.least_value + _AT_THE_LEAST_VALUE

    def _proposals(self, seeds: Sequence[FloatArray]) -> Iterator[FloatArray]:
        yield from seeds
        yield from self.moves.starts(self.budget.starts)
        for _ in range(self.budget.hops):
            rank = int(len(self._kept) * self.rng.random() ** _GREED)
            yield self.moves.hop(self._kept[rank].layout)

    def _settled(self, state: FloatArray) -> _Kept | None:
        """Climb the ladder, with a new tree after each rung. Return None if it falls behind."""
        rules = self.landscape.rules
        layout, trail = Layout(state, choose_tree(state, rules), math.inf), list[float]()
        for rung in self.ladder:
            layout = self.landscape.relax(layout, rung)
            if self._is_full and self._is_behind(layout, len(trail)):
                return None
            trail.append(layout.value)
            layout = layout._replace(tree=choose_tree(layout.state, rules, layout.tree))
        return _Kept(layout, trail)

    def _is_behind(self, layout: Layout, rung: int) -> bool:
        worst = max(kept.trail[rung] for kept in self._kept)
        return layout.value > worst + _BEHIND * abs(worst - self.landscape.least_value)

    def _keep_if_good(self, new: _Kept) -> None:
        """Rank a layout among those kept. Of two that are alike, only the better one stays."""
        better = [one for one in self._kept if one.layout.value <= new.layout.value]
        if any(_alike(new.layout, one.layout) for one in better):
            return
        worse = [one for one in self._kept[len(better) :] if not _alike(one.layout, new.layout)]
        self._kept = [*better, new, *worse][: self.budget.keep]


def _ladder_for(landscape: Landscape) -> Sequence[Rung]:
    if not landscape.power_counts:
        return _FOR_ANY_PLAN
    return _FOR_LIFETIME if landscape.rules.minimax else _FOR_POWER


def _alike(a: Layout, b: Layout) -> bool:
    to_nearest = np.abs(a.centre[:, None] - b.centre).min(axis=1)
    return bool(to_nearest.max() < _SAME_PLACE)
