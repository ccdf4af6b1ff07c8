"""What the steps that plan have in common: the scenario of a cell, and the record of its plan."""

from dataclasses import replace
from typing import Any

import numpy as np

from loiternet.config.convert import scheme_parameters, usable_battery_j
from loiternet.config.problems import under_problem
from loiternet.config.schemes import scheme_of
from loiternet.model.arrays import FloatArray
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Plan, Scenario
from loiternet.planning.contract import Planner, run_planner
from loiternet.planning.draws import Stream, batteries_j
from loiternet.study.steps.cell import Cell
from loiternet.study.steps.stored import record_of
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
        if scheme_of(cell.at["scheme"]).batteries == "unequal":
            battery_j = unequal_batteries_j(cell)
    sensors_m, sink_m = cell.read("sensors")["sensors_m"], cell.read("sink")["sink_m"]
    return Scenario(parameters, sensors_m, sink_m, battery_j)


def planned_record(cell: Cell, planner: Planner, stream: Stream) -> dict[str, Any]:
    """Hand the cell's scenario to a planner, and describe its plan if that passes the verifier."""
    scheme = scheme_of(cell.at["scheme"])
    rules = scheme_parameters(cell.config, scheme, cell.at.get("deadline"))
    cell = replace(cell, config=under_problem(cell.config, scheme.problem))  # for its batteries
    objective: Any = scheme.objective  # a user's planner may be given the name of a measure
    plan = run_planner(planner, scenario_of(cell, rules), objective, cell.rng(stream))
    return plan_record(cell, plan) | {"assignment": plan.assignment}


def plan_record(cell: Cell, plan: Plan) -> dict[str, Any]:
    """Describe a plan that has passed the verifier."""
    closest_m = closest_approach_m(plan.orbits)
    equal = scheme_of(cell.at["scheme"]).batteries == "equal"
    unequal_j = unequal_batteries_j(cell) if equal else plan.battery_j
    return {
        **record_of(plan),
        "power_w": plan.mean_power_w,
        "lifetime_s": usable_battery_j(cell.config) / plan.power_w.max(),
        "lifetime_unequal_s": (unequal_j / plan.power_w).min(),
        "floor_gap_pct": plan.floor_gap_pct,
        "closest_approach_m": closest_m if plan.n_uavs > 1 else np.nan,
    }
