"""What a field needs, from its geometry alone: a bound, and a sketch of a fleet that should do."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, as_complex, as_points
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import MAX_FLEET
from loiternet.planning.joint.layout import scaled_rules
from loiternet.planning.joint.samples import grow_tree, thin

_DIRECTNESS = (0.0, 0.3, 0.6, 0.85)
_MOST_SITES = 4 * MAX_FLEET
# A tree through the sensors themselves is longer than one that passes near them and branches.
_SHORTENING = 0.92


def fewest_possible(p: Parameters, sensors_m: FloatArray, sink_m: FloatArray) -> int:
    """Return a number of UAVs below which no plan exists."""
    points, widest_m = as_complex(sensors_m - sink_m), p.flyable_radii_m[1]
    if math.isinf(widest_m):
        return 1
    chain = (np.abs(points).max() - p.coverage_radius_m) / (p.link_range_m + 2 * widest_m)
    # Sensors in cells of one colour, in a four-colour tiling, are too far apart to share a UAV.
    grid = points / (2.001 * (widest_m + p.coverage_radius_m))
    cells = np.unique(np.floor(grid.real) + 1j * np.floor(grid.imag))
    apart = np.unique(cells.real % 2 + 2 * (cells.imag % 2), return_counts=True)[1].max()
    return max(math.ceil(chain), int(apart), 1)


class Sketch(NamedTuple):
    """About how many UAVs a field needs, and where."""

    serving: int
    relays: int
    in_time: bool  # whether the farthest data could arrive by the deadline
    orbits: Orbits | None  # a start for the search, unless the fleet is far past the limit

    @property
    def n_uavs(self) -> int:
        return self.serving + self.relays

    @property
    def too_many(self) -> bool:
        """Whether even what a search can save on the sketch leaves it past the limit."""
        return 0.65 * self.serving + 0.9 * self.relays > MAX_FLEET


def sketch(p: Parameters, sensors_m: FloatArray, sink_m: FloatArray) -> Sketch:
    """Put a UAV on each patch of sensors, and relays along the gaps of a tree that joins them."""
    rules = scaled_rules(p, "power")
    radius = min(rules.widest, max(1.25 * rules.coverage, rules.best))
    inner = min(radius, max(rules.coverage, rules.best))  # no sensor may lie in a circle's middle
    side = min(1.5 * (inner + rules.coverage), rules.link + 2 * inner)
    sites = thin(as_complex(sensors_m - sink_m) / rules.unit_m, side / 3)
    sites = _patches(sites, side) if len(sites) < 9 * _MOST_SITES else sites[::9]
    if len(sites) >= _MOST_SITES:
        return Sketch(len(sites), 0, True, None)

    # The more hops share the deadline, the less of its circle each relay can carry data across.
    hops = np.arange(1, min(p.deadline_slots, 100 * MAX_FLEET) + 1)
    wait_share = np.minimum(p.deadline_s / hops / (p.period_s / 2), 1)
    share = np.minimum(np.sin(wait_share * np.pi / 2 - rules.sway / 2), rules.arm_share)
    reach = np.maximum(rules.link + 2 * radius * share, rules.link / 10)
    options = []
    for directness in _DIRECTNESS:
        parent, order = grow_tree(sites, directness)
        gap = sites - np.append(sites, 0)[parent]
        path = _longest_through(np.abs(gap), parent, order) - rules.coverage
        needed = np.searchsorted(np.maximum.accumulate(hops * reach), path)
        relays = np.rint(_SHORTENING * np.abs(gap) / reach[np.minimum(needed, len(hops) - 1)] - 1)
        relays = np.maximum(relays, 0).astype(int)
        options.append((needed.max() >= len(hops), int(relays.sum()), directness, gap, relays))
    late, count, _, gap, relays = min(options)
    if len(sites) + count > 2 * MAX_FLEET:
        return Sketch(len(sites), count, not late, None)
    along = [
        site - step * np.arange(k + 1) / (k + 1)
        for site, step, k in zip(sites, gap, relays, strict=True)
    ]
    centre_m, n = as_points(np.concatenate(along)) * rules.unit_m + sink_m, len(sites) + count
    orbits = Orbits(centre_m, np.full(n, inner * rules.unit_m), np.zeros(n), np.ones(n, np.int64))
    return Sketch(len(sites), count, not late, orbits)


def _patches(points: ComplexArray, side: float) -> ComplexArray:
    """Return the middles of groups of points that one UAV can serve, from the outermost inward."""
    left = points[np.argsort(-np.abs(points))]
    middles: list[complex] = []
    while len(left) and len(middles) < _MOST_SITES:
        middle = left[np.abs(left - left[0]) <= side].mean()
        middle = left[0] + (middle - left[0]) * min(1, 0.6 * side / (abs(middle - left[0]) + 1e-12))
        left = left[np.abs(left - middle) > 0.65 * side]
        middles.append(middle)
    return np.array(middles)


def _longest_through(length: FloatArray, parent: np.ndarray, order: np.ndarray) -> FloatArray:
    """Return the longest path from the sink that uses each edge of a tree."""
    depth = np.zeros(len(length) + 1)
    for m in order:
        depth[m] = depth[parent[m]] + length[m]
    for m in order[::-1]:
        depth[parent[m]] = max(depth[parent[m]], depth[m])
    return depth[:-1]


def range_for(
    most_uavs: int, p: Parameters, sensors_m: FloatArray, sink_m: FloatArray
) -> tuple[float, Sketch] | None:
    """Return a round link range at which the sketch has at most `most_uavs`, if any has."""
    for factor in np.geomspace(1.25, 500, 28):
        if (range_m := float(f"{factor * p.link_range_m:.2g}")) > 1e6:
            break
        wider = sketch(replace(p, link_range_m=range_m), sensors_m, sink_m)
        if wider.in_time and wider.n_uavs <= most_uavs:
            return range_m, wider
        if not wider.relays:
            break
    return None
