"""The global part: search for good circles on a thinned field, by restarts and by basin hopping.

Each attempt proposes some circles, and lets them settle by climbing a ladder of descents. The
best few distinct layouts are kept. The first attempts start at random, and each later one, a hop,
moves one UAV of a kept layout. The hops go on for as long as they gain.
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

# The ladders' numbers are empirical: those that gave the best plans for their time, on fields of
# the library's kinds with other seeds. `Rung` says what each one trades.
# The lifetime pulls harder on a circle than the mean power does, so its ladder is stiffer.
STIFFEST = 300.0
_FOR_POWER = (
    Rung(cell=0.33, held_back=0.38, stiffness=0.06, steps=36, risk=0.0),
    Rung(cell=0.1, held_back=0.1, stiffness=0.35, steps=30, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=4, steps=32, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=STIFFEST, steps=20, risk=0.85),
)
# In a dense field a step costs more, and more gaps can hide between the points of a grid.
_FOR_POWER_IF_DENSE = (
    Rung(cell=0.25, held_back=0.38, stiffness=0.05, steps=28, risk=0.0),
    Rung(cell=0.1, held_back=0.2, stiffness=0.35, steps=25, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=4, steps=24, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=STIFFEST, steps=12, risk=0.85),
)
_FOR_LIFETIME = (
    Rung(cell=0.28, held_back=0.33, stiffness=0.3, steps=28, risk=0.0),
    Rung(cell=0.1, held_back=0.2, stiffness=1.5, steps=34, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=22, steps=24, risk=0.75),
    Rung(cell=FINE, held_back=0.0, stiffness=STIFFEST, steps=14, risk=0.85),
)
# With radii at their limit, less reach can be held back, and slack takes more steps to spread.
_FOR_ANY_PLAN = (
    Rung(cell=0.25, held_back=0.35, stiffness=0.1, steps=40, risk=0.0),
    Rung(cell=0.1, held_back=0.12, stiffness=0.7, steps=35, risk=0.0),
    Rung(cell=FINE, held_back=0.0, stiffness=10, steps=30, risk=0.0),
    Rung(cell=FINE, held_back=0.0, stiffness=STIFFEST, steps=30, risk=0.0),
)
# Slack spreads along a chain of relays by about one link a step, so a larger fleet needs more
# steps. The ladders have those for a fleet of this size.
_USUAL_FLEET = 16
# A hop begins from the kept layout at the rank u^this, for a uniform u. More favours the best one.
_GREED = 3
_WORTHWHILE = 0.01  # a gain of this share of the excess renews the search's patience
_MOST_PATIENCES = 4  # a search ends after this many times its patience, even if it still gains
_AT_THE_LEAST_VALUE = 1e-6


class Budget(NamedTuple):
    """How much a search tries. Time grows about in proportion to the starts and the patience."""

    starts: int
    patience: int  # the hops in a row that may gain nothing
    keep: int  # layouts
    # Two layouts count as one if each centre of one is this close to a centre of the other.
    same_place: float = 0.3
    # An attempt ends on a rung where it trails all the kept layouts by this share of their excess
    # over the least value. More finds layouts that improve only on later rungs, and takes longer.
    behind: float = 0.08

    def at_effort(self, effort: float) -> "Budget":
        starts, patience = math.ceil(self.starts * effort), math.ceil(self.patience * effort)
        keep = math.ceil(self.keep * math.sqrt(effort))
        return self._replace(starts=starts, patience=patience, keep=keep)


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
        to_beat, last_gain = math.inf, 0
        for hop in range(_MOST_PATIENCES * self.budget.patience):
            if (value := self._kept[0].layout.value) < to_beat:
                excess = abs(value - self.landscape.least_value)
                to_beat, last_gain = value - _WORTHWHILE * excess, hop
            if hop - last_gain >= self.budget.patience:
                return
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
        return layout.value > worst + self.budget.behind * abs(worst - self.landscape.least_value)

    def _keep_if_good(self, new: _Kept) -> None:
        """Rank a layout among those kept. Of two that are alike, only the better one stays."""
        better = [one for one in self._kept if one.layout.value <= new.layout.value]
        if any(self._alike(new, one) for one in better):
            return
        worse = [one for one in self._kept[len(better) :] if not self._alike(one, new)]
        self._kept = [*better, new, *worse][: self.budget.keep]

    def _alike(self, a: _Kept, b: _Kept) -> bool:
        to_nearest = np.abs(a.layout.centre[:, None] - b.layout.centre).min(axis=1)
        return bool(to_nearest.max() < self.budget.same_place)


def _ladder_for(landscape: Landscape) -> Sequence[Rung]:
    size = landscape.n_uavs / _USUAL_FLEET
    if not landscape.power_counts:  # there the slack must spread along whole chains
        return _lengthened(_FOR_ANY_PLAN, max(size / 2, 1))
    if landscape.rules.minimax:
        return _lengthened(_FOR_LIFETIME, math.cbrt(size))
    return _lengthened(_FOR_POWER_IF_DENSE if landscape.is_dense else _FOR_POWER, math.cbrt(size))


def _lengthened(ladder: Sequence[Rung], factor: float) -> list[Rung]:
    return [rung._replace(steps=round(factor * rung.steps)) for rung in ladder]
