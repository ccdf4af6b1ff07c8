"""Plan over uneven ground with planners that know only flat ground.

The ground gives an altitude and a coverage radius. The plan for those is checked against the
ground, and what it lacks gives the next try. If no try holds, the plan is for flat ground.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from loiternet.analysis.ground import counts, flat_ground_only
from loiternet.api.altitude import best_altitude_m, coverage_m, under_the_ceiling
from loiternet.api.request import Request
from loiternet.config.convert import channel_radius_m
from loiternet.config.problems import with_settings
from loiternet.config.schema import HIGHEST_SITE_M, LOWEST_SITE_M, Config
from loiternet.errors import InputError, NoPlanError
from loiternet.formats.plans.clearance import transit_of
from loiternet.formats.terrain.survey import cells_between
from loiternet.model.arrays import FloatArray
from loiternet.model.ground import Ground
from loiternet.model.plan import Plan
from loiternet.verifier.ground import verify_ground, verify_transit_over_ground
from loiternet.verifier.violation import Violation

Say = Callable[[str], None]
Planning = Callable[[Config], Plan]

_MOST_TRIES = 4
_SPARE_M = 2  # is added to a change of altitude, since the next plan has other circles
_NEARER = 0.75  # the share of the coverage radius that is kept, when the ground hides a sensor
_SPLIT = "Parts of the field with less relief can be planned apart, each with its own sink."
_NO_TRANSIT = "Warning: no transit was found that suits the ground. Another --sink gives another."
_REMEDIES = {
    "terrain": "Give --terrain a file that reaches 1 km beyond the field, with no voids there.",
    "ceiling": "If your airspace allows, raise flight.ceiling_m.",
}


def plan_on_flat_ground(config: Config, plan_under: Planning, say: Say) -> Plan:
    lowered = under_the_ceiling(config)
    if lowered != config:
        radius_m = lowered.radio.coverage_radius_m or channel_radius_m(lowered.radio)
        say(
            f"Altitude: {lowered.radio.altitude_m:g} m, below the channel's best, to leave room "
            f"for the transit under flight.ceiling_m. The coverage radius is {radius_m:,.0f} m."
        )
    return plan_under(lowered)


def plan_over(
    ground: Ground, points_m: FloatArray, request: Request, plan_under: Planning, say: Say
) -> Plan:
    """Return a plan that holds over the ground, or else one for flat ground, with a warning.

    `points_m` are the sensors and the sink.
    """
    config = _at_the_site(request, ground, say)
    if config.flight.site_elevation_m is None:  # no altitude mends the air
        plan = plan_on_flat_ground(config, plan_under, say)
        say(f"Warning: {flat_ground_only(plan)}")
        return plan
    in_the_field = cells_between(ground.grid, points_m)
    altitude_m = config.radio.altitude_m or best_altitude_m(config, ground, in_the_field)
    holding, faults = _tries(config, ground, altitude_m, plan_under, say)
    remedies = [_REMEDIES[one.rule] for one in faults if one.rule in _REMEDIES]
    if config.radio.altitude_m:
        remedies.append("Leave radio.altitude_m unset, so that it is chosen for the ground.")
    if holding is None:
        say("No one altitude was found that serves this ground. Planning as if it were flat.")
        plan = plan_on_flat_ground(config, plan_under, say)
        if reason := flat_ground_only(plan):
            say(" ".join([f"Warning: {reason}", *remedies, _SPLIT]))
        return plan
    if faults:
        say(" ".join([_NO_TRANSIT, *remedies]))
    return holding


def _at_the_site(request: Request, ground: Ground, say: Say) -> Config:
    """Take the site's elevation from the ground, unless it is set or too high to fly at."""
    config, elevation_m = request.config, float(round(ground.sink_elevation_m))
    if config.flight.site_elevation_m is not None:
        return config
    at_the_site = with_settings(config, {"flight.site_elevation_m": elevation_m})
    try:
        if not LOWEST_SITE_M <= elevation_m <= HIGHEST_SITE_M:
            raise InputError("no flight is modelled. Check the heights, and their unit.")
        replace(request, config=at_the_site).periods()
    except InputError as error:
        say(f"Warning: in the air at {elevation_m:,.0f} m, {error}")
        return config
    return at_the_site


def _tries(
    config: Config, ground: Ground, altitude_m: float, plan_under: Planning, say: Say
) -> tuple[Plan | None, list[Violation]]:
    """Return a plan whose circles hold, if one is found, and what it or the last try lacks."""
    holding: tuple[Plan, list[Violation]] | None = None
    faults: list[Violation] = []
    widest_m, climb_m = math.inf, 0
    for _ in range(_MOST_TRIES):
        radius_m = min(float(coverage_m(config, ground, altitude_m)), widest_m)
        if radius_m < 1:
            break
        say(f"Altitude: {altitude_m:g} m above the sink, with a coverage radius of {radius_m:g} m.")
        settings = {"radio.altitude_m": altitude_m, "radio.coverage_radius_m": radius_m}
        try:
            plan = plan_under(with_settings(config, settings))
        except (InputError, NoPlanError) as error:
            say(f"Over this ground: {error}")
            break
        if not (faults := verify_ground(plan)):
            transit = transit_of(plan)
            faults = verify_transit_over_ground(plan, transit) if transit else []
            if holding is None or (transit and not faults):
                holding = plan, faults
        if not faults:
            break
        say(f"  There {counts(faults)}.")
        last_climb_m, climb_m = climb_m, 0 if config.radio.altitude_m else _climb_m(faults)
        if any(one.rule == "uplink" for one in faults):
            widest_m = float(np.floor(_NEARER * radius_m))
        elif not climb_m or climb_m * last_climb_m < 0:  # going back would undo the last change
            break
        # What is spare is given up sooner than the room for the transit.
        highest_m = config.flight.ceiling_m - config.flight.height_step_m
        altitude_m = min(altitude_m + climb_m, max(highest_m, altitude_m + climb_m - _SPARE_M))
    return holding or (None, faults)


def _climb_m(faults: list[Violation]) -> int:
    """Return by how much to raise the circles, or lower them. It is 0 if neither would help."""
    too_low_m = max((one.excess for one in faults if one.rule in ("clearance", "link")), default=0)
    too_high_m = max((one.excess for one in faults if one.rule == "ceiling"), default=0)
    if bool(too_low_m) == bool(too_high_m):
        return 0
    change_m = math.ceil(too_low_m + too_high_m) + _SPARE_M
    return change_m if too_low_m else -change_m
