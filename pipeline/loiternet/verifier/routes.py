"""Check the routes: those that are planned and, under that rule, those of each absence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray, distinct_rows
from loiternet.model.plan import SINK, Plan, Routes, bytes_of
from loiternet.verifier.violation import Violation, too_far_or_close, worst
from loiternet.verifier.worst_case import CLOSEST, FARTHEST, Pairs, excess_m

_NOBODY = -1  # is absent: the case of the planned routes


class _Hops(NamedTuple):
    """Every hop of every case, route by route."""

    absent: IntArray  # the case
    source: IntArray
    sender: IntArray
    to: IntArray
    slot: IntArray
    size: IntArray  # the bytes of its route
    is_first: np.ndarray  # whether it begins its route

    @property
    def is_last(self) -> np.ndarray:
        return np.concatenate([self.is_first[1:], self.is_first[:1]])


class _Links(NamedTuple):
    """Each case's distinct links, sorted by case and slot. The slot is within the period."""

    absent: IntArray
    slot: IntArray
    sender: IntArray
    to: IntArray
    load: FloatArray  # in bytes, summed over the laps whose data shares the slot


def check_routes(plan: Plan) -> Iterator[Violation]:
    data_bytes = _data_bytes(plan, served := plan.sensors_served)
    hops = _all_hops(plan, data_bytes)
    links = _links_of(hops, plan.parameters.slots_per_period)
    yield from _arrival(plan, hops, served > 0, data_bytes)
    yield from _timing(plan, hops)
    yield from _range(plan, links)
    yield from _capacity(plan, links)
    yield from _interference(plan, links)


def _has_absences(plan: Plan) -> bool:
    """Fallbacks that no rule asks for need not be complete, but they must be sound."""
    return bool(plan.parameters.lost_uavs or plan.fallbacks)


def _all_hops(plan: Plan, data_bytes: IntArray) -> _Hops:
    planned = _hops_of(_NOBODY, plan.routes, plan.route_bytes, data_bytes)
    if not _has_absences(plan):
        return planned
    cases = [
        planned,
        *(_hops_without(plan, uav, planned, data_bytes) for uav in range(plan.n_uavs)),
    ]
    return _Hops(*map(np.concatenate, zip(*cases, strict=True)))


def _hops_without(plan: Plan, uav: int, planned: _Hops, data_bytes: IntArray) -> _Hops:
    """Return the hops of `plan.routes_without(uav)`, without listing the planned routes."""
    fallbacks = plan.fallbacks[uav] if plan.fallbacks else ()
    changed = _hops_of(uav, Routes.of(fallbacks), bytes_of(fallbacks), data_bytes)
    is_replaced = np.zeros(plan.n_uavs, bool)
    is_replaced[changed.source] = True
    route = planned.is_first.cumsum() - 1
    needs_it = np.zeros(len(route), bool)
    needs_it[route[planned.sender == uav]] = True
    is_kept = ~is_replaced[planned.source] & ~needs_it[route]
    both = (np.concatenate([old[is_kept], new]) for old, new in zip(planned, changed, strict=True))
    hops = _Hops(*both)._replace(absent=np.full(is_kept.sum() + len(changed.to), uav))
    order = np.argsort(hops.source, kind="stable")
    return _Hops(*(column[order] for column in hops))


def _hops_of(
    absent: int, routes: Routes, route_bytes: IntArray | None, data_bytes: IntArray
) -> _Hops:
    """Return the hops of one case. A route that states no bytes carries all of its UAV's data."""
    source, sender, to, slot = np.array([routes.source, routes.sender, *routes[1:]], np.int64)
    size = data_bytes[source] if route_bytes is None else route_bytes[routes.route]
    return _Hops(np.full(len(to), absent), source, sender, to, slot, size, routes.is_first)


def _data_bytes(plan: Plan, sensors: IntArray) -> IntArray:
    """Return what each UAV gathers in a lap. With no reading size, that is what its routes say."""
    if plan.parameters.reading_bytes is not None or plan.route_bytes is None:
        return sensors * int(plan.parameters.reading_bytes or 0)
    planned = np.zeros(plan.n_uavs, np.int64)
    np.add.at(planned, plan.routes.source[plan.routes.is_first], plan.route_bytes)
    return np.maximum(planned, sensors > 0)


def _links_of(hops: _Hops, slots_per_period: int) -> _Links:
    columns = (hops.absent, hops.slot % slots_per_period, hops.sender, hops.to)
    first, link = distinct_rows(*columns)
    absent, slot, sender, to = (column[first] for column in columns)
    load = np.bincount(link, hops.size, len(first)).astype(float)
    return _Links(absent, slot, sender, to, load)


def _when(absent: int) -> str:
    return "" if absent == _NOBODY else f"without UAV {absent}, "


def _name(node: int) -> str:
    return "the sink" if node == SINK else f"UAV {node}"


def _hop_name(links: _Links, k: int) -> str:
    ends = f"from UAV {links.sender[k]} to {_name(links.to[k])}"
    return f"{_when(links.absent[k])}the hop {ends} in slot {links.slot[k]}"


def _arrival(
    plan: Plan, hops: _Hops, has_data: np.ndarray, data_bytes: IntArray
) -> Iterator[Violation]:
    """Check that all of each UAV's data has a route to the sink, round any UAV that is absent."""
    n, arrives = plan.n_uavs, hops.to == SINK
    # Row 0 is for the planned routes, and row u + 1 for the absence of UAV u.
    routes, routed_bytes = np.zeros((2, 1 + n * _has_absences(plan), n))
    where = (hops.absent[arrives] + 1, hops.source[arrives])
    np.add.at(routes, where, 1)
    np.add.at(routed_bytes, where, hops.size[arrives])
    is_lost = (routes == 0) if plan.route_bytes is not None else (routes != 1)
    stranded = hops.is_last & ~arrives
    is_lost[hops.absent[stranded] + 1, hops.source[stranded]] = True
    yield from worst(
        "sink", is_lost[0] * 1.0, "", "the route of UAV {} does not end at the sink".format
    )

    is_owed = np.ones(routes.shape, bool)
    is_owed[1:] = has_data  # a pure relay has nothing to lose
    is_owed[1:] &= bool(plan.parameters.lost_uavs)
    np.fill_diagonal(is_owed[1:], False)
    yield from worst(
        "absence",
        (is_lost & is_owed)[1:].ravel() * 1.0,
        "",
        lambda k: f"{_when(k // n)}the data of UAV {k % n} has no route to the sink",
    )
    yield from worst(
        "absence",
        (hops.sender == hops.absent) * (hops.absent != _NOBODY) * 1.0,
        "",
        lambda h: f"{_when(hops.absent[h])}the route of UAV {hops.source[h]} still needs it",
    )
    yield from worst(
        "traffic",
        np.where(is_owed & ~is_lost, data_bytes - routed_bytes, 0).ravel(),
        "bytes",
        lambda k: f"{_when(k // n - 1)}the routes of UAV {k % n} fall short of its data",
    )


def _timing(plan: Plan, hops: _Hops) -> Iterator[Violation]:
    p, slot = plan.parameters, hops.slot

    def data(h: int) -> str:
        return f"{_when(hops.absent[h])}the data of UAV {hops.source[h]}"

    previous_slot = np.concatenate([slot[:1], slot[:-1]])
    free_from = np.where(hops.is_first, 0, previous_slot + 1)
    yield from worst(
        "causality",
        np.maximum(free_from - slot, 0) * p.slot_s,
        "s",
        lambda h: f"{data(h)} is sent in slot {slot[h]}, too early",
        0.0,
    )
    is_late = hops.is_last & (slot >= p.deadline_slots)
    late_s = np.where(is_late, (slot + 1) * p.slot_s - p.deadline_s, 0)
    yield from worst("deadline", late_s, "s", lambda h: f"{data(h)} is late", 0.0)


def _first_of_each(*columns: IntArray) -> IntArray:
    """Return the index of the first of each distinct row, so that no geometry is checked twice."""
    return distinct_rows(*columns)[0]


def _range(plan: Plan, links: _Links) -> Iterator[Violation]:
    p, k = plan.parameters, _first_of_each(links.slot, links.sender, links.to)
    sender, to, range_m = links.sender[k], links.to[k], plan.link_range_m[links.sender[k]]
    if p.sink_height_m is not None:
        # What is left horizontally, by Pythagoras. It is negative if the height alone is too much.
        left = range_m**2 - (p.altitude_m - p.sink_height_m) ** 2
        range_m = np.where(to == SINK, np.sign(left) * np.sqrt(np.abs(left)), range_m)
    pairs = Pairs(sender, to, links.slot[k] * p.slot_rad, p.slot_rad, range_m)
    yield from too_far_or_close(
        "link",
        excess_m(plan.orbits.with_sink(plan.sink_m), pairs, FARTHEST, p),
        lambda i: f"{_hop_name(links, k[i])} is out of range",
    )


def _capacity(plan: Plan, links: _Links) -> Iterator[Violation]:
    p = plan.parameters
    if p.reading_bytes is not None:
        over_bytes = links.load - p.slot_bytes
        yield from worst(
            "capacity", over_bytes, "bytes", lambda k: f"{_hop_name(links, k)} overflows"
        )


def _interference(plan: Plan, links: _Links) -> Iterator[Violation]:
    p, (absent, slot, sender, to, _) = plan.parameters, links
    if p.interference_range_m is None:
        return
    own, other = _simultaneous(links)
    shared = (to[own] == to[other]) | (sender[own] == sender[other]) | (to[own] == sender[other])
    busy = np.where(sender[own] == sender[other], sender[own], to[own])
    yield from worst(
        "interference",
        shared * 1.0,
        "",
        lambda k: f"{_when(absent[own[k]])}{_name(busy[k])} has two links in slot {slot[own[k]]}",
    )
    own, other = own[~shared], other[~shared]
    distinct = _first_of_each(slot[own], to[own], sender[other])
    heard, jammer = own[distinct], sender[other[distinct]]
    least_m = np.full(len(heard), p.interference_range_m)
    pairs = Pairs(jammer, to[heard], slot[heard] * p.slot_rad, p.slot_rad, least_m)
    yield from too_far_or_close(
        "interference",
        excess_m(plan.orbits.with_sink(plan.sink_m), pairs, CLOSEST, p),
        lambda k: (
            f"{_when(absent[heard[k]])}in slot {slot[heard[k]]} UAV {jammer[k]} sends too close "
            f"to {_name(to[heard[k]])}"
        ),
    )


def _simultaneous(links: _Links) -> tuple[IntArray, IntArray]:
    """Return each pair of links that share a case and a slot, in both orders."""
    # The links are sorted by case and slot, so those that share both stand side by side.
    earlier, later = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for step in range(1, len(links.slot)):
        same_case = links.absent[step:] == links.absent[:-step]
        first = np.flatnonzero(same_case & (links.slot[step:] == links.slot[:-step]))
        if not first.size:
            break
        earlier.append(first)
        later.append(first + step)
    own, other = np.concatenate(earlier + later), np.concatenate(later + earlier)
    order = np.lexsort((other, own))
    return own[order], other[order]
