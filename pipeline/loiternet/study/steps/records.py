"""Plans as records of a store, and back."""

from typing import Any

import numpy as np

from loiternet.config.convert import usable_battery_j
from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Parameters, Plan, Routes, Scenario
from loiternet.planning.draws import Stream, batteries_j
from loiternet.study.cell import Cell
from loiternet.study.engine.store import Arrays
from loiternet.study.schemes import SCHEMES
from loiternet.study.variables import HOPS, ORBITS
from loiternet.verifier.distance import closest_approach_m


def unequal_batteries_j(cell: Cell) -> FloatArray:
    mean_j, spread = usable_battery_j(cell.config), cell.config.aircraft.battery_spread
    return batteries_j(cell.rng(Stream.BATTERIES), cell.at["n_uavs"], mean_j, spread)


def scenario_of(
    cell: Cell, parameters: Parameters, battery_j: FloatArray | None = None
) -> Scenario:
    """Return the cell's field, with the batteries that its scheme plans for unless given."""
    if battery_j is None:
        battery_j = np.full(cell.at["n_uavs"], usable_battery_j(cell.config))
        if SCHEMES[cell.at["scheme"]].unequal:
            battery_j = unequal_batteries_j(cell)
    sensors_m, sink_m = cell.read("sensors")["sensors_m"], cell.read("sink")["sink_m"]
    return Scenario(parameters, sensors_m, sink_m, battery_j)


def orbits_of(record: Arrays) -> Orbits:
    return Orbits(*(record[name] for name in ORBITS))


def routes_of(record: Arrays) -> Routes:
    return Routes(*(record[name] for name in HOPS))


def plan_of(record: Arrays, scenario: Scenario, assignment: IntArray) -> Plan:
    return scenario.plan(assignment, orbits_of(record), routes_of(record))


def plan_record(cell: Cell, plan: Plan) -> dict[str, Any]:
    """Describe a plan that has passed the verifier."""
    closest_m = closest_approach_m(plan.orbits)
    return {
        **dict(zip((*ORBITS, *HOPS), (*plan.orbits, *plan.routes), strict=True)),
        "energy_j": plan.battery_j,
        "power_w": plan.mean_power_w,
        "lifetime_s": usable_battery_j(cell.config) / plan.power_w.max(),
        "lifetime_unequal_s": (unequal_batteries_j(cell) / plan.power_w).min(),
        "floor_gap_pct": plan.floor_gap_pct,
        "closest_approach_m": closest_m if plan.n_uavs > 1 else np.nan,
    }
