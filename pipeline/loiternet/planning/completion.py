"""From bare orbits to a plan: who hears each sensor, and how each UAV's data reaches the sink."""

import numpy as np

from loiternet.model.arrays import Interval, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Plan, Scenario
from loiternet.planning.numerics.association import associate
from loiternet.planning.one_channel import routes_on_one_channel
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.network import uniform_network
from loiternet.planning.paper.routing import earliest_arrival_routes
from loiternet.planning.paper.temporal_graph import build_graph
from loiternet.verifier.rules import verify


def completed(scenario: Scenario, orbits: Orbits) -> Plan:
    """Return a verified plan that flies `orbits`, or raise Unplanned."""
    p, radius_m = scenario.parameters, orbits.radius_m
    sensors = as_complex(np.asarray(scenario.sensors_m, float))
    assignment, _ = associate(sensors, as_complex(orbits.centre_m), radius_m)
    network = uniform_network(p, scenario.sink_m, Interval(radius_m, radius_m))
    graph = build_graph(network, orbits)
    if p.interference_range_m is None:
        routes = earliest_arrival_routes(graph, p.deadline_slots)
    else:
        routes = routes_on_one_channel(graph, orbits.with_sink(scenario.sink_m), p)
    plan = scenario.plan(assignment, orbits, routes)
    if violations := verify(plan):
        raise Unplanned(Status.REJECTED, violations[0])
    return plan
