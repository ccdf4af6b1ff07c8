"""The public functions. The command line calls these too."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from loiternet.config.compose import compose, template_folder, validate
from loiternet.config.schema import Config
from loiternet.errors import InputError
from loiternet.formats.plans import plan_json
from loiternet.formats.plans.folder import replace_files
from loiternet.model.plan import MAX_FLEET, Objective, Plan
from loiternet.verifier.rules import verify

StrPath = str | os.PathLike[str]
_STUDY_ONLY = ("field", "study", "report", "cluster", "aircraft.battery_spread")


def plan(
    sensors: StrPath | ArrayLike,
    *,
    uavs: int | None = None,
    sink: Sequence[float] | None = None,
    objective: Objective = "power",
    method: Literal["joint", "paper"] = "joint",
    overrides: Sequence[str] = (),
    batteries_j: Sequence[float] | None = None,
    crs: str | int | None = None,
    columns: str | None = None,
    id_column: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    skip_bad_rows: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Plan:
    """Return a verified plan for a sensor file, or for an array with one row per sensor.

    An array's rows and `sink` are x, y; or latitude, longitude where the CRS is geographic.
    With no `uavs`, the fleet is the smallest that can be planned. `overrides` are settings such
    as "radio.link_range_m=300". `progress` is told what was read and what is being tried.
    The other arguments are the options of `loiternet plan`.

    Raises InputError for bad input, and NoPlanError when the search finds no plan.
    """
    # Imported here, so that `load` and `verify` start without the compiler and the readers.
    from loiternet.formats.sensors.field import field_from_array, read_sensors
    from loiternet.formats.sensors.points import ReadOptions
    from loiternet.planning.fleet.job import Job

    if objective not in ("power", "lifetime") or method not in ("joint", "paper"):
        raise InputError("the objective is power or lifetime, and the method is joint or paper")
    battery_j = None if batteries_j is None else np.array(batteries_j, float)
    if battery_j is not None:
        if uavs not in (None, battery_j.size) or not ((battery_j > 0) & (battery_j < 1e12)).all():
            raise InputError("give one battery for each UAV, as a positive number of joules")
        uavs = battery_j.size
    if uavs is not None and not (isinstance(uavs, Integral) and 1 <= uavs <= MAX_FLEET):
        raise InputError(f"a fleet has 1 to {MAX_FLEET} UAVs, not {uavs!r}")
    config, say = _settings(overrides), progress or (lambda line: None)

    options = ReadOptions(crs, columns, id_column, layer, encoding, decimal, skip_bad_rows)
    if isinstance(sensors, str | os.PathLike):
        field = read_sensors(Path(sensors), options)
    else:
        field = field_from_array(sensors, options)
    sink_m = field.sink_m(sink)
    for note in field.notes:
        say(note)
    say("Sink: at the centre of the field." if sink is None else "Sink: as given.")
    say("Planning. The first run after an install compiles the planner first.")
    georeferenced = field.frame.crs is not None
    job = Job(config, field.points_m, sink_m, objective, method, georeferenced, battery_j, say)
    return replace(job.run(uavs and int(uavs)), sensor_ids=field.ids, crs=field.frame.crs)


def _settings(overrides: Sequence[str]) -> Config:
    if isinstance(overrides, str):
        overrides = overrides.split()
    for override in overrides:
        key = override.lstrip("+~").partition("=")[0]
        if any(key == name or key.startswith(f"{name}.") for name in _STUDY_ONLY):
            raise InputError(f"{key} has an effect in the study only. See `loiternet plan --help`.")
    return validate(compose(template_folder() / "conf", overrides))


def save(plan: Plan, folder: StrPath, *, title: str = "Plan") -> list[str]:
    """Write plan.json, report.html, the tables and, with a georeference, GeoJSON and missions.

    The files of an earlier plan are replaced all together or not at all. Returns a note on each
    that had been edited, and so was kept.
    """
    from loiternet.formats.plans import geojson, missions, sheets
    from loiternet.verifier.operations import uav_table
    from loiternet.views.page import plan_page

    if violations := verify(plan):
        raise InputError(f"the plan is not written, since it fails verification: {violations[0]}")
    uavs = uav_table(plan)
    files = {
        "plan.json": plan_json.plan_text(plan),
        "plan.schema.json": plan_json.schema_text(),
        "report.html": plan_page(plan, uavs, plan_json.sensor_ids(plan), title),
        **sheets.plan_sheets(plan, uavs),
    }
    if plan.crs is not None:
        if (plan.orbits.radius_m % 1).any():
            raise InputError("an autopilot would cut these radii to whole metres. Plan them again.")
        files |= {"plan.geojson": geojson.plan_geojson(plan, uavs), **missions.plan_missions(plan)}
    return replace_files(Path(folder), files)


def load(path: StrPath) -> Plan:
    """Read a plan.json. It is not verified: call `verify` for that."""
    return plan_json.read_plan(Path(path))


def stored_plan(
    study: StrPath = ".", *, realization: int, uavs: int, scheme: str, **labels: float
) -> Plan:
    """Return one verified plan from the stores of a study.

    Args:
        study: The folder with dvc.yaml and data/.
        realization: The field, from 0.
        uavs: The fleet size.
        scheme: Such as "pe_tpmin_phases", "joint_power", or "NAME_lifetime" for planners/NAME.py.
        labels: A value of each swept setting, such as period_s=25; by default the first.
            `deadline` chooses a point of the deadline sweep.

    Raises InputError if the study has no such cell, and NoPlanError if that cell has no plan.
    """
    from loiternet.study.results import plans

    return plans.stored_plan(Path(study), realization, uavs, scheme, labels)
