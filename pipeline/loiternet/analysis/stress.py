"""What a finished plan delivers when things go wrong: errors, wind, and the loss of a UAV.

Each sensor stays with its own UAV. Its data is delivered if that UAV still hears it, and the UAV's
data reaches the sink by the deadline: on the planned routes, or on the best that exist. While a UAV
is absent, the planned routes are the plan's fallbacks, if it has any.
"""

import math
from typing import NamedTuple

import numpy as np

from loiternet.analysis.disturbed import positions
from loiternet.analysis.loads import Loads, loads_of
from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex
from loiternet.model.disturbances import ERRORS, WINDS_M_S
from loiternet.model.plan import SINK, Plan
from loiternet.planning.numerics.drift import Circles
from loiternet.planning.numerics.encounter import length
from loiternet.planning.numerics.jit import inner_kernel, kernel
from loiternet.planning.traffic.contacts import climb_m

_DRAWS = 6  # of each size of error, and directions of each wind
_NOBODY = -1  # is lost
_LOOK_RAD = 0.16  # a link is looked at this often in its slot, and at both ends
_ROUNDING_M = 1e-6


class Stressed(NamedTuple):
    planned: FloatArray  # the share of sensors delivered, for each of DISTURBANCES
    best: FloatArray
    clash: bool
    others: float  # the least share of the other UAVs' sensors that any one absence leaves


class _Hops(NamedTuple):
    """The routes in use, one row for each hop."""

    source: IntArray
    sender: IntArray
    to: IntArray
    slot: IntArray
    share: FloatArray  # of its source's data that takes the hop's route


class _Network(NamedTuple):
    circles: Circles  # with the sink last
    hops: _Hops
    served: IntArray  # how many sensors each UAV has
    edge: ComplexArray  # the sensors that an error could put out of reach, and their UAVs
    edge_uav: IntArray
    link_m: float
    sink_link_m: float  # horizontally
    coverage_m: float
    slots: int
    looks: int  # in each slot
    horizon: int


class _Draws(NamedTuple):
    """Some disturbances, with a row for each. Times are angles, 2πt/T."""

    late: FloatArray  # (draw, uav)
    off: ComplexArray  # (draw, uav): how far each circle is displaced
    wind: FloatArray  # as the radius at which the speed in calm air would equal the wind's
    toward: FloatArray


def stress(plan: Plan, rng: np.random.Generator, interference_range_m: float) -> Stressed:
    """Disturb a plan. The same `rng` gives the same errors to any plan of that fleet size."""
    n, network = plan.n_uavs, _network_of(plan)
    disturbed = _delivered_in(network, _draws(rng, n, math.tau / plan.parameters.period_s))
    disturbed = disturbed.reshape(-1, _DRAWS, 2).mean(axis=1)

    looks = network.slots * network.looks
    at = positions(network.circles, looks, np.zeros(n), np.zeros(n, complex), 0.0, 0.0)
    calm = _delivered(network, at, np.zeros(n, complex), np.arange(_NOBODY, n))
    present, absent = calm[0], calm[1:]
    for lost in range(n if plan.fallbacks else 0):
        rerouted = network._replace(hops=_hops_of(loads_of(plan, lost), network.served))
        absent[lost] = _delivered(rerouted, at, np.zeros(n, complex), np.array([lost]))[0]

    counts = np.array([present, *disturbed, absent.mean(axis=0), absent.min(axis=0)])
    planned, best = counts.T / len(plan.assignment)
    clash = _clashes(network, at, interference_range_m)
    of_others = len(plan.assignment) - network.served
    others = (absent[of_others > 0, 0] / of_others[of_others > 0]).min(initial=1.0)
    return Stressed(planned, best, clash, float(others))


def _network_of(plan: Plan) -> _Network:
    p, uav, served = plan.parameters, plan.assignment, plan.sensors_served
    sensors, circles = as_complex(plan.sensors_m), Circles.of(plan.orbits.with_sink(plan.sink_m))
    largest_error_m = ERRORS[-1][1]
    at_edge = _passed_beyond(circles, sensors, uav, p.coverage_radius_m - largest_error_m - 1.0)
    return _Network(
        circles=circles,
        hops=_hops_of(loads_of(plan), served),
        served=served,
        edge=sensors[at_edge],
        edge_uav=uav[at_edge],
        link_m=float(p.link_range_m),
        sink_link_m=float(p.link_range_m - climb_m(p, np.array(SINK))),
        coverage_m=float(p.coverage_radius_m),
        slots=p.slots_per_period,
        looks=math.ceil(p.slot_rad / _LOOK_RAD),
        horizon=min(p.deadline_slots, (plan.n_uavs + 1) * p.slots_per_period),
    )


def _draws(rng: np.random.Generator, n_uavs: int, rate: float) -> _Draws:
    """Return _DRAWS rows for each of ERRORS, and then for each of WINDS_M_S."""
    late, area, turn = rng.random((3, _DRAWS, n_uavs))
    late, off = 2 * late - 1, np.sqrt(area) * np.exp(2j * np.pi * turn)
    toward = 2 * np.pi * (rng.random() + np.arange(_DRAWS) / _DRAWS)
    levels = [(*error, 0.0) for error in ERRORS] + [(0.0, 0.0, wind) for wind in WINDS_M_S]
    timing_s, position_m, wind_m_s = np.array(levels).T
    return _Draws(
        late=(rate * timing_s[:, None, None] * late).reshape(-1, n_uavs),
        off=(position_m[:, None, None] * off).reshape(-1, n_uavs),
        wind=np.repeat(wind_m_s / rate, _DRAWS),
        toward=np.tile(toward, len(levels)),
    )


def _hops_of(loads: Loads, served: IntArray) -> _Hops:
    routes = loads.routes
    share = loads.readings / np.maximum(served, 1)[routes.source]
    return _Hops(routes.source, routes.sender, routes.to, routes.slot, share)


@kernel
def _passed_beyond(c: Circles, sensors: ComplexArray, uav: IntArray, least_m: float) -> np.ndarray:
    """Return whether each sensor's own circle passes farther from it than `least_m`."""
    is_beyond = np.empty(len(sensors), np.bool_)
    for m in range(len(sensors)):
        is_beyond[m] = abs(length(sensors[m] - c.centre[uav[m]]) - c.radius[uav[m]]) > least_m
    return is_beyond


@kernel
def _delivered_in(net: _Network, draws: _Draws) -> FloatArray:
    """Count the sensors delivered in each draw, on the planned and on the best routes."""
    counts, nobody = np.empty((len(draws.wind), 2)), np.full(1, _NOBODY)
    c, looks = net.circles, net.slots * net.looks
    for k in range(len(counts)):
        at = positions(c, looks, draws.late[k], draws.off[k], draws.wind[k], draws.toward[k])
        counts[k, 0], counts[k, 1] = _delivered(net, at, draws.off[k], nobody)[0]
    return counts


@inner_kernel
def _extent(at: ComplexArray, looks: int, u: int, v: int, slot: int) -> tuple[float, float]:
    """Return the least and the greatest squared distance of two nodes within a slot."""
    least, most = np.inf, 0.0
    for k in range(np.uint64(slot * looks), np.uint64((slot + 1) * looks + 1)):
        apart = at[u, k] - at[v, k]
        square = apart.real**2 + apart.imag**2
        least, most = min(least, square), max(most, square)
    return least, most


@inner_kernel
def _squared_range(net: _Network, receiver: int) -> float:
    return ((net.sink_link_m if receiver == SINK else net.link_m) + _ROUNDING_M) ** 2


@kernel
def _delivered(net: _Network, at: ComplexArray, off: ComplexArray, losses: IntArray) -> FloatArray:
    """Count the sensors delivered on planned and on best routes, without each UAV of `losses`."""
    heard, (links, starts) = _heard(net, off), _links_that_hold(net, at, off)
    counts = np.zeros((len(losses), 2))
    for case, lost in enumerate(losses):
        planned_share = _share_arriving(net, at, lost)
        last_slot = _last_chances(net, links, starts, lost)
        for u in range(len(heard)):
            counts[case, 0] += heard[u] * round(planned_share[u], 9)  # split routes add up to 1
            counts[case, 1] += heard[u] * (last_slot[u] >= 0)
    return counts


@kernel
def _heard(net: _Network, off: ComplexArray) -> IntArray:
    """Count the sensors that each UAV still hears from its displaced circle."""
    c, heard = net.circles, net.served.copy()
    for m in range(len(net.edge)):
        u = np.uint64(net.edge_uav[m])  # unsigned, so that no index is tested for being negative
        miss = abs(length(net.edge[m] - c.centre[u] - off[u]) - c.radius[u])
        heard[u] -= miss > net.coverage_m + _ROUNDING_M
    return heard


@kernel
def _links_that_hold(
    net: _Network, at: ComplexArray, off: ComplexArray
) -> tuple[IntArray, IntArray]:
    """Return the two ends of each link, slot by slot, and where each slot's links begin."""
    c, near = net.circles, [(0, 0)][:0]  # empty, and of a type that numba can see
    for u in range(len(off)):
        for v in range(SINK, u):
            apart = c.centre[u] + off[u] - c.centre[v] - (off[v] if v != SINK else 0j)
            if length(apart) <= c.radius[u] + c.radius[v] + net.link_m + _ROUNDING_M:
                near.append((u, v))
    links = np.empty((net.slots * len(near), 2), np.int64)
    starts, count = np.zeros(net.slots + 1, np.int64), 0
    for slot in range(net.slots):
        for u, v in near:
            links[count, 0], links[count, 1] = u, v
            count += _extent(at, net.looks, u, v, slot)[1] <= _squared_range(net, v)
        starts[slot + 1] = count
    return links, starts


@kernel
def _share_arriving(net: _Network, at: ComplexArray, lost: int) -> FloatArray:
    """Return the share of each UAV's data whose route holds."""
    hops, share, is_whole = net.hops, np.zeros(len(net.served)), True
    for h in range(len(hops.to)):
        u, v = hops.sender[h], hops.to[h]
        _, longest = _extent(at, net.looks, u, v, hops.slot[h] % net.slots)
        is_whole = is_whole and u != lost and longest <= _squared_range(net, v)
        if v == SINK:
            share[hops.source[h]] += hops.share[h] * is_whole
            is_whole = True
    return share


@kernel
def _last_chances(net: _Network, links: IntArray, starts: IntArray, lost: int) -> IntArray:
    """Scan back from the deadline for the last slot in which each node can send in time, or -1."""
    last = np.full(len(net.served) + 1, -1)
    last[SINK], last_gain = net.horizon, net.horizon
    unreached = len(net.served) - (lost != _NOBODY)
    for slot in range(net.horizon - 1, -1, -1):
        for e in range(starts[slot % net.slots], starts[slot % net.slots + 1]):
            for u, v in ((links[e, 0], links[e, 1]), (links[e, 1], links[e, 0])):
                if last[u] < 0 and last[v] > slot and u != lost:
                    last[u], last_gain, unreached = slot, slot, unreached - 1
        if not unreached or last_gain - slot > net.slots:  # then no earlier slot can add a node
            break
    return last


@kernel
def _clashes(net: _Network, at: ComplexArray, within_m: float) -> bool:
    """Whether a node has two links in a slot, or another sender is this close to a receiver."""
    sender, to, slot = net.hops.sender, net.hops.to, net.hops.slot % net.slots
    for own in range(len(slot)):
        for other in range(len(slot)):
            is_one_link = sender[own] == sender[other] and to[own] == to[other]
            if slot[own] == slot[other] and not is_one_link:
                shared = sender[own] == sender[other] or to[own] == to[other]
                closest, _ = _extent(at, net.looks, sender[other], to[own], slot[own])
                if shared or closest <= within_m**2:
                    return True
    return False
