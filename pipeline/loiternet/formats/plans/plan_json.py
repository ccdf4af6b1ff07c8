"""plan.json: its schema, and plans to and from it.

Version 2 adds the tolerances. Version 3 adds traffic, with split routes and upload times, and the
routes for each absence. Version 4 adds the ground. A plan is written in the oldest version that can
hold it, so a release refuses just those files whose rules it would ignore.
"""

import difflib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from loiternet.errors import InputError
from loiternet.formats.decoding import decode
from loiternet.formats.plans.ground_json import PlanGround, ground_of, ground_text
from loiternet.model import plan as model
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import OPTIONAL_RULES, RULES, Parameters, rules_on
from loiternet.model.plan import MAX_FLEET, SINK, Plan, Routes, Site
from loiternet.model.rule import Rule

FILES = (NAME, SCHEMA_NAME) = ("plan.json", "plan.schema.json")
FORMAT, VERSION = "loiternet-plan", 4
_MAX_BYTES = 1_000_000_000

Number = Annotated[float, Field(ge=-1e15, le=1e15)]
Positive = Annotated[float, Field(gt=0, le=1e15)]
NonNegative = Annotated[float, Field(ge=0, le=1e15)]
# To JSON Schema, 3.0 is an integer too.
_WHOLE = BeforeValidator(lambda v: int(v) if isinstance(v, float) and v.is_integer() else v)
Index = Annotated[int, Field(ge=0, le=10**9), _WHOLE]


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="allow")


class _PapersRules(_Part):
    model_config = ConfigDict(extra="forbid")  # or a mistyped limit would not apply

    period_s: Positive
    slot_s: Positive
    deadline_s: Positive
    link_range_m: Positive
    coverage_radius_m: Positive
    min_separation_m: NonNegative
    c1: Positive
    c2: Positive
    min_radius_m: NonNegative = 0.0
    min_speed_m_s: NonNegative = 0.0
    max_speed_m_s: Positive | None = None
    max_bank_deg: Positive | None = None


def _entry(rule: Rule) -> tuple[Any, Any]:
    """Return the type and the default of an optional rule in the file."""
    kind: Any = Index if rule.whole else Positive if rule.least > 0 else NonNegative
    about = f"The {rule.label}. Needs version {rule.plan_version}."
    return kind | None if rule.default is None else kind, Field(rule.default, description=about)


_ENTRIES: dict[str, Any] = {name: _entry(rule) for name, rule in OPTIONAL_RULES.items()}
PlanRules: Any = create_model(
    "PlanRules",
    __base__=_PapersRules,
    __doc__="The rules that the plan keeps. A limit that is left out does not apply.",
    **_ENTRIES,
)


class Place(_Part):
    """Metres east and north."""

    x_m: Number
    y_m: Number


class Sensor(Place):
    """A sensor, and the index of the UAV that serves it."""

    id: str
    uav: Index
    upload_start_s: NonNegative | None = Field(
        None, description="When in each lap its upload begins. Needs version 3."
    )


class Hop(_Part):
    """A transmission during the time from slot·slot_s to (slot + 1)·slot_s."""

    to: Index | Literal["sink"]
    slot: Annotated[int, Field(ge=-(10**9), le=10**9), _WHOLE]


class Route(_Part):
    """One path to the sink, for all of a UAV's data or for a part of it."""

    bytes: Annotated[int, Field(ge=0, le=10**15), _WHOLE] | None = Field(
        None, description="How much of each lap's data takes this path. By default, all of it."
    )
    hops: list[Hop]


class Fallback(Route):
    """A route that is used while a UAV is absent."""

    source: Index = Field(description="The UAV whose data this is.")


class Uav(Place):
    """A circle about (x_m, y_m). At time t the UAV is at phase_rad + direction·2πt/period_s."""

    radius_m: Number
    phase_rad: Number
    direction: Literal[1, -1] = Field(description="1 is counter-clockwise.")
    altitude_m: Number
    battery_j: Number = Field(description="Usable energy, after the reserve.")
    power_w: Number
    link_range_m: Positive | None = Field(None, description="Replaces the common link range.")
    route: list[Hop] | None = Field(
        None, description="The whole path of this UAV's own data to the sink. Give it or `routes`."
    )
    routes: list[Route] | None = Field(
        None, description="The paths over which this UAV's own data is split. Needs version 3."
    )
    fallbacks: list[Fallback] | None = Field(
        None,
        description="The routes that change while this UAV is absent. A source that is named here "
        "has all of its routes replaced, and any other keeps its own. Needs version 3.",
    )


class PlanSite(_Part):
    """The `flight` settings. The parameters are already those for the air at this elevation."""

    autopilot: Literal["ardupilot", "px4"] = Site().autopilot
    site_elevation_m: Annotated[float, Field(ge=-500, le=6000)] | None = None
    height_step_m: Positive = Site().height_step_m
    ceiling_m: Positive = Site().ceiling_m


class PlanFile(_Part):
    """A loiternet plan. It holds all that is needed to check it."""

    format: Literal["loiternet-plan"]
    version: Literal[1, 2, 3, 4]
    crs: str | None = Field(description="PROJ string of the metric frame, or null for bare metres.")
    parameters: PlanRules
    site: PlanSite = PlanSite()
    sink: Place
    sensors: list[Sensor]
    uavs: Annotated[list[Uav], Field(min_length=1, max_length=MAX_FLEET)]
    ground: PlanGround | None = Field(None, description="Needs version 4.")


def schema_text() -> str:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | PlanFile.model_json_schema(), indent=1) + "\n"


def sensor_ids(plan: Plan) -> list[str]:
    return plan.sensor_ids or [str(m) for m in range(len(plan.sensors_m))]


def _version_for(plan: Plan) -> int:
    """Return the oldest version of the format that can hold a plan."""
    if plan.ground is not None:
        return 4
    if any(part is not None for part in (plan.route_bytes, plan.upload_start_s, plan.fallbacks)):
        return 3
    return max((RULES[name].plan_version for name in rules_on(plan.parameters)), default=1)


def _hop_entries(route: model.Route) -> list[dict[str, Any]]:
    return [{"to": "sink" if to == SINK else to, "slot": slot} for to, slot in route.hops]


def _route_entry(route: model.Route) -> dict[str, Any]:
    size = {} if route.bytes is None else {"bytes": route.bytes}
    return size | {"hops": _hop_entries(route)}


def _add_routes(uavs: list[dict[str, Any]], plan: Plan, version: int) -> None:
    for uav in uavs:
        uav["route" if version < 3 else "routes"] = []
    for route in plan.route_list():
        if version < 3:
            uavs[route.source]["route"] += _hop_entries(route)
        else:
            uavs[route.source]["routes"].append(_route_entry(route))
    for uav, changed in zip(uavs, plan.fallbacks or (), strict=False):
        uav["fallbacks"] = [{"source": route.source} | _route_entry(route) for route in changed]


def plan_text(plan: Plan) -> str:
    rules = asdict(plan.parameters)
    altitude_m = rules.pop("altitude_m")
    version = _version_for(plan)
    rules = {name: value for name, value in rules.items() if RULES[name].plan_version <= version}
    rules |= {k: int(v) for k, v in rules.items() if RULES[k].whole and v is not None}
    uavs: list[dict[str, Any]] = [
        {
            "x_m": x_m,
            "y_m": y_m,
            "radius_m": radius_m,
            "phase_rad": phase_rad,
            "direction": direction,
            "altitude_m": altitude_m,
            "battery_j": battery_j,
            "power_w": power_w,
            **({} if range_m == rules["link_range_m"] else {"link_range_m": range_m}),
        }
        for (x_m, y_m), radius_m, phase_rad, direction, battery_j, power_w, range_m in zip(
            *(a.tolist() for a in (*plan.orbits, plan.battery_j, plan.power_w, plan.link_range_m)),
            strict=True,
        )
    ]
    _add_routes(uavs, plan, version)
    sensors = [
        {"id": name, "x_m": x_m, "y_m": y_m, "uav": uav}
        for name, (x_m, y_m), uav in zip(
            sensor_ids(plan), plan.sensors_m.tolist(), plan.assignment.tolist(), strict=True
        )
    ]
    if plan.upload_start_s is not None:
        for sensor, start_s in zip(sensors, plan.upload_start_s.tolist(), strict=True):
            sensor["upload_start_s"] = start_s
    sink = dict(zip(("x_m", "y_m"), plan.sink_m.tolist(), strict=True))
    head = {
        "format": FORMAT,
        "version": version,
        "crs": plan.crs,
        "parameters": rules,
        **({} if plan.site == Site() else {"site": plan.site._asdict()}),
        "sink": sink,
    }
    # One UAV or sensor a line, so that the file reads and compares well.
    parts = [f' "{key}": {json.dumps(value)}' for key, value in head.items()]
    for key, items in (("uavs", uavs), ("sensors", sensors)):
        parts.append(f' "{key}": [\n  ' + ",\n  ".join(map(json.dumps, items)) + "\n ]")
    if plan.ground is not None:
        parts.append(f' "ground": {ground_text(plan.ground)}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def read_plan(path: Path) -> tuple[Plan, list[str]]:
    """Return the plan, and the keys in the file that mean nothing here."""
    try:
        file = _document(path)
        return _plan(file), _unknown_keys(file)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a plan.json.") from None


def _document(path: Path) -> PlanFile:
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"it is over {_MAX_BYTES / 1e9:g} GB, which no plan is.")
    text, _ = decode(path.read_bytes())
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}. Give a plan.json.") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f'it lacks "format": "{FORMAT}". Give a plan.json of `loiternet plan`.')
    if isinstance(version := data.get("version"), int) and version > VERSION:
        raise InputError(
            f"it is in {FORMAT} version {version}, and this loiternet reads up to version "
            f"{VERSION}. Upgrade loiternet."
        )
    try:
        return PlanFile.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        where, hop, _ = ".".join(map(str, first["loc"])).partition(".to.")
        if first["type"] == "extra_forbidden":
            raise InputError(
                f"{where[:80]!r} is not a rule that is known, so it cannot be checked. "
                f"{_meant(str(first['loc'][-1]), PlanRules) or 'Remove it.'}"
            ) from None
        if hop:
            raise InputError(f'{where}.to must be the index of a UAV, or "sink".') from None
        raise InputError(f"{where}: {first['msg'].lower()}. See plan.schema.json.") from None


def _meant(key: str, part: type[BaseModel]) -> str:
    close = difflib.get_close_matches(key, list(part.model_fields), n=1, cutoff=0.75)
    return f"Did you mean {close[0]}?" if close else ""


def _unknown_keys(file: PlanFile) -> list[str]:
    """Another tool may add keys of its own. One that looks like a rule is taken for a slip."""
    routes = [route for uav in file.uavs for route in uav.routes or ()]
    fallbacks = [route for uav in file.uavs for route in uav.fallbacks or ()]
    places: dict[str, Any] = {
        "": [file],
        "site.": [file.site],
        "sink.": [file.sink],
        "uavs.": file.uavs,
        "uavs.route.": [hop for uav in file.uavs for hop in uav.route or ()],
        "uavs.routes.": routes,
        "uavs.routes.hops.": [hop for route in routes for hop in route.hops],
        "uavs.fallbacks.": fallbacks,
        "uavs.fallbacks.hops.": [hop for route in fallbacks for hop in route.hops],
        "sensors.": file.sensors,
    }
    found = {
        prefix + key: key
        for prefix, parts in places.items()
        for part in parts
        for key in part.model_extra
    }
    for where, key in found.items():
        is_like_a_rule = (
            key in PlanRules.model_fields or _meant(key, PlanRules) or "tolerance" in key
        )
        is_like_a_setting = where in ("traffic", "sink.height_m")
        if is_like_a_setting or (is_like_a_rule and where in (key, f"uavs.{key}")):
            raise InputError(
                f"{where[:80]!r} looks like a rule, but none that is known there, so it cannot be "
                "checked. Rules go under `parameters`. "
                f"{_meant(key, Uav if where != key else PlanRules)}"
            )
    return list(found)


def _route(source: int, size: int | None, hops: list[Hop]) -> model.Route:
    path = (model.Hop(SINK if hop.to == "sink" else hop.to, hop.slot) for hop in hops)
    return model.Route(source, size, tuple(path))


def _routes_of(u: int, uav: Uav) -> list[model.Route]:
    if (uav.route is None) == (uav.routes is None):
        raise InputError(f"uavs.{u} must have either `route` or `routes`. See plan.schema.json.")
    if uav.route is not None:
        return [_route(u, None, uav.route)]
    routes = [_route(u, one.bytes, one.hops) for one in uav.routes or ()]
    for k, route in enumerate(routes):  # the table of hops tells routes apart by their ends
        stops = [hop.to for hop in route.hops]
        if stops[-1:] != [SINK] or SINK in stops[:-1]:
            raise InputError(f'uavs.{u}.routes.{k} must reach "sink" with its last hop only.')
    return routes


def _fallbacks(uavs: list[Uav]) -> model.Fallbacks | None:
    if all(uav.fallbacks is None for uav in uavs):
        return None
    return tuple(
        tuple(_route(one.source, one.bytes, one.hops) for one in uav.fallbacks or ())
        for uav in uavs
    )


def _all_or_none(values: list[Any], key: str, owners: str) -> Any:
    """Return an optional key of each route or sensor as an array, or None if none has it."""
    missing = values.count(None)
    if 0 < missing < len(values):
        raise InputError(f"some of its {owners} have `{key}`, and some do not. Give it for all.")
    return None if missing == len(values) else np.array(values)


def _plan(file: PlanFile) -> Plan:
    def column(name: str) -> Any:
        return np.array([getattr(uav, name) for uav in file.uavs])

    parameters = Parameters(**file.parameters.model_dump(), altitude_m=file.uavs[0].altitude_m)
    if np.ptp(column("altitude_m")):
        raise InputError("its UAVs differ in altitude_m. The model has one altitude for all.")
    routes = [route for u, uav in enumerate(file.uavs) for route in _routes_of(u, uav)]
    starts_s = [sensor.upload_start_s for sensor in file.sensors]
    centre_m = np.column_stack([column("x_m"), column("y_m")])
    plan = Plan(
        parameters,
        np.array([file.sink.x_m, file.sink.y_m]),
        np.array([(sensor.x_m, sensor.y_m) for sensor in file.sensors]).reshape(-1, 2),
        np.array([sensor.uav for sensor in file.sensors], np.int64),
        Orbits(centre_m, column("radius_m"), column("phase_rad"), column("direction")),
        Routes.of(routes),
        column("battery_j"),
        np.array([uav.link_range_m or file.parameters.link_range_m for uav in file.uavs]),
        column("power_w"),
        [sensor.id for sensor in file.sensors],
        file.crs,
        Site(*(getattr(file.site, name) for name in Site._fields)),
        route_bytes=_all_or_none([route.bytes for route in routes], "bytes", "routes"),
        upload_start_s=_all_or_none(starts_s, "upload_start_s", "sensors"),
        fallbacks=_fallbacks(file.uavs),
        ground=ground_of(file.ground) if file.ground else None,
    )
    if (needed := _version_for(plan)) > file.version:
        raise InputError(
            f'it has rules that older releases would ignore. Set "version" to {needed}.'
        )
    return plan
