"""Choose directions and phases at which every UAV has a second way to the sink.

In a tree, each pair can meet at its closest points. Round a cycle they seldom all can, and which
cycles to close is a discrete choice, so this is simulated annealing. A move turns one UAV. Its
measure is the sum, over the UAVs, of the cost of the cheapest route in the worst absence, where a
link costs the square of its shortfall.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.plan import SINK
from loiternet.planning.joint.layout import ANGLE, RADIUS, SEND, Layout, ScaledRules
from loiternet.planning.joint.schedule import orbits_in_metres
from loiternet.planning.numerics.drift import Circles
from loiternet.planning.numerics.jit import inner_kernel, kernel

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
# The inner loops run in single precision, over rows that fill whole vector registers of this size.
_LANES = 8
# A link is tried with each UAV early and late, at the start of the slot and at its end. These are
# the pairs of those four corners that can be the farthest or the closest.
_CORNER_PAIRS = ((0, 0), (3, 3), (0, 1), (1, 0), (2, 3), (3, 2))


class _Fleet(NamedTuple):
    rules: ScaledRules
    circles: Circles  # with the sink last; the phases and directions are what changes
    pairs: IntArray  # (pair, 2): the nodes whose circles are near; the sink comes second
    has_data: np.ndarray
    ticks: int  # the slots of a lap that are looked at
    turns: Any  # (2, corner, tick): the cosine and the sine of how far a UAV has turned by then
    laps: int  # that a route may take


class _Meetings(NamedTuple):
    """What the phases make of each pair."""

    tick: IntArray  # of its best slot
    cost: FloatArray  # of a link in that slot
    collision: FloatArray  # the cost of passing too close


class _Room(NamedTuple):
    """Arrays to work in, so that a move allocates nothing."""

    at: Any  # (node, 2, corner, tick): x and y
    longest: Any  # (tick,): of one pair, squared
    closest: Any
    latest_first: IntArray  # the pairs
    next_place: IntArray  # (tick,), for sorting those
    onward: Any  # (uav, absent): the cost from a UAV to the sink, from now on, in each absence
    has_route: np.ndarray  # (uav,): False while none of those costs can have fallen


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
    fleet = _Fleet(rules, circles, pairs, has_data, ticks, _turns(rules, ticks), laps)
    _anneal(fleet, _room(n, len(pairs), ticks), temperatures, rng.random((moves, 5)))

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


def _whole_lanes(count: int) -> int:
    return math.ceil(count / _LANES) * _LANES


def _turns(rules: ScaledRules, ticks: int) -> Any:
    corners = np.array([-rules.sway, rules.sway, rules.slot - rules.sway, rules.slot + rules.sway])
    angle = corners[:, None] + math.tau * np.arange(_whole_lanes(ticks)) / ticks
    return np.array([np.cos(angle), np.sin(angle)], np.float32)


def _room(n_uavs: int, pairs: int, ticks: int) -> _Room:
    return _Room(
        at=np.empty((n_uavs + 1, 2, 4, _whole_lanes(ticks)), np.float32),
        longest=np.empty(_whole_lanes(ticks), np.float32),
        closest=np.empty(_whole_lanes(ticks), np.float32),
        latest_first=np.empty(pairs, np.int64),
        next_place=np.empty(ticks, np.int64),
        onward=np.empty((n_uavs, _whole_lanes(n_uavs)), np.float32),
        has_route=np.empty(n_uavs, bool),
    )


@kernel
def _anneal(fleet: _Fleet, room: _Room, temperatures: FloatArray, draws: FloatArray) -> None:
    """Change the fleet's phases and directions in place, with one row of `draws` for each move."""
    c, pairs, n = fleet.circles, fleet.pairs, len(fleet.has_data)
    meetings, trial = _no_meetings(len(pairs)), _no_meetings(len(pairs))
    for u in range(n + 1):
        _trace(fleet, u, room.at)
    for u in range(n):
        _meet(fleet, u, room, meetings, meetings)
    value = _measure(fleet, room, meetings)
    for move in range(len(temperatures)):
        pick, kind, side, size, luck = draws[move]
        end = int(pick * 2 * len(pairs))
        u, v = pairs[end // 2, end % 2], pairs[end // 2, 1 - end % 2]
        if u == SINK:
            u, v = v, u
        phase, direction, sign = c.phase[u], c.direction[u], 1 if side < 0.5 else -1
        if kind < _MEETING_SHARE:
            c.direction[u] = sign
            c.phase[u] = math.tau * size if v == SINK else _phase_to_meet(c, u, v)
        else:
            c.phase[u] += sign * _NUDGE_RAD * size**2
        _trace(fleet, u, room.at)
        _meet(fleet, u, room, meetings, trial)
        new_value = _measure(fleet, room, trial)
        if new_value - value <= -temperatures[move] * math.log(1 - luck):
            meetings, trial, value = trial, meetings, new_value
        else:
            c.phase[u], c.direction[u] = phase, direction
            _trace(fleet, u, room.at)


@kernel
def _no_meetings(pairs: int) -> _Meetings:
    return _Meetings(np.zeros(pairs, np.int64), np.zeros(pairs), np.zeros(pairs))


@kernel
def _phase_to_meet(c: Circles, u: int, v: int) -> float:
    """Return the phase at which u faces v just as v faces u, as in Proposition 1."""
    bearing = cmath.phase(c.centre[v] - c.centre[u])
    when = c.direction[v] * (bearing + math.pi - c.phase[v])
    return float(bearing - c.direction[u] * when)


@kernel
def _trace(fleet: _Fleet, u: int, at: Any) -> None:
    """Write where a node is at each corner of each tick."""
    c = fleet.circles
    arm = c.radius[u] * complex(math.cos(c.phase[u]), math.sin(c.phase[u]))
    ahead = 1j * c.direction[u] * arm  # the arm, a quarter of a lap later
    cosine, sine = fleet.turns[0].reshape(-1), fleet.turns[1].reshape(-1)
    _rotate(at[u, 0].reshape(-1), c.centre[u].real, arm.real, ahead.real, cosine, sine)
    _rotate(at[u, 1].reshape(-1), c.centre[u].imag, arm.imag, ahead.imag, cosine, sine)


@inner_kernel
def _rotate(out: Any, centre: float, now: float, ahead: float, cosine: Any, sine: Any) -> None:
    for k in range(len(out)):
        out[k] = np.float32(centre) + np.float32(now) * cosine[k] + np.float32(ahead) * sine[k]


@kernel
def _meet(fleet: _Fleet, moved: int, room: _Room, before: _Meetings, after: _Meetings) -> None:
    """Write the meetings as they are after one UAV has moved."""
    rules = fleet.rules
    for k in range(len(fleet.pairs)):
        u, v = fleet.pairs[k, 0], fleet.pairs[k, 1]
        after.tick[k], after.cost[k] = before.tick[k], before.cost[k]
        after.collision[k] = before.collision[k]
        if moved != u and moved != v:
            continue
        _compare_tracks(room.at[u], room.at[v], room.longest, room.closest)
        best, shortest, closest = 0, room.longest[0], room.closest[0]
        for tick in range(fleet.ticks):
            best = tick if room.longest[tick] < shortest else best
            shortest, closest = min(shortest, room.longest[tick]), min(closest, room.closest[tick])
        shortfall = math.sqrt(shortest) - (rules.sink_link if v == SINK else rules.link)
        after.tick[k], after.cost[k] = best, max(shortfall + _COMFORTABLE, 0.0) ** 2
        if v != SINK and rules.separation:
            too_close = max(rules.separation + _COMFORTABLE - math.sqrt(closest), 0.0)
            after.collision[k] = _COLLISION_WEIGHT * too_close**2


@inner_kernel
def _compare_tracks(ours: Any, theirs: Any, longest: Any, closest: Any) -> None:
    """Write the greatest and the least squared distance over the corners of each tick."""
    for tick in range(len(longest)):
        longest[tick], closest[tick] = 0.0, np.inf
    for our_corner, their_corner in _CORNER_PAIRS:
        for tick in range(len(longest)):
            dx = ours[0, our_corner, tick] - theirs[0, their_corner, tick]
            dy = ours[1, our_corner, tick] - theirs[1, their_corner, tick]
            square = dx * dx + dy * dy
            longest[tick] = square if square > longest[tick] else longest[tick]
            closest[tick] = square if square < closest[tick] else closest[tick]


@kernel
def _measure(fleet: _Fleet, room: _Room, meetings: _Meetings) -> float:
    """Scan the meetings backward in time, for the cheapest routes in all absences at once."""
    n, onward = len(fleet.has_data), room.onward
    onward.fill(_NO_ROUTE_COST)
    has_route = room.has_route
    has_route.fill(False)
    _sort_latest_first(meetings.tick, room.next_place, room.latest_first)
    in_time = fleet.rules.last_send - fleet.rules.slot / 2
    for lap in range(fleet.laps - 1, -1, -1):
        for k in room.latest_first:
            u, v, cost = fleet.pairs[k, 0], fleet.pairs[k, 1], meetings.cost[k]
            if v == SINK:
                late = math.tau * (lap + meetings.tick[k] / fleet.ticks) - in_time
                cost += _LATE_COST + _LATER_COST * late if late > 0 else 0.0
                _deliver(onward, np.uint64(u), np.float32(cost))
                has_route[u] = True
            elif has_route[u] or has_route[v]:
                _hand_over(onward, np.uint64(u), np.uint64(v), np.float32(cost))
                has_route[u] = has_route[v] = True
    total = meetings.collision.sum()
    for u in range(n):
        # A pure relay needs a route only while all are present, which is its best case.
        if fleet.has_data[u]:
            onward[u, u] = 0.0  # its own absence does not count
            total += _largest(onward[u, :n])
        else:
            total += onward[u, :n].min()
    return float(total)


@inner_kernel
def _largest(costs: Any) -> Any:
    """Compare floats of 0 or more by their bits: only then is the loop run on the vector units."""
    bits, most = costs.view(np.int32), np.int32(0)
    for k in range(len(bits)):
        most = max(most, bits[k])
    return np.int32(most).view(np.float32)


@inner_kernel
def _deliver(onward: Any, u: Any, cost: Any) -> None:
    for absent in range(np.uint64(onward.shape[1])):
        known = onward[u, absent]
        onward[u, absent] = cost if (cost < known) & (absent != u) else known


@inner_kernel
def _hand_over(onward: Any, u: Any, v: Any, cost: Any) -> None:
    """Let each of two UAVs use the other's route, but not in its own absence."""
    for absent in range(np.uint64(onward.shape[1])):
        from_u, from_v = onward[u, absent], onward[v, absent]
        onward[u, absent] = from_v + cost if from_v + cost < from_u else from_u
        onward[v, absent] = from_u + cost if from_u + cost < from_v else from_v
    onward[u, u] = onward[v, v] = _NO_ROUTE_COST


@inner_kernel
def _sort_latest_first(tick: IntArray, next_place: IntArray, order: IntArray) -> None:
    """A counting sort."""
    next_place.fill(0)
    for one in tick:
        next_place[one] += 1
    later = 0
    for k in range(len(next_place) - 1, -1, -1):
        next_place[k], later = later, later + next_place[k]
    for pair, one in enumerate(tick):
        order[next_place[one]] = pair
        next_place[one] += 1
