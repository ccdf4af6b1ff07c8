"""The paper's whole method in one call: k-means, a random start, PE routes, radii and phases."""

from loiternet.model.plan import Objective, Plan, Scenario
from loiternet.planning.draws import Stream, generator
from loiternet.planning.paper.clustering import cluster
from loiternet.planning.paper.iteration import PaperPlanner, Steps
from loiternet.planning.paper.network import radius_bounds, uniform_network
from loiternet.planning.paper.radius import Solver
from loiternet.planning.paper.start import draw_start


def plan_paper(
    scenario: Scenario,
    objective: Objective,
    seed: int,
    solver: Solver,
    steps: Steps,
    max_draws: int,
) -> Plan:
    """Return a verified plan, or raise Unplanned."""
    p, n = scenario.parameters, len(scenario.battery_j)
    clusters = cluster(scenario.sensors_m, n, generator(seed, Stream.CLUSTERING, 0, n))
    bounds_m = radius_bounds(clusters.nearest_m, clusters.farthest_m, p)
    network = uniform_network(p, scenario.sink_m, bounds_m)
    rng = generator(seed, Stream.START, 0, n)
    start, _ = draw_start(network, clusters.centre_m, rng, p.deadline_s, max_draws)
    planner = PaperPlanner(scenario, network, clusters.assignment, "pe", objective, solver)
    return planner.iterate(start, planner.adjust(start, planner.route(start)), steps)[-1]
