"""Fit the flights to their data, where one link from each UAV is not enough.

The data is routed over the contacts that the flights have, and over those that they nearly have,
at a price that grows with the shortfall. The descent then brings the links that were used into
range. So just the contacts that need it are lengthened, or added.
"""

from dataclasses import replace

import numpy as np

from loiternet.model.arrays import ComplexArray, IntArray, distinct_rows
from loiternet.model.parameters import Parameters
from loiternet.planning.joint.descent import FINE, Landscape, Rung
from loiternet.planning.joint.layout import RADIUS, Layout, Links, Mesh, ScaledRules
from loiternet.planning.joint.penalty import SLOTTED
from loiternet.planning.joint.schedule import orbits_in_metres, pairs_in_one_slot
from loiternet.planning.numerics.association import associate
from loiternet.planning.paper.temporal_graph import TemporalGraph
from loiternet.planning.traffic.contacts import contacts
from loiternet.planning.traffic.flows import Flows, find_flows

# The last two descents of any timed layout, whether its links are a tree or a mesh.
LAST_RUNGS = (
    Rung(cell=FINE, held_back=0.0, stiffness=200, steps=100, risk=0.8, timing=SLOTTED),
    Rung(cell=FINE, held_back=0.0, stiffness=2000, steps=200, risk=0.8, timing=SLOTTED),
)
# The links are chosen afresh before each of these descents.
_ROUNDS = (
    (Rung(cell=FINE, held_back=0.0, stiffness=10, steps=100, risk=0.7, timing=SLOTTED),),
    (Rung(cell=FINE, held_back=0.0, stiffness=50, steps=100, risk=0.7, timing=SLOTTED),),
    LAST_RUNGS,
)
# Lengths are in the search's units. A contact that falls short by more than this is not offered.
_NEARLY = 0.35
# A link with less to spare than this has a price, since it keeps its circles from shrinking.
_COMFORTABLE = 0.05
# A link that is just in range costs as much as this many hops.
_PRICE = 10.0
# The circles move after the routes are chosen, so senders in one slot start this much wider apart.
_RIVALS_MARGIN = 0.02
# Scheduling the uploads moves some sensors to other UAVs, so the links get this much more room.
_HEADROOM = 1.02


def fit_mesh(layout: Layout, landscape: Landscape, p: Parameters) -> Layout:
    """Return a timed layout with a mesh that carries its data, or raise Unplanned."""
    for rungs in _ROUNDS:
        layout = layout._replace(mesh=_mesh_for(layout, landscape.rules, p, landscape.sensors))
        for rung in rungs:
            layout = landscape.relax(layout, rung)
    return layout


def sensors_served(layout: Layout, sensors: ComplexArray) -> IntArray:
    """Count the sensors that each circle passes closest to."""
    owner, _ = associate(sensors, layout.centre, layout.state[:, RADIUS].copy())
    return np.bincount(owner, minlength=len(layout.state))


def _mesh_for(layout: Layout, rules: ScaledRules, p: Parameters, sensors: ComplexArray) -> Mesh:
    """Route the data over the contacts that the layout has, or nearly has."""
    sink_m = np.zeros(2)
    orbits = orbits_in_metres(layout, rules, sink_m)
    orbits = orbits._replace(radius_m=np.maximum(orbits.radius_m, rules.tightest * rules.unit_m))
    graph, shortfall_m = contacts(p, orbits, sink_m, _NEARLY * rules.unit_m)
    price = _PRICE * np.maximum(1 + shortfall_m / (_COMFORTABLE * rules.unit_m), 0) ** 2
    served = sensors_served(layout, sensors)
    if p.upload_s is not None:
        served = (served * _HEADROOM).astype(np.int64)
    if p.interference_range_m is not None:
        p = replace(p, interference_range_m=p.interference_range_m + _RIVALS_MARGIN * rules.unit_m)
    return _mesh_of(find_flows(graph, orbits.with_sink(sink_m), p, served, price), graph)


def _mesh_of(flows: Flows, graph: TemporalGraph) -> Mesh:
    """Return the links that are ever in use, and the rivals that are in use in one case."""
    is_ever_used = np.asarray(flows.is_used.any(axis=0))
    sender, receiver, slot = graph.only(is_ever_used)[:3]
    links = _distinct(np.maximum(sender, receiver), np.minimum(sender, receiver), slot)
    own, other = pairs_in_one_slot(slot)
    is_used = flows.is_used[:, is_ever_used]
    together = (is_used[:, own] & is_used[:, other]).any(axis=0)
    own, other = own[together], other[together]
    return Mesh(links, _distinct(sender[other], receiver[own], slot[own]), flows)


def _distinct(sender: IntArray, receiver: IntArray, slot: IntArray) -> Links:
    first, _ = distinct_rows(sender, receiver, slot)
    return Links(sender[first], receiver[first], slot[first])
