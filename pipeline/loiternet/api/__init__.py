"""The public functions. The command line calls these too."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from loiternet.errors import InputError
from loiternet.formats.plans import plan_json
from loiternet.interrupts import interrupts_unwrapped
from loiternet.model.plan import MAX_FLEET, Objective, Plan
from loiternet.verifier.rules import verify

if TYPE_CHECKING:
    from loiternet.config.schema import Config
    from loiternet.planning.contract import Planner

StrPath = str | os.PathLike[str]


def plan(
    sensors: StrPath | ArrayLike,
    *,
    uavs: int | None = None,
    sink: Sequence[float] | None = None,
    objective: Objective = "power",
    method: "StrPath | Planner" = "joint",
    overrides: Sequence[str] = (),
    batteries_j: Sequence[float] | None = None,
    crs: str | int | None = None,
    columns: str | None = None,
    id_column: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    skip_bad_rows: bool = False,
    units: str | None = None,
    elevation_column: str | None = None,
    terrain: StrPath | None = None,
    progress: Callable[[str], None] | None = None,
) -> Plan:
    """Return a verified plan for a field of sensors.

    >>> plan([[0, 0], [700, 0]], sink=(0, 0), uavs=2)
    <Plan: 2 UAVs, 2 sensors, 162.0 W per UAV, 2178 s>

    Args:
        sensors: A sensor file, or an array (sensor, 2) of x, y in metres. Under a geographic
            `crs` the columns are latitude, longitude.
        uavs: The fleet size. By default, the smallest for which a plan is found.
        sink: In the same order and units as the sensors. By default, the field's centre.
        objective: "power" for the least total, "lifetime" for the longest until a battery is empty.
        method: "joint", "paper", the path of a planner's file, or a planner's function.
        overrides: Settings, such as "radio.link_range_m=300" or "tolerance=flight".
        batteries_j: Each aircraft's energy, if they differ.
        crs: Of the positions, such as "EPSG:28992"; or "local" for bare metres.
        columns: Which hold the positions, such as "lat=A,lon=B", "x=2,y=3" or "latlon=GPS".
        id_column, layer, encoding, decimal: Settle those, where a file leaves them in doubt.
        skip_bad_rows: Leave out rows with no usable position, where they would stop the reading.
        units: Of x and y, such as "m", "ft" or "km", whatever the file says.
        elevation_column: Which holds the elevation of the ground, or "none" to ignore heights.
        terrain: A raster of elevations, such as a GeoTIFF. It replaces the sensors' own heights.
        progress: Is told what was read and what is being tried. Without it, what deserves a
            warning is issued as one.

    If no one altitude serves the ground, the plan is for flat ground, and a warning says so.
    Raises InputError for bad input, and NoPlanError when the search finds no plan.
    """
    # Imported here, so that `load` and `verify` start without the compiler and the readers.
    from loiternet.api.ground import read_ground
    from loiternet.api.over_ground import plan_on_flat_ground, plan_over
    from loiternet.api.request import Request
    from loiternet.config.convert import site
    from loiternet.formats.sensors import ReadOptions, field_from_array, read_sensors

    if objective not in ("power", "lifetime"):
        raise InputError(f"the objective is power or lifetime, not {objective!r}")
    battery_j = None if batteries_j is None else np.array(batteries_j, float).ravel()
    if battery_j is not None:
        if uavs not in (None, battery_j.size) or not ((battery_j > 0) & (battery_j < 1e12)).all():
            raise InputError("give one battery for each UAV, as a positive number of joules")
        uavs = battery_j.size
    if uavs is not None and not (isinstance(uavs, Integral) and 1 <= uavs <= MAX_FLEET):
        raise InputError(f"a fleet has 1 to {MAX_FLEET} UAVs, not {uavs!r}")
    request, say = Request.of(overrides, method, battery_j), progress or _warn_only

    options = ReadOptions(
        crs, columns, id_column, layer, encoding, decimal, skip_bad_rows, units, elevation_column
    )
    if isinstance(sensors, str | os.PathLike):
        field = read_sensors(Path(sensors), options)
    else:
        field = field_from_array(sensors, options)
    sink_m, georeferenced = field.sink_m(sink), field.frame.crs is not None
    for note in field.notes:
        say(note)
    say("Sink: at the centre of the field." if sink is None else "Sink: as given.")
    ground = read_ground(field, sink_m, None if terrain is None else Path(terrain), request, say)
    for warning in request.warnings(georeferenced, ground is not None):
        say(f"Warning: {warning}")
    say("Planning. The first run after an install compiles the planner first.")

    def plan_under(config: "Config") -> Plan:
        with interrupts_unwrapped():
            found = replace(request, config=config).plan(
                field.points_m, sink_m, uavs and int(uavs), objective, georeferenced, say
            )
        return replace(
            found, sensor_ids=field.ids, crs=field.frame.crs, site=site(config), ground=ground
        )

    if ground is None:
        return plan_on_flat_ground(request.config, plan_under, say)
    return plan_over(ground, np.vstack([field.points_m, sink_m]), request, plan_under, say)


def _warn_only(line: str) -> None:
    if line.startswith("Warning: "):
        warnings.warn(line.removeprefix("Warning: "), stacklevel=3)


def save(
    plan: Plan,
    folder: StrPath,
    *,
    title: str = "Plan",
    progress: Callable[[str], None] | None = None,
) -> list[str]:
    """Write plan.json, report.html, the tables and, with a georeference, GeoJSON and missions.

    The files of an earlier plan are replaced all together or not at all. Returns a note on each
    that had been edited, and so was kept. `progress` is told what the operator should know of the
    missions, or why there are none. Without it, what deserves a warning is issued as one.
    """
    from loiternet.analysis.operations import uav_table
    from loiternet.formats.plans import geojson, missions, sheets
    from loiternet.formats.plans.clearance import ground_remark
    from loiternet.formats.plans.folder import PAGE, replace_files
    from loiternet.views.page import plan_page

    if violations := verify(plan):
        raise InputError(f"the plan is not written, since it fails verification: {violations[0]}")
    uavs = uav_table(plan)
    files = {
        plan_json.NAME: plan_json.plan_text(plan),
        plan_json.SCHEMA_NAME: plan_json.schema_text(),
        **sheets.plan_sheets(plan, uavs),
    }
    notes: list[str] = []
    on_the_ground = ground_remark(plan)
    if plan.crs is not None:
        flown, notes = missions.plan_missions(plan, [on_the_ground])
        files |= {geojson.NAME: geojson.plan_geojson(plan, uavs), **flown}
    files[PAGE] = plan_page(plan, uavs, plan_json.sensor_ids(plan), title, notes, on_the_ground)
    for note in notes:
        (progress or _warn_only)(note)
    return replace_files(Path(folder), files)


def load(path: StrPath) -> Plan:
    """Read a plan.json. It is not verified: call `verify` for that."""
    return plan_json.read_plan(Path(path))[0]


def stored_plan(
    study: StrPath = ".", *, realization: int, uavs: int, scheme: str, **labels: float | str
) -> Plan:
    """Return one verified plan from the stores of a study.

    Args:
        study: The folder with dvc.yaml and data/.
        realization: The field, from 0.
        uavs: The fleet size.
        scheme: Such as "pe_tpmin_phases", "joint_power", or "NAME_lifetime" for planners/NAME.py.
            On another problem than the paper's: "robust_power", or as in "joint_power@traffic".
        labels: A value of each swept setting, such as period_s=25; by default the first.
            `deadline` chooses a point of the deadline sweep.

    Raises InputError if the study has no such cell, and NoPlanError if that cell has no plan.
    """
    from loiternet.study.results import plans

    return plans.stored_plan(Path(study), realization, uavs, scheme, labels)
