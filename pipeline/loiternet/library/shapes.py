"""Fields of sensors in six shapes, each about `size` across and centred on the origin.

A released instance must never change. So positions are whole decimetres, all arithmetic is on
integers, and the draws come from `random.Random.random`, whose sequence Python promises to keep.
"""

import random
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from loiternet.model.arrays import FloatArray

Point = tuple[int, int]

_DM_PER_M = 10
_CLUMPS = 7
_SENSORS_PER_OUTLIER = 50
_RIVER_BENDS, _RIVER_HALF_WIDTH_DM = 6, 1500


class Dice:
    def __init__(self, seed: int) -> None:
        self._source = random.Random(seed)

    def below(self, limit: int) -> int:
        return int(self._source.random() * limit)

    def within(self, half: int) -> int:
        return self.below(2 * half + 1) - half

    def in_square(self, half: int) -> Point:
        return self.within(half), self.within(half)

    def in_ring(self, inner: int, outer: int) -> Point:
        while True:
            x, y = self.in_square(outer)
            if inner**2 <= x**2 + y**2 <= outer**2:
                return x, y


Shape = Callable[[Dice, int], Iterator[Point]]


def square(dice: Dice, size: int) -> Iterator[Point]:
    while True:
        yield dice.in_square(size // 2)


def clumps(dice: Dice, size: int) -> Iterator[Point]:
    """Discs of several sizes, anywhere in a square."""
    centres = [dice.in_square(size // 2) for _ in range(_CLUMPS)]
    radii = [size // 25 + dice.below(size // 12) for _ in range(_CLUMPS)]
    while True:
        clump = dice.below(_CLUMPS)
        x, y = dice.in_ring(0, radii[clump])
        yield centres[clump][0] + x, centres[clump][1] + y


def core(dice: Dice, size: int) -> Iterator[Point]:
    """A dense middle, which thins out like a bell, and a few outliers anywhere in a disc."""
    while True:
        yield dice.in_ring(0, size // 2)
        for _ in range(_SENSORS_PER_OUTLIER - 1):
            steps = [dice.in_square(size // 12) for _ in range(3)]
            yield sum(x for x, _ in steps), sum(y for _, y in steps)


def river(dice: Dice, size: int) -> Iterator[Point]:
    """A band that winds from west to east, and begins on the x axis."""
    stretch = size // _RIVER_BENDS
    bends = [0, *(dice.within(size // 6) for _ in range(_RIVER_BENDS))]
    while True:
        bend, along = divmod(dice.below(_RIVER_BENDS * stretch), stretch)
        middle = bends[bend] + (bends[bend + 1] - bends[bend]) * along // stretch
        x, y = dice.in_ring(0, _RIVER_HALF_WIDTH_DM)
        yield bend * stretch + along - size // 2 + x, middle + y


def ring(dice: Dice, size: int) -> Iterator[Point]:
    while True:
        yield dice.in_ring(3 * size // 8, size // 2)


def bay(dice: Dice, size: int) -> Iterator[Point]:
    """A square with a deep inlet from the north, like the letter U."""
    for x, y in square(dice, size):
        if abs(x) > size // 4 or y < -size // 5:
            yield x, y


def field_m(shape: Shape, n_sensors: int, size_m: int, seed: int) -> FloatArray:
    """Return the positions of the sensors, (sensor, 2)."""
    points_dm = islice(shape(Dice(seed), size_m * _DM_PER_M), n_sensors)
    return np.array(list(points_dm)) / _DM_PER_M
