"""Routes for given contacts, within each link's capacity, on one channel, and for each absence.

Each UAV sends what fits along its cheapest path, and the rest along the next. Links that are
overfull or jam each other become dearer, and their users choose again, until no such link is left:
the negotiation by which circuits are routed (PathFinder). docs/traffic.md says why no solver of
integer programs does this.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import Fallbacks, Hop, Route
from loiternet.planning.one_channel import jamming_pairs
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.temporal_graph import TemporalGraph
from loiternet.planning.traffic.paths import cheapest_path

# Costs are in hops. Taking a link into use costs this much more, so that routes share links.
_OPENING = 0.5
# The cost of a link that is full or jammed begins at _PRESSURE and grows in each round. A link
# that ends a round in trouble keeps a share of that cost, so that its users look elsewhere.
_PRESSURE, _GROWTH, _REMEMBERED = 4.0, 1.25, 0.3
_MOST_ROUNDS = 60
# Where a slot holds this many readings, splitting none of them costs under 1% of its capacity.
_MANY_READINGS = 100
# The rule of one channel takes senders one at a time, but their signals add up, and a busy link has
# no time to repeat frames. So senders are kept this many link ranges away, where they can be.
_SPACINGS = (4.0, 3.0)


class Flows(NamedTuple):
    """All the routes that are in use: first as planned, then in each absence if the rules ask."""

    in_each_case: list[list[Route]]

    @property
    def planned(self) -> list[Route]:
        return self.in_each_case[0]

    @property
    def fallbacks(self) -> Fallbacks | None:
        """For each absence, the routes of the sources whose routes change."""
        planned = _by_source(self.planned)
        changes = (
            [own for source, own in _by_source(routes).items() if own != planned[source]]
            for routes in self.in_each_case[1:]
        )
        return tuple(tuple(chain.from_iterable(changed)) for changed in changes) or None


def _by_source(routes: Sequence[Route]) -> dict[int, list[Route]]:
    return {source: list(own) for source, own in groupby(routes, lambda route: route.source)}


class Draft(NamedTuple):
    """Routes to begin from, as a plan holds them. Those that no longer do are found afresh."""

    routes: Sequence[Route] = ()
    fallbacks: Sequence[Sequence[Route]] = ()


NO_DRAFT = Draft()


class _Path(NamedTuple):
    route: Route
    size: int  # in bytes, and 0 if there is no rule on traffic
    edges: tuple[int, ...]


_Paths = dict[int, list[_Path]]  # by source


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
    return Flows([_routes(paths) for paths in cases])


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


def _routes(paths: _Paths) -> list[Route]:
    return [path.route for source in sorted(paths) for path in paths[source]]


def _capacity_bytes(p: Parameters) -> float:
    if p.reading_bytes is None:
        return math.inf
    unit = p.reading_bytes if p.slot_bytes >= _MANY_READINGS * p.reading_bytes else 1
    return p.slot_bytes // unit * unit


def _jammers(graph: TemporalGraph, nodes: Orbits, p: Parameters) -> list[IntArray]:
    """Return, for each edge, the edges that cannot be used with it."""
    first = second = np.empty(0, np.int64)
    if p.interference_range_m is not None:
        first, second = jamming_pairs(graph, nodes, p)
    edge, other = np.concatenate([first, second]), np.concatenate([second, first])
    ends = np.bincount(edge, minlength=len(graph.slot)).cumsum()
    return np.split(other[np.argsort(edge)], ends[:-1])


class _Router:
    def __init__(
        self,
        graph: TemporalGraph,
        nodes: Orbits,
        p: Parameters,
        sensors_served: IntArray,
        price: FloatArray | None,
    ) -> None:
        self.graph, self.p, self.sensors_served = graph, p, sensors_served
        self.capacity, self.spacings = _capacity_bytes(p), spacings(p, int(sensors_served.sum()))
        self.jammers_under = cache(partial(_jammers, graph, nodes))
        self.jammers: list[IntArray] = []  # at the spacing that is being tried
        self.starts = np.searchsorted(graph.slot, np.arange(graph.slots_per_period + 1))
        links = zip(
            graph.sender.tolist(), graph.receiver.tolist(), graph.slot.tolist(), strict=True
        )
        self.edge_of = {link: edge for edge, link in enumerate(links)}
        self.price = _OPENING + (np.zeros(len(graph.slot)) if price is None else price)
        # An edge and its reverse are one contact, and have one number here.
        ends = np.sort([graph.sender, graph.receiver], axis=0) + 1
        shape = (graph.n_uavs + 1, graph.n_uavs + 1, graph.slots_per_period)
        self.contact = np.ravel_multi_index((*ends, graph.slot), shape)
        # Of each edge: its bytes, its paths, and how many edges in use jam it.
        self.load, self.users, self.jammed = np.zeros((3, len(graph.slot)), np.int64)

    def planned(self, draft: Sequence[Route]) -> _Paths:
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

    def _adopted(self, draft: Sequence[Route]) -> _Paths:
        """Return the paths of each source whose drafted routes hold, and can take all its data."""
        paths: _Paths = {}
        for source, routes in _by_source(draft).items():
            own, left = list[_Path](), self._data_bytes(source)
            for route in routes:
                hops = zip(route.senders, route.hops, strict=True)
                links = [(u, to, slot % self.graph.slots_per_period) for u, (to, slot) in hops]
                if (left or not own) and all(link in self.edge_of for link in links):
                    size = min(route.bytes or 0, left)
                    edges = [self.edge_of[link] for link in links]
                    own.append(self._path(source, size, route.hops, edges))
                    left -= size
            if own and not left:
                paths[source] = own
        return paths

    def _data_bytes(self, source: int) -> int:
        return int(self.sensors_served[source]) * int(self.p.reading_bytes or 0)

    def _path(self, source: int, size: int, hops: Iterable[Hop], edges: Iterable[int]) -> _Path:
        route = Route(source, size if self.p.reading_bytes else None, tuple(hops))
        return _Path(route, size, tuple(edges))

    def _widest(
        self, kept: _Paths, sources: Sequence[int], absent: int | None
    ) -> tuple[_Paths, Parameters]:
        """Return paths at the widest spacing that has any, and the rules of that spacing."""
        for rules in self.spacings:
            self._reset(kept, rules)
            if (paths := self._negotiate(dict(kept), sources, absent)) is not None:
                self.price[np.isin(self.contact, self.contact[self.users > 0])] = 0
                return paths, rules
        if (self.load > self.capacity).any():
            raise _no_route("no routes were found on which every slot's data fits", absent)
        raise _no_route("no slots were found in which no link jams another", absent)

    def _reset(self, kept: _Paths, rules: Parameters) -> None:
        """Count the paths `kept`, and no others."""
        self.jammers, count = self.jammers_under(rules), len(self.load)
        hops = [(edge, path.size) for own in kept.values() for path in own for edge in path.edges]
        edges, sizes = np.array(hops, np.int64).reshape(-1, 2).T
        self.users[:] = np.bincount(edges, minlength=count)
        self.load[:] = np.bincount(edges, sizes, count)
        self.jammed[:] = 0
        for edge in np.flatnonzero(self.users):
            self.jammed[self.jammers[edge]] += 1

    def _negotiate(
        self, paths: _Paths, sources: Sequence[int], absent: int | None
    ) -> _Paths | None:
        """Route `sources` beside `paths`, which move only if they are in the way."""
        toll, pressure = np.where(self.graph.receiver == absent, np.inf, 1.0), _PRESSURE
        for _ in range(_MOST_ROUNDS):
            for source in sources:
                self._count(paths.get(source, []), -1)
                paths[source] = self._send(source, toll, pressure)
                if not paths[source]:
                    raise _no_route(f"UAV {source} has no path", absent)
            in_trouble = (self.users > 0) & ((self.load > self.capacity) | (self.jammed > 0))
            if not in_trouble.any():
                return paths
            toll[in_trouble] += _REMEMBERED * pressure
            pressure *= _GROWTH
            paths = dict(reversed(paths.items()))  # so that the same one does not always yield
            sources = _users_of(in_trouble, paths)
        return None

    def _send(self, source: int, toll: FloatArray, pressure: float) -> list[_Path]:
        """Take paths for all of a source's data. One that has no data still gets a path."""
        graph, paths = self.graph, list[_Path]()
        left = self._data_bytes(source)
        while left or not paths:
            trouble = self.jammed + (self.load >= self.capacity) * bool(left)
            cost = toll + self.price * (self.users == 0) + pressure * trouble
            hops = cheapest_path(
                graph.sender, graph.receiver, self.starts, cost,
                graph.n_uavs, source, self.p.deadline_slots,
            )  # fmt: skip
            if not hops:
                return []
            edges, slots = zip(*hops, strict=True)
            room = self.capacity - self.load[list(edges)]
            size = int(room[room > 0].min(initial=left))  # a link that is full already overflows
            stops = map(Hop, graph.receiver[list(edges)].tolist(), slots)
            paths.append(self._path(source, size, stops, edges))
            self._count(paths[-1:], 1)
            left -= size
        return paths

    def _count(self, paths: list[_Path], sign: int) -> None:
        """Add paths to the counts of their edges, or with a `sign` of -1 take them off."""
        for path in paths:
            for edge in path.edges:
                was_used = self.users[edge] > 0
                self.users[edge] += sign
                self.load[edge] += sign * path.size
                if was_used != (self.users[edge] > 0):
                    self.jammed[self.jammers[edge]] += sign


def _users_of(is_chosen: np.ndarray, paths: _Paths) -> list[int]:
    """Return the sources that have a path over any of the chosen edges."""
    chosen = set(np.flatnonzero(is_chosen).tolist())
    return [
        source
        for source, own in paths.items()
        if any(chosen.intersection(path.edges) for path in own)
    ]


def _no_route(why: str, absent: int | None) -> Unplanned:
    return Unplanned(Status.NO_ROUTE, why if absent is None else f"without UAV {absent}, {why}")
