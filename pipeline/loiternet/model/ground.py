"""The ground beneath a plan. Its heights are above the ground at the sink, as altitudes are."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.model.channel import Channel

# A line of sight begins this far above the ground, unless the sink's antenna is said to be higher.
ANTENNA_M = 2.0
# The cells of a grid are too coarse to judge a line this near to where it leaves the ground.
_NEAR_M, _NEAR_CELLS = 30.0, 2


class Grid(NamedTuple):
    """Square cells in the plan's frame. Rows run from south to north, columns from west to east."""

    corner_m: complex  # in the south-west
    cell_m: float
    shape: tuple[int, int]

    @property
    def near_m(self) -> float:
        """How far from a point on the ground a line from it is first checked."""
        return max(_NEAR_M, _NEAR_CELLS * self.cell_m)

    def centres_m(self) -> ComplexArray:
        row, column = np.indices(self.shape) + 0.5
        return self.corner_m + self.cell_m * (column + 1j * row)

    def corners_m(self) -> ComplexArray:
        """Return the four corners of each cell, along a last axis."""
        to_corners_m = self.cell_m / 2 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
        return self.centres_m()[..., None] + to_corners_m

    def cells_of(self, at_m: ComplexArray) -> tuple[np.ndarray, np.ndarray]:
        """Return the row and the column of each point, which may be outside the grid."""
        in_cells = (at_m - self.corner_m) / self.cell_m
        return np.floor(in_cells.imag).astype(int), np.floor(in_cells.real).astype(int)

    def look_up(self, values: FloatArray, at_m: ComplexArray) -> FloatArray:
        """Return the value of the cell that holds each point, or NaN outside the grid."""
        row, column = self.cells_of(at_m)
        is_inside = (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])
        return np.where(is_inside, values[row * is_inside, column * is_inside], np.nan)


@dataclass(frozen=True, eq=False)
class Ground:
    """What is known of the ground, and the rules by which a plan is checked against it.

    Attributes:
        grid: The cells of `highest_m` and `lowest_m`.
        highest_m, lowest_m: (row, column), the extremes within each cell. NaN is unknown ground.
        sensor_heights_m: (sensor,).
        sink_elevation_m: Above sea level, by the source of the heights.
        is_interpolated: Whether the ground is a guess from the heights of the sensors.
        clearance_m: The least height of an aircraft above the ground, after its take-off.
        channel: Decides whether a sensor is in reach at its depth below the aircraft.
    """

    grid: Grid
    highest_m: FloatArray
    lowest_m: FloatArray
    sensor_heights_m: FloatArray
    sink_elevation_m: float
    is_interpolated: bool
    clearance_m: float
    channel: Channel
