"""The best known plans: a JSON file in this folder for each instance and objective."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.fingerprints import write_whole
from loiternet.library.catalogue import instance
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Fallbacks, Hop, Objective, Plan, Route, Routes

FOLDER = Path(__file__).parent


class Record(NamedTuple):
    plan: Plan
    method: str  # the planner that found it, with its keywords and seed
    time_s: float  # of that run


def best_known(name: str, objective: Objective = "power") -> Plan:
    """Return the best known plan of an instance, for the least power or the longest lifetime."""
    return read(name, objective).plan


def read(name: str, objective: Objective) -> Record:
    scenario = instance(name)
    if objective not in ("power", "lifetime"):
        raise InputError(f"the objective is power or lifetime, not {objective!r}")
    stored = json.loads(path_of(name, objective).read_bytes())
    optional = [key for key in ("route_bytes", "upload_start_s") if stored[key] is not None]
    plan = scenario.plan(
        np.array(stored["assignment"]),
        Orbits(*(np.array(stored[key]) for key in Orbits._fields)),
        Routes(*map(np.array, stored["routes"])),
        fallbacks=stored["fallbacks"] and _fallbacks_of(stored["fallbacks"]),
        **{key: np.array(stored[key]) for key in optional},
    )
    return Record(plan, stored["method"], stored["time_s"])


def write(name: str, objective: Objective, record: Record) -> None:
    """Replace a record. Its plan must have been verified against the instance."""
    plan = record.plan
    stored = {
        "method": record.method,
        "time_s": round(record.time_s, 1),
        **plan.orbits._asdict(),
        "routes": plan.routes,
        "route_bytes": plan.route_bytes,
        "fallbacks": plan.fallbacks,
        "assignment": plan.assignment,
        "upload_start_s": plan.upload_start_s,
    }
    lines = [f'"{key}": {_compact(value)}' for key, value in stored.items()]
    write_whole(path_of(name, objective), ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def path_of(name: str, objective: Objective) -> Path:
    return FOLDER / f"{name}.{objective}.json"


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), default=lambda array: array.tolist())


def _fallbacks_of(stored: list[Any]) -> Fallbacks:
    def route(source: int, size: int | None, hops: list[list[int]]) -> Route:
        return Route(source, size, tuple(Hop(*hop) for hop in hops))

    return tuple(tuple(route(*one) for one in routes) for routes in stored)
