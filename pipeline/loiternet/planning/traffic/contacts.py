"""The slots in which given flights have a link, under the tolerances and the sink's height."""

import math
from dataclasses import replace

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray, Interval
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK
from loiternet.planning.numerics.drift import worst_cases
from loiternet.planning.numerics.encounter import FARTHEST
from loiternet.planning.paper.network import uniform_network
from loiternet.planning.paper.temporal_graph import TemporalGraph, build_graph


def above_sink_m(p: Parameters) -> float:
    """Return the height between the UAVs and the sink, or 0 if the rules leave it out."""
    return 0.0 if p.sink_height_m is None else p.altitude_m - p.sink_height_m


def climb_m(p: Parameters, receiver: IntArray) -> FloatArray:
    """Return the horizontal range that each link loses to the height between its ends."""
    level_m = math.sqrt(max(p.link_range_m**2 - above_sink_m(p) ** 2, 0.0))
    return np.where(receiver == SINK, p.link_range_m - level_m, 0.0)


def contacts(
    p: Parameters, orbits: Orbits, sink_m: FloatArray, beyond_m: float = 0.0
) -> tuple[TemporalGraph, FloatArray]:
    """Return the links that are at most `beyond_m` out of range, and by how much each is.

    That shortfall is for the worst case, and is negative where a link has range to spare.
    """
    undisturbed = replace(
        p,
        link_range_m=p.link_range_m + beyond_m,
        timing_tolerance_s=0.0,
        position_tolerance_m=0.0,
        wind_tolerance_m_s=0.0,
    )
    radii_m = Interval(orbits.radius_m, orbits.radius_m)
    graph = build_graph(uniform_network(undisturbed, sink_m, radii_m), orbits)
    sender, receiver, slot = graph.sender, graph.receiver, graph.slot
    length_m, _, _ = worst_cases(
        orbits.with_sink(sink_m), sender, receiver, slot * p.slot_rad, p.slot_rad, FARTHEST, p
    )
    shortfall_m = length_m + climb_m(p, receiver) - p.link_range_m
    near = shortfall_m <= beyond_m
    return graph.only(near), shortfall_m[near]
