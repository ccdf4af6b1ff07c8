"""What the paper takes as given before it plans: the sink, link ranges and radius bounds."""

from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, Interval
from loiternet.model.parameters import Parameters
from loiternet.planning.numerics.margins import LEAST_RADIUS_M
from loiternet.planning.outcome import Status, Unplanned


class Network(NamedTuple):
    parameters: Parameters
    sink_m: FloatArray
    bounds_m: Interval
    link_range_m: FloatArray  # of each UAV as a sender


def radius_bounds(
    nearest_m: FloatArray, farthest_m: FloatArray, parameters: Parameters
) -> Interval:
    """Return the radii at which each UAV hears all of its sensors and can fly, eq. (4).

    An interval is empty when the cluster is wider than the ring that the UAV sweeps.
    """
    tightest_m, widest_m = parameters.flyable_radii_m
    coverage_m = parameters.coverage_radius_m - parameters.position_tolerance_m
    return Interval(
        np.maximum(farthest_m - coverage_m, max(tightest_m, LEAST_RADIUS_M)),
        np.minimum(nearest_m + coverage_m, widest_m),
    )


def uniform_network(parameters: Parameters, sink_m: FloatArray, bounds_m: Interval) -> Network:
    """Give every UAV the same link range. An empty interval is a failure, never clipped."""
    if (bounds_m.low > bounds_m.high).any():
        raise Unplanned(Status.EMPTY_INTERVAL)
    ranges_m = np.full(len(bounds_m.low), float(parameters.link_range_m))
    return Network(parameters, sink_m, bounds_m, ranges_m)
