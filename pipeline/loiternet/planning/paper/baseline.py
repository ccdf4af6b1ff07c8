"""The strongest baseline as one planner. The study runs its steps as stages, to share them."""

import numpy as np

from loiternet.model.plan import Objective, Plan, Scenario
from loiternet.planning.paper.clustering import cluster
from loiternet.planning.paper.edge_cost import excess_cost
from loiternet.planning.paper.enclosing import enclosing_centres_m
from loiternet.planning.paper.planner import plan_paper


def plan_enclosing_circles(
    scenario: Scenario, objective: Objective, rng: np.random.Generator
) -> Plan:
    """Run the paper's method around the centres of enclosing circles, with excess routing."""
    means_m = cluster(scenario.sensors_m, len(scenario.battery_j), rng).centre_m
    centres_m = enclosing_centres_m(scenario.sensors_m, means_m)
    return plan_paper(scenario, objective, rng, centres_m, excess_cost)
