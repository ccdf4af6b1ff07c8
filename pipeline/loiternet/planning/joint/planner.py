"""Plan a fleet of given size: search, time, polish, verify."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from loiternet.model.arrays import ComplexArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Objective, Plan, Scenario
from loiternet.planning.joint import schedule
from loiternet.planning.joint.descent import FINE, Landscape, Rung
from loiternet.planning.joint.layout import RADIUS, Layout, Rules, scaled_rules
from loiternet.planning.joint.penalty import SLOTTED, TIMED
from loiternet.planning.joint.polish import Polish
from loiternet.planning.joint.search import Search
from loiternet.planning.numerics.association import associate
from loiternet.planning.numerics.power import by_need
from loiternet.planning.outcome import Status, Unplanned
from loiternet.verifier.rules import verify

_OTHER: dict[Objective, Objective] = {"power": "lifetime", "lifetime": "power"}
_CANDIDATES = 4  # at effort 1
_TIMED = (Rung(FINE, 0, 10, 200, TIMED), Rung(FINE, 0, 100, 200, TIMED))
_SLOTTED = (Rung(FINE, 0, 200, 100, SLOTTED), Rung(FINE, 0, 2000, 200, SLOTTED))


def plan_joint(
    scenario: Scenario, objective: Objective, rng: np.random.Generator, effort: float = 1.0
) -> Plan:
    """Return a verified plan, or raise Unplanned. Time grows in proportion to `effort`."""
    try:
        return _attempt(scenario, objective, objective, rng, effort)
    except Unplanned:
        # The cheapest layouts push some circles to their limit, and the longest-lived share the
        # load out. Where one kind has no plan in it, the other may.
        return _attempt(scenario, objective, _OTHER[objective], rng, effort)


def _attempt(
    scenario: Scenario,
    objective: Objective,
    search_for: Objective,
    rng: np.random.Generator,
    effort: float,
) -> Plan:
    rules = scaled_rules(scenario.parameters, objective)
    sensors = as_complex(scenario.sensors_m - scenario.sink_m) / rules.unit_m
    landscape = Landscape(sensors, rules, scenario.battery_j)
    keep = math.ceil(_CANDIDATES * math.sqrt(effort))
    timed = []
    search = Search(landscape.aimed_at(search_for), rng)
    for layout in search.run(effort, keep):
        with suppress(Unplanned):
            timed.append(_bring_in_timing(layout, landscape))

    status = Status.NOT_FOUND
    for layout in sorted(timed, key=lambda one: one.value):
        try:
            plan = _finish(layout, sensors, rules, scenario, objective)
        except Unplanned as failure:
            status = failure.status if failure.status == Status.SOLVER_FAILED else status
            continue
        if not verify(plan):
            return plan
        status = Status.REJECTED
    raise Unplanned(status)


def _bring_in_timing(layout: Layout, landscape: Landscape) -> Layout:
    layout = schedule.first_timing(layout, landscape.rules)
    for rung in _TIMED:
        layout = landscape.relax(layout, rung)
    layout = schedule.snap_to_slots(layout, landscape.rules)
    for rung in _SLOTTED:
        layout = landscape.relax(layout, rung)
    return layout


def _finish(
    layout: Layout, sensors: ComplexArray, rules: Rules, scenario: Scenario, objective: Objective
) -> Plan:
    p, parent, slot = scenario.parameters, layout.tree.parent, schedule.send_slots(layout, rules)
    assignment, _ = associate(sensors, layout.centre, layout.state[:, RADIUS].copy())
    orbits = schedule.orbits_of(layout, rules, np.zeros(2))
    battery = by_need(scenario.battery_j, p.curve.power_w(orbits.radius_m))
    centred = replace(
        scenario,
        sensors_m=scenario.sensors_m - scenario.sink_m,
        battery_j=scenario.battery_j[battery],
    )
    orbits = Polish(centred, orbits, assignment, parent, slot).run(objective)
    orbits = orbits._replace(centre_m=orbits.centre_m + scenario.sink_m)

    # UAV i of the plan is the one with the scenario's battery i.
    uav = by_need(scenario.battery_j, p.curve.power_w(orbits.radius_m))
    circle = np.argsort(uav)
    parent = np.where(parent == SINK, SINK, uav[parent])[circle]
    routes = schedule.tree_routes(parent, slot[circle], p.slots_per_period)
    return scenario.plan(uav[assignment], Orbits._make(array[circle] for array in orbits), routes)
