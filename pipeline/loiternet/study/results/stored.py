"""A plan as the variables of a store, and back. This is the one place that knows both."""

from collections.abc import Callable
from typing import Any

from loiternet.config.schemes import scheme_of
from loiternet.model.arrays import IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Plan, Routes, Scenario
from loiternet.study.engine.chunks import Arrays
from loiternet.study.stage.variables import HOPS, ORBITS


def record_of(plan: Plan) -> dict[str, Any]:
    """Return the variables that hold a plan's own choices, but for its assignment."""
    return {
        **dict(zip(ORBITS, plan.orbits, strict=True)),
        **dict(zip(HOPS, plan.routes, strict=True)),
        "energy_j": plan.battery_j,
    }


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
    return scenario.plan(assignment, orbits_of(record), routes_of(record))
