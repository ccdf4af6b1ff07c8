"""Read the elevations beneath a field from any raster that GDAL knows.

Only the window under the grid is read, tile by tile. Each cell of the grid keeps the highest and
the lowest pixel that it touches, so no knoll is averaged away.
"""

import warnings
from functools import reduce
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from loiternet.errors import InputError
from loiternet.formats.frames import transform
from loiternet.formats.terrain.survey import Survey, cells_between, latitude_and_longitude
from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex, as_points
from loiternet.model.ground import Grid

_CACHE_BYTES = 64 * 2**20  # GDAL would otherwise keep all that it has read, up to 5% of memory
_TILE_PIXELS = 2**22
_BLOCKS_ACROSS_A_CELL = 3  # pixels are merged into blocks, and blocks into cells
# No ground lies beyond these, so such a value marks a void even if the file does not say so.
_LOWEST_M, _HIGHEST_M = -500, 9000
_METRES_IN = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0),
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048),
    **dict.fromkeys(["us-ft", "ftus", "us survey foot"], 1200 / 3937),
}
_COLOURS = ("red", "palette")


def read_raster(path: Path, grid: Grid, crs: str, points_m: FloatArray) -> Survey:
    """Return the elevations on a grid in the frame `crs`. All between the points must be known."""
    try:
        if not path.exists():
            raise InputError("there is no such file. Give --terrain the path of a raster.")
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
            rasterio.open(path.absolute()) as raster,
        ):
            return _survey(raster, grid, crs, points_m)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RasterioError as error:
        raise InputError(
            f"{path}: it is damaged, or is no raster that GDAL reads ({error.__cause__ or error}). "
            "Download or export it again, as a GeoTIFF."
        ) from None


def _survey(raster: Any, grid: Grid, crs: str, points_m: FloatArray) -> Survey:
    _require_elevations(raster)
    unit_m = _metres_per_unit(raster)
    is_field = cells_between(grid, points_m)
    is_field[grid.cells_of(as_complex(points_m))] = True
    corners = _pixels(raster, grid.corners_m(), crs)
    first, last = corners.min(axis=2), corners.max(axis=2)  # of the pixels that each cell touches
    is_covered = ((first >= 0) & (last < raster.shape)).all(axis=-1)
    if (is_missed := is_field & ~is_covered).any():
        raise InputError(
            f"it does not cover the field, as at {_first_of(is_missed, grid, crs)}. Give a file "
            "that covers the sensors, the sink and 1 km around them. `rio merge` joins tiles."
        )
    first, last = first[is_covered].astype(int), last[is_covered].astype(int)
    origin, end = first.min(axis=0), last.max(axis=0) + 1
    block = max(1, int(np.median((last - first).min(axis=1))) // _BLOCKS_ACROSS_A_CELL)
    point_pixels = _pixels(raster, as_complex(points_m), crs).astype(int)
    blocks = _read_blocks(raster, unit_m, origin, end, block, point_pixels)

    first, last = (first - origin) // block, (last - origin) // block
    highest_m, lowest_m = np.full((2, *grid.shape), np.nan)
    highest_m[is_covered] = _in_boxes(np.maximum, blocks.highest_m, first, last)
    lowest_m[is_covered] = _in_boxes(np.minimum, blocks.lowest_m, first, last)
    if (is_void := is_field & np.isnan(highest_m)).any():
        raise InputError(
            f"it has voids in the field, as at {_first_of(is_void, grid, crs)}. "
            "Fill them, as with gdal_fillnodata, or use another source."
        )
    return Survey(highest_m, lowest_m, blocks.at_points_m)


def _require_elevations(raster: Any) -> None:
    if not raster.count or raster.colorinterp[0].name in _COLOURS:
        raise InputError(
            "it is a picture or a set of layers, and not one band of elevations. "
            "Export the elevations as a GeoTIFF."
        )
    if not raster.crs or not (raster.crs.is_geographic or raster.crs.is_projected):
        raise InputError(
            "it has no CRS, so it cannot be placed under the field. Give it one, as with "
            "`rio edit-info --crs EPSG:32633 FILE`."
        )


def _metres_per_unit(raster: Any) -> float:
    """Return the unit of the elevations. Unless it is stated, it is the metre or in doubt."""
    axes = CRS.from_user_input(raster.crs).axis_info
    stated = raster.units[0] or next((a.unit_name for a in axes if a.direction == "up"), None)
    is_map_in_feet = "foot" in axes[0].unit_name.lower()
    unit = stated or ("unknown" if is_map_in_feet else "m")
    if unit.lower() not in _METRES_IN:
        raise InputError(
            f"the unit of its elevations is {unit}. State it as m or ft, as with "
            "`rio edit-info --bidx 1 --units ft FILE`."
        )
    return _METRES_IN[unit.lower()]


def _pixels(raster: Any, at_m: ComplexArray, crs: str) -> FloatArray:
    """Return the row and the column of each point along a last axis, with their fractions."""
    x, y = transform(as_points(at_m.ravel()), crs, raster.crs.to_wkt()).T
    to_pixels = np.reshape(~raster.transform, (3, 3))
    with np.errstate(invalid="ignore"):  # a point that the raster's CRS cannot hold is infinite
        column, row, _ = to_pixels @ [x, y, np.ones_like(x)]
    return np.column_stack([row, column]).reshape(*at_m.shape, 2)


def _first_of(cells: np.ndarray, grid: Grid, crs: str) -> str:
    return latitude_and_longitude(grid.centres_m()[cells][0], crs)


def _read_blocks(
    raster: Any, unit_m: float, origin: IntArray, end: IntArray, block: int, point_pixels: IntArray
) -> Survey:
    """Return the extremes of each square block of pixels in a window, and the pixels asked for."""
    # A tile is a whole number of blocks, and as wide as it can be, to read the file in its order.
    width = min(end[1] - origin[1], _TILE_PIXELS // block)
    tile = block * np.ceil(np.array([_TILE_PIXELS / width, width]) / block).astype(int)
    highest_m, lowest_m = np.empty((2, *np.ceil((end - origin) / block).astype(int)))
    at_points_m = np.full(len(point_pixels), np.nan)
    for start in product(*map(range, origin, end, tile)):
        stop = np.minimum(start + tile, end)
        tile_m = _elevations_m(raster, unit_m, Window.from_slices(*zip(start, stop, strict=True)))
        is_inside = ((point_pixels >= start) & (point_pixels < stop)).all(axis=1)
        at_points_m[is_inside] = tile_m[tuple((point_pixels[is_inside] - start).T)]
        blocks = tuple(map(slice, (start - origin) // block, (start + tile - origin) // block))
        highest_m[blocks] = _merged(np.maximum, tile_m, block)
        lowest_m[blocks] = _merged(np.minimum, tile_m, block)
    return Survey(highest_m, lowest_m, at_points_m)


def _elevations_m(raster: Any, unit_m: float, window: Window) -> FloatArray:
    """Return the pixels of a window, with NaN for a void."""
    stored = raster.read(1, window=window, masked=True, out_dtype="float32")
    with np.errstate(over="ignore"):  # the mark of a void is often the largest number there is
        elevation_m = stored.data * (raster.scales[0] * unit_m) + raster.offsets[0] * unit_m
    elevation_m[(elevation_m < _LOWEST_M) | (elevation_m > _HIGHEST_M) | stored.mask] = np.nan
    return elevation_m


def _merged(extreme: np.ufunc, tile_m: FloatArray, block: int) -> FloatArray:
    """Return the extreme of each square block of pixels."""
    rows, columns = tile_m.shape
    strips_m = [extreme.reduce(tile_m[row : row + block]) for row in range(0, rows, block)]
    return extreme.reduceat(strips_m, np.arange(0, columns, block), axis=1)


def _in_boxes(extreme: np.ufunc, values: FloatArray, first: IntArray, last: IntArray) -> FloatArray:
    """Return the extreme of the values between each first and last (row, column)."""
    steps = np.ndindex(*(last - first).max(axis=0) + 1)
    return reduce(extreme, (values[tuple(np.minimum(first + step, last).T)] for step in steps))
