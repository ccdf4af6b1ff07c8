"""Read the ground beneath a field, with the rules that the settings give for it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from loiternet.api.altitude import under_the_ceiling
from loiternet.api.request import Request
from loiternet.config.convert import channel, true_parameters
from loiternet.config.schema import Config
from loiternet.errors import InputError
from loiternet.formats.sensors.field import Field
from loiternet.formats.terrain.interpolated import interpolate
from loiternet.formats.terrain.survey import Survey, grid_around
from loiternet.model.arrays import FloatArray
from loiternet.model.channel import Channel
from loiternet.model.ground import Grid, Ground

# The circles and the climb may lie this far beyond the field: a take-off, and some turns.
_MARGIN_M, _MARGIN_RADII = 600.0, 5


def read_ground(
    field: Field,
    sink_m: FloatArray,
    terrain: Path | None,
    request: Request,
    say: Callable[[str], None],
) -> Ground | None:
    """Return the ground by the terrain file, or else by the sensors' heights, if they have any."""
    if terrain is None and field.elevation_m is None:
        return None
    config, points_m = request.config, np.vstack([field.points_m, sink_m])
    radius_m = max(p.best_radius_m for p in request.periods())
    grid = grid_around(points_m, _MARGIN_M + _MARGIN_RADII * radius_m)
    if terrain is None:
        assert field.elevation_m is not None
        survey = interpolate(grid, points_m, np.append(field.elevation_m, np.nan))
        source = "a guess between and beyond the sensors, for want of --terrain"
    else:
        survey = _read_terrain(terrain, grid, field.frame.crs, points_m)
        source = f"from {terrain.name}, the sensors' heights too"
    sensors_m, at_the_sink_m = survey.at_points_m[:-1], round(float(survey.at_points_m[-1]), 1)
    say(
        f"Ground: {source}. The sink is at {at_the_sink_m:,.0f} m, and the sensors at "
        f"{sensors_m.min():,.0f} to {sensors_m.max():,.0f} m: "
        f"a relief of {np.ptp(sensors_m):,.0f} m."
    )
    return Ground(
        grid,
        highest_m=np.ceil(10 * (survey.highest_m - at_the_sink_m)) / 10,
        lowest_m=np.floor(10 * (survey.lowest_m - at_the_sink_m)) / 10,
        sensor_heights_m=(sensors_m - at_the_sink_m).round(3),
        sink_elevation_m=at_the_sink_m,
        is_interpolated=terrain is None,
        clearance_m=config.flight.clearance_m,
        channel=_channel(config),
    )


def _read_terrain(path: Path, grid: Grid, crs: str | None, points_m: FloatArray) -> Survey:
    if crs is None:
        raise InputError(
            "--terrain needs sensors that have a place on Earth. Name their CRS with --crs."
        )
    try:
        from loiternet.formats.terrain.raster import read_raster
    except ImportError:
        raise InputError("--terrain needs rasterio: pip install 'loiternet[terrain]'") from None
    return read_raster(path, grid, crs, points_m)


def _channel(config: Config) -> Channel:
    """Return the channel. A coverage radius that is set beyond its reach allows more loss."""
    stated = channel(config.radio)
    if config.radio.coverage_radius_m is None:
        return stated
    p = true_parameters(under_the_ceiling(config), config.mission.deadline_s)
    at_the_edge_db = float(np.ceil(10 * stated.loss_db(p.coverage_radius_m, p.altitude_m)) / 10)
    return stated._replace(max_path_loss_db=max(stated.max_path_loss_db, at_the_edge_db))
