"""What a field needs, from its geometry alone: a bound, and a sketch of a fleet that should do."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex, as_points
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import MAX_FLEET
from loiternet.planning.joint.layout import ScaledRules, scaled_rules
from loiternet.planning.joint.samples import grow_tree, thin

# Trees from the shortest to the most direct. The one that needs the fewest relays is taken.
_DIRECTNESS = (0.0, 0.3, 0.6, 0.85)
_MOST_HOPS = 100 * MAX_FLEET  # bounds the table of hops, under a very long deadline
_MOST_SITES = 4 * MAX_FLEET  # a field that needs more is not sketched, which bounds the time
# A tree through the sensors themselves is longer than one that passes near them and branches.
_SHORTENING = 0.92
_RELAY_RADIUS = 1.25  # in coverage radii: about as wide as the search makes a relay's circle
_PATCH_SIDE = 1.5  # times the farthest that a UAV hears: about the square within that disc
_CELLS_PER_SIDE = 3  # the field is thinned to this many points along a patch's side
# In patch sides: the farthest that a middle lies from its patch's first point, and that it serves.
_MOST_SHIFT, _SERVED = 0.6, 0.65
_LEAST_REACH = 0.1  # of a hop, in link ranges, however hurried it is
# The search seldom ends with fewer than these shares of a sketch's serving UAVs and of its relays.
_SERVING_KEPT, _RELAYS_KEPT = 0.65, 0.9
# The link ranges that advice may name, as multiples of the present one, and the longest.
_RANGE_FACTORS, _LONGEST_RANGE_M = np.geomspace(1.25, 500, 28), 1e6


def fewest_possible(p: Parameters, sensors_m: FloatArray, sink_m: FloatArray) -> int:
    """Return a number of UAVs below which no plan exists."""
    points, widest_m = as_complex(sensors_m - sink_m), p.flyable_radii_m[1]
    if math.isinf(widest_m):
        return 1
    # A chain of the widest circles must reach the farthest sensor.
    chain = (np.abs(points).max() - p.coverage_radius_m) / (p.link_range_m + 2 * widest_m)
    # Sensors in cells of one colour, in a four-colour tiling, are too far apart to share a UAV.
    # The cells are a hair wider than that needs, against rounding.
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
        return _SERVING_KEPT * self.serving + _RELAYS_KEPT * self.relays > MAX_FLEET


def sketch(p: Parameters, sensors_m: FloatArray, sink_m: FloatArray) -> Sketch:
    """Put a UAV on each patch of sensors, and relays along the gaps of a tree that joins them."""
    rules = scaled_rules(p, "power")
    relay_radius = min(rules.widest, max(_RELAY_RADIUS * rules.coverage, rules.best))
    radius = min(relay_radius, max(rules.coverage, rules.best))  # a wider one is deaf to its middle
    side = min(_PATCH_SIDE * (radius + rules.coverage), rules.link + 2 * radius)
    points = thin(as_complex(sensors_m - sink_m) / rules.unit_m, side / _CELLS_PER_SIDE)
    if len(points) >= _CELLS_PER_SIDE**2 * _MOST_SITES:
        return Sketch(math.ceil(len(points) / _CELLS_PER_SIDE**2), 0, True, None)
    sites = _patches(points, side)
    if len(sites) >= _MOST_SITES:
        return Sketch(len(sites), 0, True, None)

    reach = _reach_of_a_hop(p, rules, relay_radius)
    trees = [_relays_along(sites, directness, reach, rules.coverage) for directness in _DIRECTNESS]
    tree = min(trees, key=lambda one: (not one.in_time, one.relays.sum()))
    serving, relays = len(sites), int(tree.relays.sum())
    n = serving + relays
    if n > 2 * MAX_FLEET:
        return Sketch(serving, relays, tree.in_time, None)
    along = [
        site - gap * np.arange(count + 1) / (count + 1)
        for site, gap, count in zip(sites, tree.gap, tree.relays, strict=True)
    ]
    centre_m = as_points(np.concatenate(along)) * rules.unit_m + sink_m
    orbits = Orbits(centre_m, np.full(n, radius * rules.unit_m), np.zeros(n), np.ones(n, np.int64))
    return Sketch(serving, relays, tree.in_time, orbits)


def _reach_of_a_hop(p: Parameters, rules: ScaledRules, radius: float) -> FloatArray:
    """Return how far each hop carries data, on a path of 1 hop, of 2, and so on.

    The more hops share the deadline, the less of its circle each relay can carry data across.
    """
    hops = np.arange(1, min(p.deadline_slots, _MOST_HOPS) + 1)
    wait_share = np.minimum(p.deadline_s / hops / (p.period_s / 2), 1)
    arm_share = np.minimum(np.sin(wait_share * np.pi / 2 - rules.sway / 2), rules.arm_share)
    return np.maximum(rules.link + 2 * radius * arm_share, _LEAST_REACH * rules.link)


class _Relayed(NamedTuple):
    """A tree that joins some sites to the sink."""

    gap: ComplexArray  # to each site from its parent
    relays: IntArray  # in each gap
    in_time: bool


def _relays_along(
    sites: ComplexArray, directness: float, reach: FloatArray, coverage: float
) -> _Relayed:
    """Space the relays of each gap as the longest path through that gap needs them."""
    parent, order = grow_tree(sites, directness)
    gap = sites - np.append(sites, 0)[parent]
    longest_path = _longest_through(np.abs(gap), parent, order) - coverage
    farthest = np.maximum.accumulate(np.arange(1, len(reach) + 1) * reach)  # by number of hops
    needed = np.searchsorted(farthest, longest_path)
    hops = np.rint(_SHORTENING * np.abs(gap) / reach[np.minimum(needed, len(reach) - 1)])
    return _Relayed(gap, np.maximum(hops - 1, 0).astype(np.int64), bool(needed.max() < len(reach)))


def _patches(points: ComplexArray, side: float) -> ComplexArray:
    """Return the middles of groups of points that one UAV can serve, from the outermost inward."""
    left = points[np.argsort(-np.abs(points))]
    middles: list[complex] = []
    while len(left) and len(middles) < _MOST_SITES:
        outermost = left[0]
        shift = left[np.abs(left - outermost) <= side].mean() - outermost
        if abs(shift) > _MOST_SHIFT * side:
            shift *= _MOST_SHIFT * side / abs(shift)
        middles.append(outermost + shift)
        left = left[np.abs(left - middles[-1]) > _SERVED * side]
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
    for factor in _RANGE_FACTORS:
        range_m = float(f"{factor * p.link_range_m:.2g}")
        if range_m > _LONGEST_RANGE_M:
            break
        wider = sketch(replace(p, link_range_m=range_m), sensors_m, sink_m)
        if wider.in_time and wider.n_uavs <= most_uavs:
            return range_m, wider
        if not wider.relays:
            break
    return None
