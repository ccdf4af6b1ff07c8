"""What a finished plan delivers when things go wrong: errors, wind, and the loss of a UAV.

Each sensor stays with its own UAV. Its data is delivered if that UAV still hears it, and the UAV's
data reaches the sink by the deadline: on the planned routes, or on the best that exist. While a UAV
is absent, the planned routes are the plan's fallbacks, if it has any.
"""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex
from loiternet.model.disturbances import ERRORS, WINDS_M_S
from loiternet.model.plan import SINK, Plan, Route, Routes
from loiternet.planning.numerics.drift import Circles, lag_of, place, progress
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.traffic.contacts import climb_m

_DRAWS = 6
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


def stress(plan: Plan, rng: np.random.Generator, interference_range_m: float) -> Stressed:
    """Disturb a plan. The same `rng` gives the same errors to any plan of that fleet size."""
    p, n, rate = plan.parameters, plan.n_uavs, 2 * math.pi / plan.parameters.period_s
    sensors, uav = as_complex(plan.sensors_m), plan.assignment
    circles = Circles.of(plan.orbits.with_sink(plan.sink_m))
    offset = sensors - circles.centre[uav]
    miss_m = np.abs(np.sqrt(offset.real**2 + offset.imag**2) - circles.radius[uav])
    at_edge = miss_m > p.coverage_radius_m - ERRORS[-1][1] - 1
    network = _Network(
        circles=circles,
        hops=_hops_of(plan, plan.route_list()),
        served=plan.sensors_served,
        edge=sensors[at_edge],
        edge_uav=uav[at_edge],
        link_m=float(p.link_range_m),
        sink_link_m=float(p.link_range_m - climb_m(p, np.array(SINK))),
        coverage_m=float(p.coverage_radius_m),
        slots=p.slots_per_period,
        looks=math.ceil(p.slot_rad / _LOOK_RAD),
        horizon=min(p.deadline_slots, (n + 1) * p.slots_per_period),
    )
    late, area, turn = rng.random((3, _DRAWS, n))
    late, off = 2 * late - 1, np.sqrt(area) * np.exp(2j * np.pi * turn)
    towards = 2 * np.pi * (rng.random() + np.arange(_DRAWS) / _DRAWS)
    on_time, on_course, nobody = np.zeros(n), np.zeros(n, complex), np.array([-1])

    calm = _delivered(network, on_time, on_course, 0.0, 0.0, np.arange(-1, n))
    for lost in range(n if plan.fallbacks else 0):
        rerouted = network._replace(hops=_hops_of(plan, plan.routes_without(lost)))
        calm[1 + lost] = _delivered(rerouted, on_time, on_course, 0.0, 0.0, np.array([lost]))[0]

    def mean_of(draws: Iterable[tuple[FloatArray, ComplexArray, float, float]]) -> FloatArray:
        return np.mean([_delivered(network, *draw, nobody)[0] for draw in draws], axis=0)

    errors = [
        mean_of((rate * timing_s * late[k], position_m * off[k], 0.0, 0.0) for k in range(_DRAWS))
        for timing_s, position_m in ERRORS
    ]
    winds = [mean_of((on_time, on_course, w / rate, to) for to in towards) for w in WINDS_M_S]
    counts = np.array([calm[0], *errors, *winds, calm[1:].mean(axis=0), calm[1:].min(axis=0)])
    clash = _clashes(network, *plan.routes.links(p.slots_per_period), interference_range_m)
    of_others = len(sensors) - network.served
    others = (calm[1:, 0][of_others > 0] / of_others[of_others > 0]).min(initial=1.0)
    return Stressed(counts[:, 0] / len(sensors), counts[:, 1] / len(sensors), clash, float(others))


def _hops_of(plan: Plan, listed: list[Route]) -> _Hops:
    routes = Routes.of(listed)
    share = (
        plan.readings_on(listed)[routes.route] / np.maximum(plan.sensors_served, 1)[routes.source]
    )
    return _Hops(routes.source, routes.sender, routes.to, routes.slot, share)


@kernel
def _positions(
    net: _Network, late: FloatArray, off: ComplexArray, wind: float, toward: float
) -> ComplexArray:
    """Return where each node is at each look of one period, its end included."""
    c, looks = net.circles, net.slots * net.looks
    at = np.empty((len(c.radius), looks + 1), np.complex128)
    for k in range(looks + 1):
        at[SINK, k] = c.centre[SINK]
    for u in range(len(late)):
        lag, step = lag_of(c, u, wind), cmath.exp(1j * c.direction[u] * math.tau / looks)
        arm = place(c, u, -late[u]) - c.centre[u]
        for k in range(looks):
            if wind:
                x = progress(c, u, math.tau * k / looks - late[u], toward, lag)
                arm = place(c, u, x) - c.centre[u]
            at[u, k] = c.centre[u] + off[u] + arm
            arm *= step  # in calm air, that is all there is to it
        at[u, looks] = at[u, 0]
    return at


@kernel
def _extent(net: _Network, at: ComplexArray, u: int, v: int, slot: int) -> tuple[float, float]:
    """Return the least and the greatest squared distance of two nodes within a slot."""
    least, most = np.inf, 0.0
    for k in range(slot * net.looks, (slot + 1) * net.looks + 1):
        apart = at[u, k] - at[v, k]
        square = apart.real**2 + apart.imag**2
        least, most = min(least, square), max(most, square)
    return least, most


@kernel
def _holds(net: _Network, at: ComplexArray, u: int, v: int, slot: int) -> bool:
    range_m = net.sink_link_m if v == SINK else net.link_m
    return _extent(net, at, u, v, slot % net.slots)[1] <= (range_m + _ROUNDING_M) ** 2


@kernel
def _share_arriving(net: _Network, at: ComplexArray, lost: int) -> FloatArray:
    """Return the share of each UAV's data whose route holds."""
    hops, share, is_whole = net.hops, np.zeros(len(net.served)), True
    for h in range(len(hops.to)):
        sender = hops.sender[h]
        is_whole = is_whole and sender != lost and _holds(net, at, sender, hops.to[h], hops.slot[h])
        if hops.to[h] == SINK:
            share[hops.source[h]] += hops.share[h] * is_whole
            is_whole = True
    return share


@kernel
def _delivered(
    net: _Network, late: FloatArray, off: ComplexArray, wind: float, toward: float, losses: IntArray
) -> FloatArray:
    """Count the sensors delivered on planned and on best routes, without each UAV of `losses`."""
    c, n, at = net.circles, len(late), _positions(net, late, off, wind, toward)
    heard = np.empty(n)
    for u in range(n):
        heard[u] = net.served[u]
    for m in range(len(net.edge)):
        u = net.edge_uav[m]
        offset = net.edge[m] - c.centre[u] - off[u]
        miss = abs(math.sqrt(offset.real**2 + offset.imag**2) - c.radius[u])
        heard[u] -= miss > net.coverage_m + _ROUNDING_M
    near = [(0, 0)][:0]
    for u in range(n):
        for v in range(SINK, u):
            apart = c.centre[u] + off[u] - c.centre[v] - (off[v] if v != SINK else 0j)
            reach = c.radius[u] + c.radius[v] + net.link_m + _ROUNDING_M
            if apart.real**2 + apart.imag**2 <= reach**2:
                near.append((u, v))
    links, starts = [(0, 0)][:0], np.zeros(net.slots + 1, np.int64)
    for slot in range(net.slots):
        for u, v in near:
            if _holds(net, at, u, v, slot):
                links.append((u, v))
        starts[slot + 1] = len(links)

    counts = np.zeros((len(losses), 2))
    for case, lost in enumerate(losses):
        arrives = _share_arriving(net, at, lost)
        # Backward from the deadline: the last slot in which each node can still send in time.
        last = np.full(n + 1, -1)
        last[SINK] = net.horizon
        for slot in range(net.horizon - 1, -1, -1):
            for e in range(starts[slot % net.slots], starts[slot % net.slots + 1]):
                for u, v in (links[e], links[e][::-1]):
                    if last[u] < 0 and last[v] > slot and u != lost:
                        last[u] = slot
        for u in range(n):
            counts[case, 0] += heard[u] * round(arrives[u], 9)  # split routes add up to just 1
            counts[case, 1] += heard[u] * (last[u] >= 0)
    return counts


@kernel
def _clashes(
    net: _Network, sender: IntArray, to: IntArray, slot: IntArray, within_m: float
) -> bool:
    """Whether a node has two links in a slot, or another sender is this close to a receiver."""
    n = len(net.served)
    at = _positions(net, np.zeros(n), np.zeros(n, np.complex128), 0.0, 0.0)
    for own in range(len(slot)):
        for other in range(len(slot)):
            if own != other and slot[own] == slot[other]:
                shared = sender[own] == sender[other] or to[own] == to[other]
                if shared or _extent(net, at, sender[other], to[own], slot[own])[0] <= within_m**2:
                    return True
    return False
