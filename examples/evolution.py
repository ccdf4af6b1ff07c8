"""Differential evolution over all the circles, guided by how far each is from keeping the rules."""

import numpy as np
from scipy.cluster.vq import kmeans2, vq
from scipy.optimize import differential_evolution

import loiternet

LABEL = "Differential evolution"
NO_PLAN = 1e9  # more than any plan costs
SPREAD_M = 10.0  # of the first generation's centres and radii


def orbits_of(genes):
    """Each UAV has five genes, and the sign of the last is its direction."""
    x_m, y_m, radius_m, phase_rad, turn = genes.reshape(-1, 5).T
    direction = np.where(turn < 0, -1, 1)
    return loiternet.Orbits(np.column_stack([x_m, y_m]), radius_m, phase_rad, direction)


def cost(genes, scenario, objective):
    """Any plan beats any candidate that has none, and those compete by their shortfalls."""
    orbits = orbits_of(genes)
    amounts = loiternet.evaluate(scenario, orbits).amounts
    shortfall_m = sum(each_m.sum() for each_m in amounts.values())
    if shortfall_m > 0:
        return NO_PLAN + shortfall_m
    try:
        found = loiternet.planners.complete(scenario, orbits)
    except loiternet.NoPlanError:  # on one channel, or with traffic
        return NO_PLAN
    return loiternet.measure(found, objective, as_cost=True)


def first_genes(scenario, rng):
    """Circle round each cluster of k-means, widely enough to hear its farthest sensor."""
    rules, n_uavs = scenario.parameters, len(scenario.battery_j)
    centres_m, _ = kmeans2(scenario.sensors_m, n_uavs, iter=50, minit="++", seed=rng)
    uav, distance_m = vq(scenario.sensors_m, centres_m)
    radius_m = np.full(n_uavs, rules.best_radius_m)
    np.maximum.at(radius_m, uav, distance_m - rules.coverage_radius_m + SPREAD_M)
    return np.column_stack([centres_m, radius_m, np.zeros((n_uavs, 2))]).ravel()


def plan(scenario, objective, rng, generations=100, population=10):
    middle = first_genes(scenario, rng)
    spread = np.resize([SPREAD_M, SPREAD_M, SPREAD_M, np.pi, 1], len(middle))
    history = []

    def record(intermediate_result):
        value = np.nan
        if intermediate_result.fun < NO_PLAN:
            best = loiternet.planners.complete(scenario, orbits_of(intermediate_result.x))
            value = loiternet.measure(best, objective)
        history.append(value)

    result = differential_evolution(
        cost,
        bounds=np.column_stack([middle - 10 * spread, middle + 10 * spread]),
        args=(scenario, objective),
        init=middle + spread * rng.uniform(-1, 1, (population, len(middle))),
        maxiter=generations,
        strategy="rand1bin",
        recombination=0.05,  # a child differs from its parent in only a few genes
        tol=0,
        polish=False,
        callback=record,
        seed=rng,
    )
    return loiternet.planners.complete(scenario, orbits_of(result.x)), {"history": history}
