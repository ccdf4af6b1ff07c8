"""Read the elevations beneath a field from any raster that GDAL knows.

Only the window under the grid is read, tile by tile. Each cell of the grid keeps the highest and
the lowest pixel that it touches, so no knoll is averaged away.
"""

import warnings
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio import Affine
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.warp import Resampling, reproject
from rasterio.windows import Window

from loiternet.errors import InputError
from loiternet.formats.frames import WGS84, transform
from loiternet.formats.terrain.survey import Survey, cells_between
from loiternet.model.arrays import FloatArray, as_complex, as_points
from loiternet.model.ground import Grid

_CACHE_BYTES = 64 * 2**20  # GDAL would otherwise keep all that it has read, up to 5% of memory
_TILE_PIXELS = 2**22
_BLOCKS_ACROSS_A_CELL = 3  # pixels are merged into blocks, and blocks into cells
# No ground lies beyond these, so such a value marks a void even if the file does not say so.
_LOWEST_M, _HIGHEST_M = -500, 9000
_VOID_M = 1e6  # stands for a void while GDAL takes maxima, since it would pass over a NaN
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
    field_m = np.concatenate(
        [as_complex(points_m), grid.centres_m()[cells_between(grid, points_m)]]
    )
    field_pixels = _pixels(raster, as_points(field_m), crs)
    is_covered = ((field_pixels >= 0) & (field_pixels <= raster.shape)).all(axis=1)
    # The cells on the field's edge reach beyond it, so only the points themselves must be covered.
    if not is_covered[: len(points_m)].all():
        where = _place(field_m[is_covered.argmin()], crs)
        raise InputError(
            f"it does not cover the field, as at {where}. Give a file that covers the sensors, the "
            "sink and 1 km around them. `rio merge` joins tiles."
        )
    survey = _read(raster, grid, crs, field_pixels[: len(points_m)])
    is_void = grid.look_up(survey.highest_m, field_m) == _VOID_M
    if is_void.any():
        raise InputError(
            f"it has voids in the field, as at {_place(field_m[is_void.argmax()], crs)}. "
            "Fill them, as with gdal_fillnodata, or use another source."
        )
    is_known = survey.highest_m < _VOID_M
    highest_m, lowest_m = np.where(is_known, [survey.highest_m, survey.lowest_m], np.nan)
    return Survey(highest_m, lowest_m, survey.at_points_m)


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


def _pixels(raster: Any, points_m: FloatArray, crs: str) -> FloatArray:
    """Return the row and the column of each point, with their fractions."""
    x, y = transform(points_m, crs, raster.crs.to_wkt()).T
    to_pixels = np.reshape(~raster.transform, (3, 3))
    with np.errstate(invalid="ignore"):  # a point that the raster's CRS cannot hold is infinite
        column, row, _ = to_pixels @ [x, y, np.ones_like(x)]
    return np.column_stack([row, column])


def _place(at_m: complex, crs: str) -> str:
    longitude, latitude = transform(as_points(np.array([at_m])), crs, WGS84)[0]
    return f"{latitude:.5f}, {longitude:.5f}"


def _read(raster: Any, grid: Grid, crs: str, point_pixels: FloatArray) -> Survey:
    """Return the elevations, with `_VOID_M` for a void and NaN beyond the raster."""
    cell_pixels = _pixels(raster, as_points(grid.centres_m().ravel()), crs).reshape(*grid.shape, 2)
    pixels_in_a_cell = np.median(np.abs(np.diff(cell_pixels, axis=0)).max(axis=-1))
    block = max(1, int(pixels_in_a_cell / _BLOCKS_ACROSS_A_CELL))
    first = np.clip(cell_pixels.min(axis=(0, 1)) - pixels_in_a_cell, 0, raster.shape).astype(int)
    end = np.clip(cell_pixels.max(axis=(0, 1)) + pixels_in_a_cell + 1, 0, raster.shape).astype(int)
    point_pixels = np.minimum(point_pixels.astype(int), end - 1)

    # A tile is a whole number of blocks, and as wide as is needed to read the file in its order.
    width = min(end[1] - first[1], _TILE_PIXELS // block)
    tile = block * np.ceil(np.array([_TILE_PIXELS / width, width]) / block).astype(int)
    highest_m, lowest_m = np.empty((2, *np.ceil((end - first) / block).astype(int)))
    at_points_m = np.empty(len(point_pixels))
    for start in product(*map(range, first, end, tile)):
        stop = np.minimum(start + tile, end)
        tile_m = _elevations_m(raster, Window.from_slices(*zip(start, stop, strict=True)))
        is_inside = ((point_pixels >= start) & (point_pixels < stop)).all(axis=1)
        at_points_m[is_inside] = tile_m[tuple((point_pixels[is_inside] - start).T)]
        blocks = tuple(map(slice, (start - first) // block, (start + tile - first) // block))
        highest_m[blocks] = _merged(np.maximum, tile_m, block)
        lowest_m[blocks] = _merged(np.minimum, tile_m, block)

    of_blocks = raster.transform * Affine.translation(*first[::-1]) * Affine.scale(block)
    source = {"src_transform": of_blocks, "src_crs": raster.crs}
    return Survey(
        _on_the_grid(highest_m, grid, crs, resampling=Resampling.max, **source),
        _on_the_grid(lowest_m, grid, crs, resampling=Resampling.min, **source),
        at_points_m,
    )


def _elevations_m(raster: Any, window: Window) -> FloatArray:
    stored = raster.read(1, window=window, masked=True, out_dtype="float32")
    unit_m = _metres_per_unit(raster)
    with np.errstate(over="ignore"):  # the mark of a void is often the largest number there is
        elevation_m = stored.data * (raster.scales[0] * unit_m) + raster.offsets[0] * unit_m
    is_ground = (elevation_m >= _LOWEST_M) & (elevation_m <= _HIGHEST_M) & ~stored.mask
    elevation_m[~is_ground] = _VOID_M
    return elevation_m


def _merged(extreme: np.ufunc, tile_m: FloatArray, block: int) -> FloatArray:
    """Return the extreme of each square block of pixels."""
    rows, columns = tile_m.shape
    strips_m = np.array(
        [extreme.reduce(tile_m[row : row + block]) for row in range(0, rows, block)]
    )
    return extreme.reduceat(strips_m, np.arange(0, columns, block), axis=1)


def _on_the_grid(blocks_m: FloatArray, grid: Grid, crs: str, **how: Any) -> FloatArray:
    north_m = grid.corner_m.imag + grid.cell_m * grid.shape[0]
    north_up = Affine(grid.cell_m, 0, grid.corner_m.real, 0, -grid.cell_m, north_m)
    cells_m = np.full(grid.shape, np.nan)
    reproject(blocks_m, cells_m, dst_transform=north_up, dst_crs=crs, dst_nodata=np.nan, **how)
    return cells_m[::-1]
