"""Turn a timed layout into a plan: in metres, on all sensors, with a battery for each circle."""

from dataclasses import replace

import numpy as np

from loiternet.model.arrays import IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Objective, Plan, Scenario
from loiternet.planning.completion import plan_on
from loiternet.planning.joint import schedule
from loiternet.planning.joint.descent import Landscape
from loiternet.planning.joint.layout import RADIUS, Layout, Mesh
from loiternet.planning.joint.polish import Polish
from loiternet.planning.numerics.association import associate
from loiternet.planning.numerics.power import by_need
from loiternet.planning.traffic.flows import Draft


def finished(
    layout: Layout, landscape: Landscape, scenario: Scenario, objective: Objective
) -> Plan:
    """Return a plan that is not yet verified, or raise Unplanned."""
    p, rules = scenario.parameters, landscape.rules
    mesh = layout.mesh or schedule.tree_mesh(layout, rules)
    circle_of_sensor, _ = associate(
        landscape.sensors, layout.centre, layout.state[:, RADIUS].copy()
    )
    orbits = schedule.orbits_in_metres(layout, rules, np.zeros(2))
    battery = by_need(scenario.battery_j, p.curve.power_w(orbits.radius_m))
    centred = replace(
        scenario,
        sensors_m=scenario.sensors_m - scenario.sink_m,
        battery_j=scenario.battery_j[battery],
    )
    orbits = Polish(centred, orbits, circle_of_sensor, mesh, rules.disjoint).run(objective)
    orbits = orbits._replace(centre_m=orbits.centre_m + scenario.sink_m)
    return _numbered_by_battery(scenario, orbits, circle_of_sensor, mesh)


def _numbered_by_battery(
    scenario: Scenario, orbits: Orbits, circle_of_sensor: IntArray, mesh: Mesh
) -> Plan:
    """UAV i of a plan has the scenario's battery i, and the fullest flies the hardest circle."""
    p = scenario.parameters
    uav = by_need(scenario.battery_j, p.curve.power_w(orbits.radius_m))  # of each circle
    circle = np.argsort(uav)  # of each UAV
    orbits = Orbits._make(array[circle] for array in orbits)
    if mesh.flows is None:
        _, parent, slot = mesh.links
        parent = np.where(parent == SINK, SINK, uav[parent])[circle]
        routes = schedule.tree_routes(parent, slot[circle], p.slots_per_period)
        return plan_on(scenario, orbits, uav[circle_of_sensor], routes)
    return plan_on(scenario, orbits, uav[circle_of_sensor], draft=Draft(mesh.flows, uav))
