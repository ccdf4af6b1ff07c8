"""The paper's settings, and random problems built on them."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK, Routes, Scenario
from loiternet.planning.paper.clustering import cluster
from loiternet.planning.paper.edge_cost import power_cost
from loiternet.planning.paper.network import radius_bounds, uniform_network
from loiternet.planning.paper.planner import PaperPlanner
from loiternet.planning.paper.radius import Solver
from loiternet.planning.paper.start import draw_start

PAPER = Parameters(20.0, 0.5, 60.0, 220.0, 155.0, 9.26e-4, 2250.0, 57.5, min_radius_m=40.0)
JOINT = replace(PAPER, min_separation_m=20.0, max_speed_m_s=60.0, max_bank_deg=65.0)
BATTERY_J = 352_890.0


@cache
def paper_case(seed, n_uavs=18, sensors=20_000, side_m=1500.0, parameters=PAPER):
    """Return a PE + TPMin planner on a uniform field, and a start that can be routed."""
    rng = np.random.default_rng(seed)
    points, sink = rng.uniform(0, side_m, (sensors, 2)), np.full(2, side_m / 2)
    clusters = cluster(points, n_uavs, rng)
    bounds = radius_bounds(clusters.nearest_m, clusters.farthest_m, parameters)
    network = uniform_network(parameters, sink, bounds)
    start, _ = draw_start(network, clusters.centre_m, rng, parameters.deadline_s, 5000)
    scenario = Scenario(parameters, points, sink, np.full(n_uavs, BATTERY_J))
    choices = (clusters.assignment, power_cost, "power", Solver())
    return PaperPlanner(scenario, network, *choices), start


def small_case(seed, parameters=PAPER):
    return paper_case(seed, 9, 1500, 1000.0, parameters)


def random_orbits(rng, n, side_m=600.0):
    return Orbits(
        rng.uniform(0, side_m, (n, 2)),
        rng.uniform(40, 160, n),
        rng.uniform(0, 2 * np.pi, n),
        rng.choice([-1, 1], n),
    )


HALF_SLOT = math.pi / 40


def routes(*hops):
    return Routes(*np.array(hops).T)


def chain(hops=((0, SINK, 20), (1, 0, 0), (1, SINK, 20)), sensors=((250, 0), (650, 200)), **rules):
    """Two circles of 100 m that mirror each other, 200 m apart in the middle of slot 0."""
    orbits = Orbits(
        np.array([[250.0, 0], [650, 0]]),
        np.full(2, 100.0),
        np.array([-HALF_SLOT, math.pi + HALF_SLOT]),
        np.array([1, -1]),
    )
    scenario = Scenario(
        replace(JOINT, **rules), np.array(sensors, float), np.zeros(2), np.full(2, BATTERY_J)
    )
    return scenario.plan(np.arange(2), orbits, routes(*hops))
