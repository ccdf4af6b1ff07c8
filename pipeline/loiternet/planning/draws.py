"""Everything random: sensor fields, batteries, and the streams that they are drawn from."""

from enum import IntEnum

import numpy as np

from loiternet.model.arrays import FloatArray


class Stream(IntEnum):
    SENSORS = 0
    CLUSTERING = 1
    START = 2
    BATTERIES = 3
    JOINT = 4
    PLANNER = 5
    STRESS = 6


def generator(seed: int, stream: Stream, *coordinates: int) -> np.random.Generator:
    """Return a generator that depends on nothing but the seed and a cell's own coordinates."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *coordinates)))


def uniform_field(rng: np.random.Generator, sensors: int, side_m: float) -> FloatArray:
    return rng.uniform(0, side_m, (sensors, 2))


def clustered_field(
    rng: np.random.Generator, sensors: int, side_m: float, clumps: int, clump_radius_m: float
) -> FloatArray:
    """Spread sensors evenly over discs whose centres are uniform in the square."""
    centres = rng.uniform(0, side_m, (clumps, 2))
    clump, area, turn = rng.random((sensors, 3)).T
    offset = np.column_stack([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])
    return centres[(clump * clumps).astype(int)] + clump_radius_m * np.sqrt(area)[:, None] * offset


def batteries_j(rng: np.random.Generator, n_uavs: int, mean_j: float, spread: float) -> FloatArray:
    """Draw energies uniformly within (1 ± β) of the mean, where β is `spread`."""
    return mean_j * (1 + spread * rng.uniform(-1, 1, n_uavs))
