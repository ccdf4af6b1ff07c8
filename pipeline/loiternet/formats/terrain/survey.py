"""The grid that is laid over a field, and the elevations that a source gives for it."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from loiternet.formats.frames import WGS84, transform
from loiternet.model.arrays import FloatArray
from loiternet.model.ground import Grid

# plan.json holds the grid, so a large field gets larger cells and not more of them.
_FINEST_CELL_M, _MOST_CELLS_ACROSS = 10, 256


class Survey(NamedTuple):
    """Elevations above sea level. NaN is unknown."""

    highest_m: FloatArray  # within each cell of the grid
    lowest_m: FloatArray
    at_points_m: FloatArray  # at each point that was asked for


def grid_around(points_m: FloatArray, margin_m: float) -> Grid:
    south_west_m = np.floor(points_m.min(axis=0) - margin_m)
    size_m = points_m.max(axis=0) + margin_m - south_west_m
    cell_m = float(max(_FINEST_CELL_M, math.ceil(size_m.max() / _MOST_CELLS_ACROSS)))
    columns, rows = np.ceil(size_m / cell_m).astype(int).tolist()
    return Grid(complex(*south_west_m), cell_m, (rows, columns))


def latitude_and_longitude(at_m: complex, crs: str) -> str:
    longitude, latitude = transform(np.array([[at_m.real, at_m.imag]]), crs, WGS84)[0]
    return f"{latitude:.5f}, {longitude:.5f}"


def cells_between(grid: Grid, points_m: FloatArray) -> np.ndarray:
    """Return whether the centre of each cell lies within the convex hull of two or more points."""
    hull, centres_m = shapely.linestrings(points_m).convex_hull, grid.centres_m()
    # With half a cell more, a field that is one straight line has cells too.
    return shapely.contains_xy(hull.buffer(grid.cell_m / 2), centres_m.real, centres_m.imag)
