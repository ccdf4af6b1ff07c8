import numpy as np
import pytest
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from loiternet.planning.paper.clustering import cluster
from loiternet.planning.paper.lloyd import sure_steps

FIELDS = {
    "uniform": lambda rng: rng.uniform(0, 1500, (2500, 2)),
    "clumps": lambda rng: rng.uniform(0, 3000, (5, 2)).repeat(60, 0) + rng.normal(0, 40, (300, 2)),
    "far from the origin": lambda rng: rng.uniform(0, 900, (200, 2)) + np.array([5e5, 5e6]),
    "rows": lambda rng: np.indices((20, 15)).reshape(2, -1).T * 41.3,
}


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("n_uavs", [1, 4, 9, 24])
def test_the_clusters_are_those_of_plain_k_means(field, n_uavs, rng):
    sensors_m = FIELDS[field](rng)
    for seed in range(3):
        ours = cluster(sensors_m, n_uavs, np.random.default_rng(seed))
        drawn = int(np.random.default_rng(seed).integers(2**32))
        with threadpool_limits(1):
            plain = KMeans(n_uavs, n_init=1, random_state=drawn).fit(sensors_m)
        assert ours.assignment.tolist() == plain.labels_.tolist()
        assert ours.centre_m.tolist() == plain.cluster_centers_.tolist()


def test_the_head_start_ends_before_a_step_that_settles_has_a_tie_or_empties_a_cluster():
    x, y = np.array([0.0, 2, 10, 12]), np.zeros(4)

    def after(*east, settled_shift=0.0):
        centres = np.column_stack([east, np.zeros(len(east))])
        return sure_steps(x, y, centres, settled_shift)[:, 0].tolist()

    assert after(0, 2) == [1, 11]  # by way of 0 and 8
    assert after(0, 2, settled_shift=10.0) == [0, 8]
    assert after(0, 2, 99) == [0, 2, 99]
    assert after(0, 4) == [0, 4]
