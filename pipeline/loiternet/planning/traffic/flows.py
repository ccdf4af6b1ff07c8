"""Routes for given contacts, within each link's capacity, on one channel, and for each absence.

Each UAV sends what fits along its cheapest path, and the rest along the next. Links that are
overfull or jam each other become dearer, and their users choose again, until no such link is left:
the negotiation by which circuits are routed (PathFinder). docs/traffic.md says why no solver of
integer programs does this.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK, Fallbacks, Hop, Route
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.routing import slot_starts
from loiternet.planning.paper.temporal_graph import TemporalGraph
from loiternet.planning.traffic.jamming import jammers_of
from loiternet.planning.traffic.paths import Costs, Usage, count, take_cheapest_path

# Costs are in hops. Taking a link into use costs this much more, so that routes share links.
_OPENING = 0.5
# Where a slot holds this many readings, splitting none of them costs under 1% of its capacity.
_MANY_READINGS = 100
# The rule of one channel takes senders one at a time, but their signals add up, and a busy link has
# no time to repeat frames. So senders are kept this many link ranges away, where they can be.
_SPACINGS = (4.0, 3.0)


class _Negotiation(NamedTuple):
    pressure: float  # the cost of a link that is full or jammed, at first
    growth: float  # of the pressure, in each round
    remembered: float  # the share of the pressure that a link keeps, if it ends a round in trouble
    most_rounds: int


# A patient negotiation solves about one case in 300 more, and takes far longer to give up. Data of
# a size and absences call for so many negotiations that each must be quick.
_PATIENT = _Negotiation(pressure=1.0, growth=1.0, remembered=1.0, most_rounds=2000)
_QUICK = _Negotiation(pressure=4.0, growth=1.25, remembered=0.3, most_rounds=60)

# A path is a table with a column for each hop, and these rows.
_EDGE, _SLOT, _BYTES = range(3)
_NO_HOPS = np.empty((3, 0), np.int64)
_NO_EDGE = -1
_Paths = dict[int, list[IntArray]]  # by source


class Flows:
    """The paths of each case: first as planned, then in each absence if the rules ask."""

    def __init__(self, graph: TemporalGraph, cases: list[_Paths], states_bytes: bool) -> None:
        self._graph, self._cases, self._states_bytes = graph, cases, states_bytes

    @cached_property
    def is_used(self) -> np.ndarray:
        """(case, edge): whether any path takes the edge."""
        is_used = np.zeros((len(self._cases), len(self._graph.slot)), bool)
        for case, paths in enumerate(self._cases):
            is_used[case, _hops_of(paths.values())[_EDGE]] = True
        return is_used

    @property
    def planned(self) -> list[Route]:
        return self._routes(self._cases[0])

    @property
    def fallbacks(self) -> Fallbacks | None:
        """For each absence, the routes of the sources whose routes change."""
        planned, *absences = self._cases
        changes = [
            {source: own for source, own in paths.items() if not _same(own, planned[source])}
            for paths in absences
        ]
        return tuple(tuple(self._routes(changed)) for changed in changes) or None

    def _routes(self, paths: _Paths) -> list[Route]:
        return [self._route(source, path) for source in sorted(paths) for path in paths[source]]

    def _route(self, source: int, path: IntArray) -> Route:
        hops = map(Hop, self._graph.receiver[path[_EDGE]].tolist(), path[_SLOT].tolist())
        return Route(source, int(path[_BYTES, 0]) if self._states_bytes else None, tuple(hops))


def _same(ours: list[IntArray], theirs: list[IntArray]) -> bool:
    return ours is theirs or [one.tolist() for one in ours] == [one.tolist() for one in theirs]


def _hops_of(groups: Iterable[list[IntArray]]) -> IntArray:
    """Join the tables of some sources' paths into one."""
    return np.concatenate([_NO_HOPS, *(path for own in groups for path in own)], axis=1)


class Draft(NamedTuple):
    """Routes to begin from, as a plan holds them. Those that no longer do are found afresh."""

    routes: Sequence[Route] = ()
    fallbacks: Sequence[Sequence[Route]] = ()


NO_DRAFT = Draft()


def needs_flows(p: Parameters) -> bool:
    """Whether the rules may ask for more than one route from each UAV."""
    return bool(p.reading_bytes or p.lost_uavs)


def find_flows(
    graph: TemporalGraph,
    nodes: Orbits,
    p: Parameters,
    sensors_served: IntArray,
    price: FloatArray | None = None,
    draft: Draft = NO_DRAFT,
) -> Flows:
    """Route every UAV's data under the rules, or raise Unplanned. `nodes` ends with the sink.

    `price` is paid once for each link that is used at all, whichever way and in whichever absence.
    """
    router = _Router(graph, nodes, p, sensors_served, price)
    cases = [planned := router.planned(draft.routes)]
    for uav in range(graph.n_uavs if p.lost_uavs else 0):
        cases.append(router.without(uav, planned, draft.fallbacks[uav] if draft.fallbacks else ()))
    return Flows(graph, cases, states_bytes=p.reading_bytes is not None)


def spacings(p: Parameters, n_sensors: int) -> list[Parameters]:
    """Return the rules with each interference range that is tried, from the widest to their own."""
    if p.reading_bytes is None or p.interference_range_m is None:
        return [p]
    # With senders k ranges apart, data needs about k slots to get past each place on its way. So
    # the sink can then be busy for only one slot in k.
    busy_share = n_sensors * p.reading_bytes / (p.slots_per_period * p.slot_bytes)
    ranges_m = [spacing * p.link_range_m for spacing in _SPACINGS if spacing * busy_share <= 1]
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
        self.starts, self.deadline_slots = slot_starts(graph), p.deadline_slots
        self.opening = _OPENING + (np.zeros(len(graph.slot)) if price is None else price)
        self.keys = self._key(graph.sender, graph.receiver, graph.slot)  # they are in order
        # An edge and its reverse are one contact, which is opened only once.
        reverse = self._edges(graph.receiver, graph.sender, graph.slot)
        self.reverse = np.where(reverse == _NO_EDGE, np.arange(len(reverse)), reverse)

    def planned(self, draft: Sequence[Route]) -> _Paths:
        """Route every UAV, with all of them present."""
        kept = self._adopted(draft)
        sources = [source for source in range(self.graph.n_uavs) if source not in kept]
        paths, rules = self._widest(kept, sources, None)
        # The absences keep most of these paths, so they cannot be spaced more widely.
        self.spacings = self.spacings[self.spacings.index(rules) :]
        return paths

    def without(self, uav: int, planned: _Paths, draft: Sequence[Route]) -> _Paths:
        """Route round an absent UAV, keeping as many of the planned paths as can be."""
        cut_off = set(_users_of(self.graph.sender == uav, planned))
        kept = {source: own for source, own in planned.items() if source not in cut_off}
        kept |= self._adopted(draft)
        stranded = sorted(cut_off - {uav} - kept.keys())
        with_data = [source for source in stranded if self.sensors_served[source]]
        return self._widest(kept, with_data, uav)[0]

    def _key(self, sender: IntArray, receiver: IntArray, slot: IntArray) -> IntArray:
        nodes = self.graph.n_uavs + 1
        within_period = slot % self.graph.slots_per_period
        return (within_period * nodes + sender - SINK) * nodes + receiver - SINK

    def _edges(self, sender: IntArray, receiver: IntArray, slot: IntArray) -> IntArray:
        """Return the edge of each hop, or _NO_EDGE."""
        key = self._key(sender, receiver, slot)
        first, end = self.keys.searchsorted(key, "left"), self.keys.searchsorted(key, "right")
        return np.where(end > first, first, _NO_EDGE)

    def _adopted(self, draft: Sequence[Route]) -> _Paths:
        """Return the paths of each source whose drafted routes hold, and can take all its data."""
        paths: _Paths = {}
        for source, routes in groupby(draft, lambda route: route.source):
            own, left = list[IntArray](), self._data_bytes(source)
            for route in routes:
                receiver, slot = np.array(route.hops).T
                edges = self._edges(np.array(route.senders), receiver, slot)
                is_needed = left > 0 or not own
                if is_needed and _NO_EDGE not in edges:
                    size = min(route.bytes or 0, left)
                    own.append(np.array([edges, slot, np.full(len(slot), size)]))
                    left -= size
            if own and not left:
                paths[source] = own
        return paths

    def _data_bytes(self, source: int) -> int:
        return int(self.sensors_served[source]) * int(self.p.reading_bytes or 0)

    def _widest(
        self, kept: _Paths, sources: Sequence[int], absent: int | None
    ) -> tuple[_Paths, Parameters]:
        """Return paths at the widest spacing that has any, and the rules of that spacing."""
        for rules in self.spacings:
            load, users, jammed = np.zeros((3, len(self.keys)), np.int64)
            usage = Usage(load, users, jammed, self.jammers_under(rules), _capacity_bytes(self.p))
            hops = _hops_of(kept.values())
            count(usage, hops[_EDGE], hops[_BYTES], 1)
            if (paths := self._negotiate(usage, dict(kept), sources, absent)) is not None:
                opened = np.flatnonzero(users)
                self.opening[opened] = self.opening[self.reverse[opened]] = 0
                return paths, rules
        if (usage.load > usage.capacity).any():
            raise _no_route("no routes were found on which every slot's data fits", absent)
        raise _no_route("no slots were found in which no link jams another", absent)

    def _negotiate(
        self, usage: Usage, paths: _Paths, sources: Sequence[int], absent: int | None
    ) -> _Paths | None:
        """Route `sources` beside `paths`, which move only if they are in the way."""
        toll = np.ones(len(self.keys))
        if absent is not None:
            toll[self.graph.receiver == absent] = np.inf
        pressure, growth, remembered, most_rounds = self.negotiation
        costs = Costs(toll, self.opening, pressure)
        for _ in range(most_rounds):
            for source in sources:
                for path in paths.get(source, ()):
                    count(usage, path[_EDGE], path[_BYTES], -1)
                paths[source] = self._send(usage, costs, source)
                if not paths[source]:
                    raise _no_route(f"UAV {source} has no path", absent)
            in_trouble = (usage.users > 0) & ((usage.load > usage.capacity) | (usage.jammed > 0))
            if not in_trouble.any():
                return paths
            toll[in_trouble] += remembered * costs.pressure
            costs = costs._replace(pressure=growth * costs.pressure)
            paths = dict(reversed(paths.items()))  # so that the same one does not always yield
            sources = _users_of(in_trouble, paths)
        return None

    def _send(self, usage: Usage, costs: Costs, source: int) -> list[IntArray]:
        """Take paths for all of a source's data. One that has no data still gets a path."""
        paths, left = list[IntArray](), self._data_bytes(source)
        while left or not paths:
            path = take_cheapest_path(
                self.graph, self.starts, usage, costs, source, left, self.deadline_slots
            )
            if not path.size:
                return []
            paths.append(path)
            left -= int(path[_BYTES, 0])
        return paths


def _users_of(is_chosen: np.ndarray, paths: _Paths) -> list[int]:
    """Return the sources that have a path over any of the chosen edges."""
    chosen = set(np.flatnonzero(is_chosen).tolist())
    users = (
        source
        for source, own in paths.items()
        for path in own
        if not chosen.isdisjoint(path[_EDGE].tolist())
    )
    return list(dict.fromkeys(users))


def _no_route(why: str, absent: int | None) -> Unplanned:
    return Unplanned(Status.NO_ROUTE, why if absent is None else f"without UAV {absent}, {why}")
