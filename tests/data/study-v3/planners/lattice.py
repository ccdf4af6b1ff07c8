"""The paper's method, with its centres on a lattice in place of k-means."""

import numpy as np

import loiternet


def plan(scenario, objective, rng, inset=0.0):
    n_uavs, sensors_m = len(scenario.battery_j), scenario.sensors_m
    rows = np.array_split(np.arange(n_uavs), round(n_uavs**0.5))
    unit = np.array(
        [
            ((k + 0.5) / len(row), (i + 0.5) / len(rows))
            for i, row in enumerate(rows)
            for k in range(len(row))
        ]
    )
    unit += inset * (0.5 - unit)  # draw the lattice in toward the middle
    centres_m = sensors_m.min(axis=0) + unit * np.ptp(sensors_m, axis=0)
    return loiternet.planners.paper(scenario, objective, rng, centres_m=centres_m)
