"""Where the ground leaves room for the take-off and the climb."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import distance_transform_edt

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.model.ground import Ground
from loiternet.model.plan import Plan

_SPARE_CELLS = 1.5  # a point and the ground that it avoids may each be at a corner of its cell


def room_over(plan: Plan, ground: Ground, low_m: float, top_m: float) -> Callable[..., FloatArray]:
    """Return a function that tells how far points are from ground that is too high or too low.

    That is for flight between two heights. Unknown ground counts as both.
    """
    is_cleared = ground.highest_m <= low_m - ground.clearance_m
    is_under_the_ceiling = ground.lowest_m >= top_m - plan.site.ceiling_m
    cells = distance_transform_edt(np.pad(is_cleared & is_under_the_ceiling, 1))[1:-1, 1:-1]
    room_m = (cells - _SPARE_CELLS) * ground.grid.cell_m - plan.parameters.position_tolerance_m
    return lambda at_m: ground.grid.look_up(room_m, at_m)


def can_take_off(
    plan: Plan, ground: Ground, bearings: ComplexArray, run_m: float, low_m: float
) -> np.ndarray:
    """Return whether a steady climb on each bearing stays above the ground, and ends clear."""
    grid, home = ground.grid, complex(*plan.sink_m)
    along_m = np.arange(grid.near_m, run_m, grid.cell_m / 2)
    ground_m = grid.look_up(ground.highest_m, home + bearings[:, None] * along_m)
    stays_above = (ground_m <= low_m * along_m / run_m).all(axis=1)
    return stays_above & (room_over(plan, ground, low_m, low_m)(home + bearings * run_m) >= 0)


def open_distances_m(
    plan: Plan, ground: Ground, bearings: ComplexArray, run_m: float, low_m: float, width_m: float
) -> FloatArray:
    """Return how far from the sink each bearing can be flown low, with `width_m` to either side."""
    grid = ground.grid
    across_m = grid.cell_m * np.hypot(*grid.shape)
    along_m = np.arange(run_m, run_m + across_m, grid.cell_m / 2)
    room_m = room_over(plan, ground, low_m, low_m)(
        complex(*plan.sink_m) + bearings[:, None] * along_m
    )
    first_closed = (room_m >= width_m).argmin(axis=1)  # each bearing ends by leaving the grid
    return along_m[first_closed] * can_take_off(plan, ground, bearings, run_m, low_m)
