"""Routes for given contacts, within each link's capacity, on one channel, and for each absence.

Each UAV sends what fits along its cheapest path, and the rest along the next. Links that are
overfull or jam each other become costlier, and their users choose again, until no such link is
left: the negotiation by which circuits are routed (PathFinder). docs/traffic.md says why no solver
of integer programs does this.
"""

import math
from dataclasses import replace
from functools import cache, lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK, Fallbacks, Hop, Route
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.temporal_graph import TemporalGraph
from loiternet.planning.traffic.jamming import jammers_of
from loiternet.planning.traffic.paths import (
    BYTES,
    COLUMNS,
    EDGE,
    NONE,
    SLOT,
    SOURCE,
    Costs,
    Timetable,
    Usage,
    count,
    reroute,
)

# Costs are in hops. Taking a link into use costs this much more, so that routes share links.
_OPENING = 0.5
# Where a slot holds this many readings, splitting none of them costs under 1% of its capacity.
_MANY_READINGS = 100
# The rule of one channel takes senders one at a time, but their signals add up, and a busy link has
# no time to repeat frames. So senders are kept this many link ranges away, where they can be.
SPACINGS = (4.0, 3.0)


class _Negotiation(NamedTuple):
    pressure: float  # the cost of a link that is full or jammed, at first
    growth: float  # of the pressure, in each round
    remembered: float  # the share of the pressure that a link keeps, if it ends a round in trouble
    most_rounds: int


# A patient negotiation solves about one case in 300 more, and takes far longer to give up. Data of
# a size and absences call for so many negotiations that each must be quick.
_PATIENT = _Negotiation(pressure=1.0, growth=1.0, remembered=1.0, most_rounds=2000)
_QUICK = _Negotiation(pressure=4.0, growth=1.25, remembered=0.3, most_rounds=60)

_NO_HOPS = np.empty((0, COLUMNS), np.int64)


class Flows(NamedTuple):
    """The paths of each case: first as planned, then in each absence if the rules ask.

    Paths are tables of hops, as in paths.py.
    """

    graph: TemporalGraph
    planned_hops: IntArray
    changed_hops: list[IntArray]  # for each absence, those of the sources whose paths change
    is_used: np.ndarray  # (case, edge): whether any path takes the edge
    states_bytes: bool

    @property
    def planned(self) -> list[Route]:
        return self._routes(self.planned_hops)

    @property
    def fallbacks(self) -> Fallbacks | None:
        """For each absence, the routes of the sources whose routes change."""
        return tuple(tuple(self._routes(hops)) for hops in self.changed_hops) or None

    def _routes(self, table: IntArray) -> list[Route]:
        receiver = self.graph.receiver[table[:, EDGE]]
        hops = tuple(map(_shared_hop, receiver.tolist(), table[:, SLOT].tolist()))
        last = np.flatnonzero(receiver == SINK)
        sizes = table[last, BYTES].tolist() if self.states_bytes else [None] * len(last)
        own_hops = [hops[start:end] for start, end in pairwise([0, *(last + 1).tolist()])]
        return list(map(Route, table[last, SOURCE].tolist(), sizes, own_hops))


# The routes of a large plan repeat a few thousand hops many times over.
_shared_hop = lru_cache(maxsize=2**14)(Hop)


class Draft(NamedTuple):
    """Flows to begin from, found for nearly the same flights. Paths that fail are found afresh."""

    flows: Flows
    uav: IntArray  # the present number of each UAV of those flows


def needs_flows(p: Parameters) -> bool:
    """Whether the rules may ask for more than one route from each UAV."""
    return bool(p.reading_bytes or p.lost_uavs)


def find_flows(
    graph: TemporalGraph,
    nodes: Orbits,
    p: Parameters,
    sensors_served: IntArray,
    price: FloatArray | None = None,
    draft: Draft | None = None,
) -> Flows:
    """Route every UAV's data under the rules, or raise Unplanned. `nodes` ends with the sink.

    `price` is paid once for each link that is used at all, whichever way and in whichever absence.
    """
    router = _Router(graph, nodes, p, sensors_served, price)
    drafted = router.translated(draft) if draft else {}
    planned = router.planned(drafted.get(None, _NO_HOPS))
    absences = range(graph.n_uavs if p.lost_uavs else 0)
    is_used = np.zeros((1 + len(absences), len(graph.slot)), bool)
    is_used[0, planned[:, EDGE]] = True
    changed = []
    for uav in absences:
        hops = router.without(uav, planned, drafted.get(uav, _NO_HOPS))
        is_used[1 + uav, hops[:, EDGE]] = True
        changed.append(_changed(hops, planned, graph.n_uavs))
    return Flows(graph, planned, changed, is_used, states_bytes=p.reading_bytes is not None)


def spacings(p: Parameters, n_sensors: int) -> list[Parameters]:
    """Return the rules with each interference range that is tried, from the widest to their own."""
    if p.reading_bytes is None or p.interference_range_m is None:
        return [p]
    # With senders k ranges apart, data needs about k slots to get past each place on its way. So
    # the sink can then be busy for only one slot in k.
    busy_share = n_sensors * p.reading_bytes / (p.slots_per_period * p.slot_bytes)
    ranges_m = [spacing * p.link_range_m for spacing in SPACINGS if spacing * busy_share <= 1]
    wider_m = [range_m for range_m in ranges_m if range_m > p.interference_range_m]
    return [*(replace(p, interference_range_m=range_m) for range_m in wider_m), p]


def _capacity_bytes(p: Parameters) -> float:
    if p.reading_bytes is None:
        return math.inf
    unit = p.reading_bytes if p.slot_bytes >= _MANY_READINGS * p.reading_bytes else 1
    return float(p.slot_bytes // unit * unit)


class _Router:
    """Routes one case after another. A link that one case has opened is free in the next."""

    def __init__(
        self,
        graph: TemporalGraph,
        nodes: Orbits,
        p: Parameters,
        sensors_served: IntArray,
        price: FloatArray | None,
    ) -> None:
        self.graph, self.p, self.sensors_served = graph, p, sensors_served
        self.spacings = spacings(p, int(sensors_served.sum()))
        self.negotiation = _QUICK if needs_flows(p) else _PATIENT
        self.jammers_under = cache(partial(jammers_of, graph, nodes))
        self.timetable = Timetable.of(graph, p.deadline_slots)
        self.data_bytes = sensors_served * int(p.reading_bytes or 0)
        self.opening = _OPENING + (np.zeros(len(graph.slot)) if price is None else price)
        self.keys = self._key(graph.sender, graph.receiver, graph.slot)  # they are in order
        # An edge and its reverse are one contact, which is opened only once.
        reverse = self._edges(graph.receiver, graph.sender, graph.slot)
        self.reverse = np.where(reverse == NONE, np.arange(len(reverse)), reverse)

    def translated(self, draft: Draft) -> dict[int | None, IntArray]:
        """Return the drafted paths that hold in this graph, by the UAV that is absent."""
        old, node = draft.flows.graph, np.append(draft.uav, SINK)
        edge = self._edges(node[old.sender], node[old.receiver], old.slot)
        cases: dict[int | None, IntArray] = {None: draft.flows.planned_hops}
        for old_number, changed in enumerate(draft.flows.changed_hops):
            cases[int(draft.uav[old_number])] = changed
        for absent, old_hops in cases.items():
            hops = old_hops.copy()
            hops[:, SOURCE], hops[:, EDGE] = node[hops[:, SOURCE]], edge[hops[:, EDGE]]
            is_last = old.receiver[old_hops[:, EDGE]] == SINK
            is_kept = _trim_to_data(hops, is_last, self.data_bytes)
            cases[absent] = _sorted_by_source(hops[is_kept])
        return cases

    def planned(self, drafted: IntArray) -> IntArray:
        """Route every UAV, with all of them present."""
        sources = np.flatnonzero(~self._is_source(drafted))
        hops, rules = self._widest(drafted, sources, None)
        # The absences keep most of these paths, so they cannot be spaced more widely.
        self.spacings = self.spacings[self.spacings.index(rules) :]
        return hops

    def without(self, uav: int, planned: IntArray, drafted: IntArray) -> IntArray:
        """Route round an absent UAV, keeping as many of the planned paths as can be."""
        is_cut_off = self._is_source(planned[self.graph.sender[planned[:, EDGE]] == uav])
        is_drafted = self._is_source(drafted)
        is_replaced = is_cut_off | is_drafted
        kept = planned.compress(~is_replaced[planned[:, SOURCE]], axis=0)
        if len(drafted):
            kept = _sorted_by_source(np.concatenate([kept, drafted]))
        is_stranded = is_cut_off & ~is_drafted & (self.sensors_served > 0)
        is_stranded[uav] = False
        return self._widest(kept, np.flatnonzero(is_stranded), uav)[0]

    def _is_source(self, hops: IntArray) -> np.ndarray:
        """Return whether each UAV is the source of any of these hops."""
        return np.bincount(hops[:, SOURCE], minlength=self.graph.n_uavs) > 0

    def _key(self, sender: IntArray, receiver: IntArray, slot: IntArray) -> IntArray:
        nodes = self.graph.n_uavs + 1
        within_period = slot % self.graph.slots_per_period
        return (within_period * nodes + sender - SINK) * nodes + receiver - SINK

    def _edges(self, sender: IntArray, receiver: IntArray, slot: IntArray) -> IntArray:
        """Return the edge of each hop, or NONE."""
        key = self._key(sender, receiver, slot)
        first, end = self.keys.searchsorted(key, "left"), self.keys.searchsorted(key, "right")
        return np.where(end > first, first, NONE)

    def _widest(
        self, kept: IntArray, sources: IntArray, absent: int | None
    ) -> tuple[IntArray, Parameters]:
        """Return paths at the widest spacing that has any, and the rules of that spacing."""
        for rules in self.spacings:
            load, users, jammed = np.zeros((3, len(self.keys)), np.int64)
            usage = Usage(load, users, jammed, self.jammers_under(rules), _capacity_bytes(self.p))
            count(usage, kept, 1)
            if (hops := self._negotiate(usage, kept, sources, absent)) is not None:
                opened = np.flatnonzero(users)
                self.opening[opened] = self.opening[self.reverse[opened]] = 0
                return hops, rules
        if (usage.load > usage.capacity).any():
            raise _no_route("no routes were found on which every slot's data fits", absent)
        raise _no_route("no slots were found in which no link jams another", absent)

    def _negotiate(
        self, usage: Usage, hops: IntArray, sources: IntArray, absent: int | None
    ) -> IntArray | None:
        """Route `sources` beside the paths of `hops`, which move only if they are in the way."""
        toll = np.ones(len(self.keys))
        if absent is not None:
            toll[self.graph.receiver == absent] = np.inf
        pressure, growth, remembered, most_rounds = self.negotiation
        costs = Costs(toll, self.opening, pressure)
        turns = np.concatenate([np.flatnonzero(self._is_source(hops)), sources])
        for _ in range(most_rounds):
            if len(sources):  # many absences strand nobody
                hops, stuck = reroute(self.timetable, usage, costs, hops, sources, self.data_bytes)
                if stuck != NONE:
                    raise _no_route(f"UAV {stuck} has no path", absent)
            in_trouble = (usage.users > 0) & ((usage.load > usage.capacity) | (usage.jammed > 0))
            if not in_trouble.any():
                return hops
            toll[in_trouble] += remembered * costs.pressure
            costs = costs._replace(pressure=growth * costs.pressure)
            turns = turns[::-1]  # the last to choose is now first, so that no source always yields
            is_user = self._is_source(hops[in_trouble[hops[:, EDGE]]])
            sources = turns[is_user[turns]]
        return None


def _sorted_by_source(hops: IntArray) -> IntArray:
    return hops.take(np.argsort(hops[:, SOURCE], kind="stable"), axis=0)


@kernel
def _trim_to_data(hops: IntArray, is_last: np.ndarray, data_bytes: IntArray) -> np.ndarray:
    """Cut the bytes of drafted paths down to the data that there is, and return the hops to keep.

    A source keeps none unless its paths that have all their edges can take all its data.
    """
    is_kept, left = np.zeros(len(hops), np.bool_), data_bytes.copy()
    has_path, start = np.zeros(len(left), np.bool_), 0
    for last in np.flatnonzero(is_last):
        path, source = hops[start : last + 1], hops[last, SOURCE]
        is_needed = left[source] > 0 or not has_path[source]
        if is_needed and NONE not in path[:, EDGE]:
            size = min(hops[last, BYTES], left[source])
            path[:, BYTES] = size
            left[source] -= size
            is_kept[start : last + 1] = has_path[source] = True
        start = int(last) + 1
    for hop in range(len(hops)):
        is_kept[hop] &= left[hops[hop, SOURCE]] == 0
    return is_kept


def _changed(hops: IntArray, planned: IntArray, n_uavs: int) -> IntArray:
    """Return the hops of the sources whose paths are not as planned."""
    source, planned_source = hops[:, SOURCE], planned[:, SOURCE]
    differs = np.bincount(source, minlength=n_uavs) != np.bincount(planned_source, minlength=n_uavs)
    # Without those sources, the two tables line up row by row.
    ours = hops.compress(~differs[source], axis=0)
    theirs = planned.compress(~differs[planned_source], axis=0)
    rows = np.flatnonzero(ours != theirs) // COLUMNS
    differs[ours[rows, SOURCE]] = True
    return hops.compress(differs[source], axis=0)


def _no_route(why: str, absent: int | None) -> Unplanned:
    return Unplanned(Status.NO_ROUTE, why if absent is None else f"without UAV {absent}, {why}")
