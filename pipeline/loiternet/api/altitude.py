"""The altitude and the coverage radius that `loiternet plan` hands to its planner."""

import math

import numpy as np

from loiternet.config.convert import channel
from loiternet.config.problems import with_settings
from loiternet.config.schema import Config
from loiternet.formats.plans.transit import LOWEST_M
from loiternet.model.arrays import FloatArray
from loiternet.model.channel import best_coverage
from loiternet.model.ground import Ground

_SPARE_DB = 0.001  # covers the interpolation of the channel's reach
_DEPTHS_TRIED = 50  # between those of the highest and the lowest sensor


def under_the_ceiling(config: Config) -> Config:
    """Lower an altitude that the channel would give, until the transit fits above the circles."""
    flight = config.flight
    highest_m = max(flight.ceiling_m - flight.height_step_m, LOWEST_M + flight.height_step_m)
    if config.radio.altitude_m or best_coverage(*channel(config.radio)).altitude_m <= highest_m:
        return config
    return with_settings(config, {"radio.altitude_m": highest_m})


def coverage_m(config: Config, ground: Ground, altitude_m: float | FloatArray) -> FloatArray:
    """Return the widest coverage radius at which every sensor is in reach, at each altitude."""
    heights_m = ground.sensor_heights_m
    levels_m = np.linspace(heights_m.min(), heights_m.max(), _DEPTHS_TRIED)
    careful = ground.channel._replace(max_path_loss_db=ground.channel.max_path_loss_db - _SPARE_DB)
    reach_m = careful.reach_m(np.subtract.outer(altitude_m, levels_m)).min(axis=-1)
    return np.minimum(np.floor(10 * reach_m) / 10, config.radio.coverage_radius_m or math.inf)


def best_altitude_m(config: Config, ground: Ground, in_the_field: np.ndarray) -> float:
    """Return the altitude of the widest coverage, among those that leave room for the transit.

    `in_the_field` marks the cells of the ground that may be flown over.
    """
    step_m, ceiling_m = config.flight.height_step_m, config.flight.ceiling_m
    for_the_take_off_m = max(ground.clearance_m, LOWEST_M) + step_m
    hilltop_m = np.nanmax(ground.highest_m[in_the_field], initial=0.0)
    bottom_m = np.nanmin(ground.lowest_m[in_the_field], initial=0.0)
    least_m = math.ceil(max(for_the_take_off_m, hilltop_m + ground.clearance_m))
    most_m = math.floor(bottom_m + ceiling_m - step_m)
    if least_m > most_m:  # the circles may yet miss the highest or the lowest ground
        least_m = math.ceil(for_the_take_off_m)
        most_m = max(least_m, math.floor(ceiling_m - step_m))
    altitudes_m = np.arange(least_m, most_m + 1.0)
    radii_m = coverage_m(config, ground, altitudes_m)
    widest_m = altitudes_m[radii_m == radii_m.max()]
    return float(widest_m[len(widest_m) // 2])  # the middle one has most room both ways
