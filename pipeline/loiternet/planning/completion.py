"""From bare orbits to a plan: who hears each sensor, and how each UAV's data reaches the sink."""

import numpy as np

from loiternet.model.arrays import IntArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Plan, Routes, Scenario, bytes_of
from loiternet.planning.numerics.association import associate
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.routing import earliest_arrival_routes
from loiternet.planning.traffic.ceilings import over_a_ceiling
from loiternet.planning.traffic.contacts import contacts
from loiternet.planning.traffic.flows import Draft, find_flows, needs_flows
from loiternet.planning.traffic.uploads import schedule_uploads
from loiternet.verifier.rules import verify


def completed(scenario: Scenario, orbits: Orbits, routes: Routes | None = None) -> Plan:
    """Return a verified plan that flies `orbits`, by `routes` if given, or raise Unplanned."""
    if why := over_a_ceiling(scenario.parameters, len(scenario.sensors_m), len(orbits.radius_m)):
        raise Unplanned(Status.NOT_FOUND, why)
    sensors = as_complex(np.asarray(scenario.sensors_m, float))
    closest, _ = associate(sensors, as_complex(orbits.centre_m), orbits.radius_m)
    plan = plan_on(scenario, orbits, closest, routes)
    if violations := verify(plan):
        raise Unplanned(Status.REJECTED, violations[0])
    return plan


def plan_on(
    scenario: Scenario,
    orbits: Orbits,
    assignment: IntArray,
    routes: Routes | None = None,
    draft: Draft | None = None,
) -> Plan:
    """Add the uploads to some flights and, unless they are given, the routes. It is not verified.

    A sensor leaves its UAV in `assignment` only if the uploads would not fit otherwise.
    """
    p, upload_start_s, route_bytes, fallbacks = scenario.parameters, None, None, None
    if p.upload_s is not None:
        sensors = as_complex(np.asarray(scenario.sensors_m, float))
        assignment, upload_start_s = schedule_uploads(p, orbits, sensors, assignment)
    if routes is None:
        graph, _ = contacts(p, orbits, scenario.sink_m)
        if needs_flows(p) or p.interference_range_m is not None:
            served = np.bincount(assignment, minlength=graph.n_uavs)
            flows = find_flows(graph, orbits.with_sink(scenario.sink_m), p, served, draft=draft)
            planned, fallbacks = flows.planned, flows.fallbacks
            routes, route_bytes = Routes.of(planned), bytes_of(planned)
        else:
            routes = earliest_arrival_routes(graph, p.deadline_slots)
    return scenario.plan(
        assignment,
        orbits,
        routes,
        route_bytes=route_bytes,
        upload_start_s=upload_start_s,
        fallbacks=fallbacks,
    )
