import numpy as np
import pytest

from loiternet.planning.paper.clustering import cluster


@pytest.mark.parametrize("n_uavs", [1, 4, 9])
def test_each_centre_is_the_mean_of_the_sensors_that_are_nearest_to_it(n_uavs, rng):
    clumps_m = rng.uniform(0, 9000, (n_uavs, 2)).repeat(60, 0)
    sensors_m = clumps_m + rng.normal(0, 40, clumps_m.shape)
    found = cluster(sensors_m, n_uavs, rng)
    distance_m = np.linalg.norm(sensors_m[:, None] - found.centre_m, axis=2)
    assert found.assignment.tolist() == distance_m.argmin(axis=1).tolist()
    for u in range(n_uavs):
        own = found.assignment == u
        assert found.centre_m[u] == pytest.approx(sensors_m[own].mean(axis=0))
        assert found.farthest_m[u] == pytest.approx(distance_m[own, u].max())
