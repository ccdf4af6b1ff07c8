"""Choose directions and phases at which every UAV has a second way to the sink.

In a tree, each pair can meet at its closest points. Round a cycle they seldom all can, and which
cycles to close is a discrete choice, so this is simulated annealing. A move turns one UAV. Its
measure is the sum, over the UAVs, of the cost of the cheapest route in the worst absence, where a
link costs the square of its shortfall.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.model.plan import SINK
from loiternet.planning.joint.layout import ANGLE, RADIUS, SEND, Layout, ScaledRules
from loiternet.planning.joint.schedule import orbits_in_metres
from loiternet.planning.numerics.drift import Circles
from loiternet.planning.numerics.jit import kernel, vector_kernel

# Lengths are in the search's units, and costs in their squares.
_NEARLY = 0.25  # circles that are out of range by more than this have no link
_COMFORTABLE = 0.04  # a link with less to spare has a cost
_LATE_COST, _LATER_COST = 0.1, 0.02  # for missing the deadline, and for each radian of that
_GRACE_LAPS = 1.5  # data that is later than this has no route,
_NO_ROUTE_COST = 1.0  # which costs so much
_COLLISION_WEIGHT = 10.0
_MOST_TICKS = 48  # a lap of more slots is looked at only this often
_HOTTEST, _COLDEST = 0.03, 0.0003
_MOVES_PER_UAV = 600
# A move costs about one operation for each pair, lap and absence. Past this many in all, fewer
# moves are made, and from a lower temperature.
_MOST_OPERATIONS = 1e10
_MEETING_SHARE = 0.5  # of the moves put a UAV in step with a neighbour; the rest nudge its phase
_NUDGE_RAD = 0.5


class _Fleet(NamedTuple):
    rules: ScaledRules
    circles: Circles  # with the sink last; the phases and directions are what changes
    pairs: IntArray  # (pair, 2): the nodes whose circles are near; the sink comes second
    has_data: np.ndarray
    ticks: int  # the slots of a lap that are looked at
    laps: int  # that a route may take


class _Meetings(NamedTuple):
    """What the phases make of each pair."""

    tick: IntArray  # of its best slot
    cost: FloatArray  # of a link in that slot
    collision: FloatArray  # the cost of passing too close


def choose_phases(
    layout: Layout, rules: ScaledRules, has_data: np.ndarray, rng: np.random.Generator
) -> Layout:
    """Return a timed layout with new directions and phases, and the same circles."""
    n, orbits = len(layout.state), orbits_in_metres(layout, rules, np.zeros(2))
    columns = (layout.centre, layout.state[:, RADIUS], orbits.phase_rad, orbits.direction)
    circles = Circles(*(np.append(column, 0) for column in columns))
    pairs = _near_pairs(circles, rules, layout)
    laps = math.ceil(min(rules.last_send / math.tau, n) + _GRACE_LAPS)
    ticks = min(round(math.tau / rules.slot), _MOST_TICKS)
    afforded = min(1.0, _MOST_OPERATIONS / (_MOVES_PER_UAV * n * len(pairs) * laps * n))
    moves = math.ceil(afforded * _MOVES_PER_UAV * n)
    temperatures = np.geomspace(max(afforded * _HOTTEST, _COLDEST), _COLDEST, moves)
    fleet = _Fleet(rules, circles, pairs, has_data, ticks, laps)
    _anneal(fleet, temperatures, rng.random((moves, 5)))

    state, direction = layout.state.copy(), circles.direction[:n].copy()
    state[:, SEND], state[:, ANGLE] = 0, circles.phase[:n] + direction * rules.slot / 2
    return layout._replace(state=state, tree=layout.tree._replace(direction=direction))


def _near_pairs(c: Circles, rules: ScaledRules, layout: Layout) -> IntArray:
    """Return the pairs that are nearly in range, and those that the layout means to link."""
    n = len(layout.state)
    gap = np.abs(c.centre[:, None] - c.centre) - rules.arm_share * (c.radius[:, None] + c.radius)
    is_near = gap < rules.link + _NEARLY
    is_near[np.arange(n), layout.tree.parent] = True
    is_near[tuple(layout.tree.spares.T)] = True
    u, v = np.nonzero(np.triu(is_near | is_near.T, 1))
    return np.column_stack([u, np.where(v == n, SINK, v)])


@kernel
def _anneal(fleet: _Fleet, temperatures: FloatArray, draws: FloatArray) -> None:
    """Change the fleet's phases and directions in place, with one row of `draws` for each move."""
    c, pairs, n = fleet.circles, fleet.pairs, len(fleet.has_data)
    at = np.empty((n + 1, fleet.ticks, 4), np.complex128)
    for u in range(n + 1):
        _trace(fleet, u, at)
    meetings = _Meetings(np.zeros(len(pairs), np.int64), np.zeros(len(pairs)), np.zeros(len(pairs)))
    for u in range(n):
        _meet(fleet, u, at, meetings)
    value = _measure(fleet, meetings)
    for move in range(len(temperatures)):
        pick, kind, side, size, luck = draws[move]
        end = int(pick * 2 * len(pairs))
        u, v = pairs[end // 2, end % 2], pairs[end // 2, 1 - end % 2]
        if u == SINK:
            u, v = v, u
        phase, direction = c.phase[u], c.direction[u]
        if kind < _MEETING_SHARE:
            c.direction[u] = 1 if side < 0.5 else -1
            c.phase[u] = math.tau * size if v == SINK else _phase_to_meet(c, u, v)
        else:
            c.phase[u] += _NUDGE_RAD * size**2 * (1 if side < 0.5 else -1)
        trial = _Meetings(meetings.tick.copy(), meetings.cost.copy(), meetings.collision.copy())
        _trace(fleet, u, at)
        _meet(fleet, u, at, trial)
        new_value = _measure(fleet, trial)
        if new_value - value <= -temperatures[move] * math.log(1 - luck):
            meetings, value = trial, new_value
        else:
            c.phase[u], c.direction[u] = phase, direction
            _trace(fleet, u, at)


@kernel
def _phase_to_meet(c: Circles, u: int, v: int) -> float:
    """Return the phase at which u faces v just as v faces u, as in Proposition 1."""
    bearing = cmath.phase(c.centre[v] - c.centre[u])
    when = c.direction[v] * (bearing + math.pi - c.phase[v])
    return float(bearing - c.direction[u] * when)


@kernel
def _trace(fleet: _Fleet, u: int, at: ComplexArray) -> None:
    """Write where a node is at each tick: early and late at the slot's start, then at its end."""
    c, sway, slot = fleet.circles, fleet.rules.sway, fleet.rules.slot
    step = cmath.exp(1j * c.direction[u] * math.tau / fleet.ticks)
    for corner, x in enumerate((-sway, sway, slot - sway, slot + sway)):
        arm = c.radius[u] * cmath.exp(1j * (c.phase[u] + c.direction[u] * x))
        for tick in range(fleet.ticks):
            at[u, tick, corner] = c.centre[u] + arm
            arm *= step


@kernel
def _meet(fleet: _Fleet, moved: int, at: ComplexArray, meetings: _Meetings) -> None:
    """Bring the meetings of one UAV's pairs up to date."""
    rules = fleet.rules
    for k in range(len(fleet.pairs)):
        u, v = fleet.pairs[k, 0], fleet.pairs[k, 1]
        if moved != u and moved != v:
            continue
        shortest = closest = np.inf  # both squared
        for tick in range(fleet.ticks):
            longest = 0.0
            for mine, theirs in ((0, 0), (3, 3), (0, 1), (1, 0), (2, 3), (3, 2)):
                apart = at[u, tick, mine] - at[v, tick, theirs]
                square = apart.real**2 + apart.imag**2
                longest, closest = max(longest, square), min(closest, square)
            if longest < shortest:
                shortest, meetings.tick[k] = longest, tick
        shortfall = math.sqrt(shortest) - (rules.sink_link if v == SINK else rules.link)
        meetings.cost[k] = max(shortfall + _COMFORTABLE, 0.0) ** 2
        if v != SINK and rules.separation:
            too_close = max(rules.separation + _COMFORTABLE - math.sqrt(closest), 0.0)
            meetings.collision[k] = _COLLISION_WEIGHT * too_close**2


@vector_kernel
def _measure(fleet: _Fleet, meetings: _Meetings) -> float:
    """Scan the meetings backward in time, for the cheapest routes in all absences at once."""
    n, latest_first = len(fleet.has_data), np.argsort(-meetings.tick)
    # onward[u, a] is the cost from UAV u to the sink, from now on, while UAV a is absent.
    onward = np.full((n, n), _NO_ROUTE_COST)
    in_time = fleet.rules.last_send - fleet.rules.slot / 2
    for lap in range(fleet.laps - 1, -1, -1):
        for k in latest_first:
            u, v, cost = fleet.pairs[k, 0], fleet.pairs[k, 1], meetings.cost[k]
            if v == SINK:
                late = math.tau * (lap + meetings.tick[k] / fleet.ticks) - in_time
                cost += _LATE_COST + _LATER_COST * late if late > 0 else 0.0
                for absent in range(n):
                    onward[u, absent] = min(onward[u, absent], cost)
            else:
                for absent in range(n):
                    from_u, from_v = onward[u, absent], onward[v, absent]
                    onward[u, absent] = min(from_u, from_v + cost)
                    onward[v, absent] = min(from_v, from_u + cost)
                onward[v, v] = _NO_ROUTE_COST
            onward[u, u] = _NO_ROUTE_COST
    total = meetings.collision.sum()
    for u in range(n):
        if fleet.has_data[u]:
            onward[u, u] = 0.0  # in its own absence it needs no route
            total += onward[u].max()
        else:  # a pure relay needs one only while all are present
            total += onward[u].min()
    return float(total)
