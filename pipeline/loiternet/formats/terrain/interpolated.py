"""Guess the ground from the heights of the sensors.

It is linear between neighbouring sensors. Beyond the last ones it keeps the field's mean slope.
"""

import numpy as np
from scipy.interpolate import LinearNDInterpolator

from loiternet.formats.terrain.survey import Survey
from loiternet.model.arrays import ComplexArray, FloatArray, as_complex, as_points
from loiternet.model.ground import Grid

# Sensors that spread less than this in some direction say little of the slope in that direction.
_LEAST_SPREAD_M = 10.0
# With these far corners every point lies in some triangle, even if the sensors are in one line.
_FAR_CORNERS_M = 1e6 * np.array([1, 1j, -1, -1j])


def interpolate(grid: Grid, points_m: FloatArray, elevation_m: FloatArray) -> Survey:
    """Return the ground through the points that have an elevation. The others have NaN."""
    at_m, is_known = as_complex(points_m), np.isfinite(elevation_m)
    known_at_m, known_m = _highest_in_each_cell(grid, at_m[is_known], elevation_m[is_known])
    middle_m = known_at_m.mean()
    offsets_m = as_points(known_at_m - middle_m)
    spread = offsets_m.T @ offsets_m + len(known_m) * _LEAST_SPREAD_M**2 * np.eye(2)
    slope = np.linalg.solve(spread, offsets_m.T @ (known_m - known_m.mean()))
    above_the_plane = LinearNDInterpolator(
        np.concatenate([offsets_m, as_points(_FAR_CORNERS_M)]),
        np.append(known_m - known_m.mean() - offsets_m @ slope, np.zeros(len(_FAR_CORNERS_M))),
    )

    def guess_m(places_m: ComplexArray) -> FloatArray:
        from_middle_m = as_points(places_m - middle_m)
        return known_m.mean() + from_middle_m @ slope + above_the_plane(from_middle_m)

    at_points_m = elevation_m.copy()
    at_points_m[~is_known] = guess_m(at_m[~is_known])
    corners_m = guess_m(grid.corners_m())
    highest_m, lowest_m = corners_m.max(axis=-1), corners_m.min(axis=-1)
    np.maximum.at(highest_m, grid.cells_of(at_m), at_points_m)
    np.minimum.at(lowest_m, grid.cells_of(at_m), at_points_m)
    return Survey(highest_m, lowest_m, at_points_m)


def _highest_in_each_cell(
    grid: Grid, at_m: ComplexArray, elevation_m: FloatArray
) -> tuple[ComplexArray, FloatArray]:
    """Thin out the points, so that millions of them need no triangles."""
    downward = np.argsort(-elevation_m, kind="stable")
    cell = np.ravel_multi_index(grid.cells_of(at_m[downward]), grid.shape)
    chosen = downward[np.unique(cell, return_index=True)[1]]
    return at_m[chosen], elevation_m[chosen]
