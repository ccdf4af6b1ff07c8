"""Give each sensor an interval of its own, in range of a UAV.

Each UAV's lap is cut into equal turns, each long enough for one upload, and the sensors are matched
to turns. A sensor's turns at one UAV are a single run, so the matching needs no list of edges.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from loiternet.model import wind
from loiternet.model.arrays import ComplexArray, FloatArray, IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters, whole_slots
from loiternet.planning.numerics.drift import Circles, Drift
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.outcome import Status, Unplanned

_NONE = -1
# More turns in a lap would take memory, and are needed only for as many sensors on one UAV.
_ENOUGH_TURNS = 20_000
# The lag in a wind is sampled, and this covers what falls between the samples.
_TRACKS_RAD, _LAG_GUARD = np.linspace(0, np.pi, 91), 1.001


class _Lap(NamedTuple):
    """Times are angles, 2πt/T. Turn k of UAV u has the number u·turns + k."""

    circles: Circles
    stray: FloatArray  # how far each UAV may be from the schedule along its circle
    coverage_m: float
    upload: float
    turns: int


class Ring(NamedTuple):
    """The distances from each circle's centre at which a sensor is sure of a whole turn."""

    middle_m: FloatArray
    half_width_m: FloatArray
    # The rate at which each of those grows with the radius.
    middle_slope: FloatArray
    half_width_slope: FloatArray


def heard_ring(p: Parameters, radius_m: FloatArray) -> Ring:
    """Return eq. (4) for a sensor that must be in range over an arc of ±θ, and not at one point.

    Both ends of the arc are within R* of the distances r·cos θ ± √(R*² − r²·sin²θ).
    """
    coverage_m, arc_rad = p.coverage_radius_m - p.position_tolerance_m, needed_arc_rad(p, radius_m)
    sideways_m = radius_m * np.sin(arc_rad)
    half_width_m = np.sqrt(np.maximum(coverage_m**2 - sideways_m**2, 1e-6))
    slope = -sideways_m * np.sin(arc_rad) / half_width_m
    return Ring(radius_m * np.cos(arc_rad), half_width_m, np.cos(arc_rad), slope)


def needed_arc_rad(p: Parameters, radius_m: FloatArray) -> FloatArray:
    """Return how far to either side of a sensor a UAV must hear it, to be sure of a whole turn."""
    if p.upload_s is None:
        return np.zeros(len(radius_m))
    turn_s = p.period_s / max(_turns(p, 0), 1)
    arc_rad = _stray_rad(p, radius_m) + np.pi * (p.upload_s + turn_s) / p.period_s
    return np.minimum(arc_rad, np.pi)


def schedule_uploads(
    p: Parameters, orbits: Orbits, sensors: ComplexArray, preferred: IntArray
) -> tuple[IntArray, FloatArray]:
    """Return each sensor's UAV and the start of its upload, or raise Unplanned.

    A sensor stays with its `preferred` UAV, unless it must move for all to have a turn.
    """
    assert p.upload_s is not None
    lap = _Lap(
        Circles.of(orbits),
        _stray_rad(p, orbits.radius_m),
        float(p.coverage_radius_m - p.position_tolerance_m),
        2 * math.pi * p.upload_s / p.period_s,
        _turns(p, int(np.bincount(preferred).max())),
    )
    first, count = _preferred_windows(lap, sensors, preferred)
    turn, left_out = _match(lap, sensors, preferred, first, count, np.argsort(count, kind="stable"))
    if left_out != _NONE:
        why = "shares its UAVs with too many others"
        if not count[left_out]:
            why = "is not in range throughout any of the lap's equal turns"
        raise Unplanned(
            Status.NOT_FOUND,
            f"sensor {left_out} {why} for an upload of {p.upload_s:g} s (traffic.upload_s)",
        )
    return turn // lap.turns, turn % lap.turns * p.period_s / lap.turns


def _turns(p: Parameters, most_sensors: int) -> int:
    assert p.upload_s is not None
    return min(whole_slots(p.period_s, p.upload_s), max(_ENOUGH_TURNS, 4 * most_sensors))


def _stray_rad(p: Parameters, radius_m: FloatArray) -> FloatArray:
    drift = Drift.of(p)
    if not drift.wind:
        return np.full(len(radius_m), drift.timing)
    lag_rad = wind.lag_rad(_TRACKS_RAD, drift.wind / radius_m[:, None])
    return drift.timing + _LAG_GUARD * np.abs(lag_rad).max(axis=1)


@kernel
def _window(lap: _Lap, u: int, sensor: complex) -> tuple[int, int]:
    """Return the first turn of the lap in which UAV u can hear a whole upload, and how many can."""
    c, offset = lap.circles, sensor - lap.circles.centre[u]
    square, radius = offset.real**2 + offset.imag**2, c.radius[u]
    # By the law of cosines, the sensor is in range within acos(edge) of the closest pass.
    edge = (square + radius**2 - lap.coverage_m**2) / (2 * math.sqrt(square) * radius + 1e-12)
    if edge >= 1:
        return 0, 0
    step = math.tau / lap.turns
    best_start = c.direction[u] * (cmath.phase(offset) - c.phase[u]) - lap.upload / 2
    if edge <= -1:
        return math.ceil((best_start - math.pi) / step) % lap.turns, lap.turns
    leeway = math.acos(edge) - lap.stray[u] - lap.upload / 2
    first, last = math.ceil((best_start - leeway) / step), math.floor((best_start + leeway) / step)
    return first % lap.turns, max(last - first + 1, 0)


@kernel
def _preferred_windows(
    lap: _Lap, sensors: ComplexArray, preferred: IntArray
) -> tuple[IntArray, IntArray]:
    first, count = np.empty(len(sensors), np.int64), np.empty(len(sensors), np.int64)
    for m in range(len(sensors)):
        first[m], count[m] = _window(lap, preferred[m], sensors[m])
    return first, count


@kernel
def _next_open(skip: IntArray, turn: int) -> int:
    """Return the first open turn from `turn` on. An open turn t has skip[t] == t (union-find)."""
    while skip[turn] != turn:
        skip[turn] = skip[skip[turn]]
        turn = skip[turn]
    return turn


@kernel
def _open_turn(skip: IntArray, turns: int, u: int, first: int, count: int) -> int:
    """Return the first open turn of a window, which may run on into the next lap."""
    begin = u * turns
    turn = _next_open(skip, begin + first)
    if turn < begin + min(first + count, turns):
        return turn
    turn = _next_open(skip, begin)
    return turn if turn < begin + first + count - turns else _NONE


@kernel
def _match(
    lap: _Lap, sensors: ComplexArray, preferred: IntArray,
    first: IntArray, count: IntArray, order: IntArray,
) -> tuple[IntArray, int]:  # fmt: skip
    """Return each sensor's turn and, if there is no matching of them all, one that is left out."""
    total = len(lap.stray) * lap.turns
    free, unseen, holder = np.arange(total + 1), np.arange(total + 1), np.full(total, _NONE)
    turn_of = np.full(len(sensors), _NONE)
    for m in order:  # from the closest pass on if it can be, or else anywhere in the window
        u, half = preferred[m], count[m] // 2
        turn = _open_turn(free, lap.turns, u, (first[m] + half) % lap.turns, count[m] - half)
        if turn == _NONE:
            turn = _open_turn(free, lap.turns, u, first[m], count[m])
        if turn != _NONE:
            turn_of[m], holder[turn], free[turn] = turn, m, turn + 1

    ousted_by = np.empty(len(sensors), np.int64)
    for m in order:
        if turn_of[m] != _NONE:
            continue
        mover, turn = _augmenting_path(lap, sensors, m, free, unseen, holder, turn_of, ousted_by)
        if turn == _NONE:
            return turn_of, m
        free[turn] = turn + 1
        while turn != _NONE:  # each sensor of the path leaves its turn to the one before it
            holder[turn] = mover
            turn_of[mover], turn = turn, turn_of[mover]
            mover = ousted_by[mover]
    return turn_of, _NONE


@kernel
def _augmenting_path(
    lap: _Lap, sensors: ComplexArray, start: int, free: IntArray, unseen: IntArray,
    holder: IntArray, turn_of: IntArray, ousted_by: IntArray,
) -> tuple[int, int]:  # fmt: skip
    """Search breadth first for a sensor that can move to a free turn, and return the two.

    `ousted_by` then leads from that sensor back to `start`.
    """
    queue, head, found, mover = [start], 0, _NONE, start
    while head < len(queue) and found == _NONE:
        mover, head = queue[head], head + 1
        for u in range(len(lap.stray)):
            first, count = _window(lap, u, sensors[mover])
            if count == 0:
                continue
            found = _open_turn(free, lap.turns, u, first, count)
            if found != _NONE:
                break
            turn = _open_turn(unseen, lap.turns, u, first, count)
            while turn != _NONE:
                unseen[turn], ousted_by[holder[turn]] = turn + 1, mover
                queue.append(holder[turn])
                turn = _open_turn(unseen, lap.turns, u, first, count)
    for m in queue[1:]:
        unseen[turn_of[m]] = turn_of[m]
    return mover, found
