"""A plan as the variables of a store, and back. This is the one place that knows both."""

from collections.abc import Callable
from typing import Any

import numpy as np

from loiternet.cells import Arrays
from loiternet.config.schemes import scheme_of
from loiternet.model.arrays import IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Fallbacks, Plan, Routes, Scenario
from loiternet.study.steps.variables import FALLBACKS, HOPS, ORBITS


def record_of(plan: Plan) -> dict[str, Any]:
    """Return the variables that hold a plan's own choices, but for its assignment."""
    record = {
        **dict(zip(ORBITS, plan.orbits, strict=True)),
        **dict(zip(HOPS, plan.routes, strict=True)),
        "energy_j": plan.battery_j,
        "route_bytes": plan.route_bytes,
        "upload_start_s": plan.upload_start_s,
    }
    if plan.fallbacks is not None:
        record |= dict(zip(FALLBACKS, _fallback_hops(plan.fallbacks), strict=True))
    return {name: values for name, values in record.items() if values is not None}


def _fallback_hops(fallbacks: Fallbacks) -> IntArray:
    rows = [
        (absent, route.source, *hop, route.bytes or 0)
        for absent, routes in enumerate(fallbacks)
        for route in routes
        for hop in route.hops
    ]
    return np.array(rows, np.int64).reshape(-1, len(FALLBACKS)).T


def _fallbacks_of(record: Arrays, has_bytes: bool) -> Fallbacks:
    absent, source, to, slot, size = (record[name] for name in FALLBACKS)
    fallbacks = []
    for uav in range(len(record["radius_m"])):
        own = absent == uav
        routes = Routes(source[own], to[own], slot[own])
        fallbacks.append(tuple(routes.listed(size[own][routes.is_first] if has_bytes else None)))
    return tuple(fallbacks)


def _if_stored(record: Arrays, name: str) -> Any:
    """Return a variable, or None if the store lacks it or this cell left it empty."""
    return record[name] if len(record.get(name, ())) else None


def orbits_of(record: Arrays) -> Orbits:
    return Orbits(*(record[name] for name in ORBITS))


def routes_of(record: Arrays) -> Routes:
    return Routes(*(record[name] for name in HOPS))


def plan_of(read: Callable[[str], Arrays], scheme: str, rules: Parameters) -> Plan:
    """Rebuild a scheme's plan. `read` returns the cell's record in a store, given by name."""
    record = read(scheme_of(scheme).store)
    served = record if "assignment" in record else read("clustering")
    assignment: IntArray = served["assignment"]
    site = read("sensors")["sensors_m"], read("sink")["sink_m"]
    scenario = Scenario(rules, *site, record["energy_j"])
    route_bytes, fallbacks = _if_stored(record, "route_bytes"), None
    if rules.lost_uavs and FALLBACKS.keys() <= record.keys():
        fallbacks = _fallbacks_of(record, route_bytes is not None)
    return scenario.plan(
        assignment,
        orbits_of(record),
        routes_of(record),
        route_bytes=route_bytes,
        upload_start_s=_if_stored(record, "upload_start_s"),
        fallbacks=fallbacks,
    )
