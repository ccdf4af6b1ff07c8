"""Associate sensors with UAVs by k-means."""

from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex
from loiternet.planning.numerics.association import associate
from loiternet.planning.outcome import Status, Unplanned


class Clusters(NamedTuple):
    centre_m: FloatArray  # (uav, 2)
    assignment: IntArray  # (sensor,)
    nearest_m: FloatArray  # from each centre to its nearest sensor
    farthest_m: FloatArray


def cluster(sensors_m: FloatArray, n_uavs: int, rng: np.random.Generator) -> Clusters:
    """Run k-means once, from a k-means++ start."""
    from sklearn.cluster import KMeans  # a second to import, so only on demand

    points = as_complex(sensors_m)
    if len(np.unique(points[: 10 * n_uavs])) < n_uavs and len(np.unique(points)) < n_uavs:
        raise Unplanned(Status.TOO_FEW_SENSORS)
    seed = int(rng.integers(2**32))
    means = KMeans(n_uavs, n_init=1, random_state=seed)
    # On one thread, since the order of a parallel sum would show in the last digits.
    with _thread_pools().limit(limits=1):
        means.fit(sensors_m)
    return _clusters(points, means.cluster_centers_, means.labels_.astype(np.int64))


@cache
def _thread_pools() -> ThreadpoolController:
    """Return the pools of the libraries that are loaded by now, scikit-learn's among them."""
    return ThreadpoolController()


def around(sensors_m: FloatArray, centre_m: FloatArray) -> Clusters:
    """Give each sensor to the nearest of some centres."""
    points = as_complex(sensors_m)
    assignment, _ = associate(points, as_complex(centre_m), np.zeros(len(centre_m)))
    return _clusters(points, centre_m, assignment)


def _clusters(points: ComplexArray, centre_m: FloatArray, assignment: IntArray) -> Clusters:
    distance_m = np.abs(points - as_complex(centre_m)[assignment])
    nearest_m, farthest_m = np.full(len(centre_m), np.inf), np.zeros(len(centre_m))
    np.minimum.at(nearest_m, assignment, distance_m)
    np.maximum.at(farthest_m, assignment, distance_m)
    # A UAV with no sensor keeps the radii of one with a sensor at its centre.
    return Clusters(centre_m, assignment, np.minimum(nearest_m, farthest_m), farthest_m)
