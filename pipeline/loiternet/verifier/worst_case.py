"""Bounds on the distance between two aircraft that are early, late, and in a wind.

At one instant in one wind, a UAV that may be early or late lies on an arc of its circle, and the
extremes of the distance between two arcs are known exactly. For a box of instants and winds the
arcs are lengthened by as far as their ends can move within it, which gives a true bound. A box is
split until its bound is within the limit, or close to a distance that is really reached.
"""

from typing import Any, NamedTuple

import numpy as np

from loiternet.model import wind
from loiternet.model.arrays import FloatArray, IntArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.verifier.distance import distance_range_m

FARTHEST, CLOSEST = 1, -1
# The most by which a bound is cautious.
CAUTION_CALM_M, CAUTION_WIND_M = 0.05, 0.25
# A pair that needs more boxes than this is left unsettled. A million take about four seconds.
_MOST_BOXES_A_PAIR = 5_000_000
# More boxes than this are taken in two lots, one after the other, which bounds the memory.
_MOST_BOXES_AT_ONCE = 50_000
_PARTS = 3


class Pairs(NamedTuple):
    """Two nodes, while 2πt/T sweeps `span_rad` from `start_rad`, and the distance allowed."""

    u: IntArray
    v: IntArray
    start_rad: FloatArray
    span_rad: float
    limit_m: FloatArray


def excess_m(nodes: Orbits, pairs: Pairs, sign: int, p: Parameters) -> FloatArray:
    """Return by how much each pair can be beyond (FARTHEST) or within (CLOSEST) its limit.

    It is never less than the truth. Where it is positive, it is at most the caution more, or
    infinite if the search could not settle whether the limit is kept.
    """
    flying = (nodes.radius_m[pairs.u] > 0).astype(int) + (nodes.radius_m[pairs.v] > 0)
    limit_m = pairs.limit_m - sign * flying * p.position_tolerance_m
    if not p.timing_tolerance_s and not p.wind_tolerance_m_s:
        closest_m, farthest_m = distance_range_m(nodes, *pairs[:4])
        return farthest_m - limit_m if sign == FARTHEST else limit_m - closest_m

    count, windy = len(pairs.u), p.wind_tolerance_m_s > 0
    caution_m = CAUTION_WIND_M if windy else CAUTION_CALM_M
    # A box is a middle and a half-width in time, the wind's direction and the wind's speed.
    pair = np.arange(count)
    half = np.tile([pairs.span_rad / 2, np.pi * windy, p.wind_tolerance_m_s / 2], (count, 1))
    middle = half + np.outer(pairs.start_rad, [1, 0, 0])
    rates = _lead_rates(nodes, p)
    worst_m, reached_m = np.full((2, count), -np.inf)
    lots, boxes = [(pair, middle, half)] if count else [], np.zeros(count, int)
    while lots:
        pair, middle, half = lots.pop()
        if len(pair) > _MOST_BOXES_AT_ONCE:
            halves = np.array_split(np.argsort(pair, kind="stable"), 2)
            lots += [(pair[some], middle[some], half[some]) for some in halves]
            continue
        boxes += np.bincount(pair, minlength=count)
        ends = [(side[pair], half * rates[side[pair]]) for side in pairs[:2]]
        one, other = (_arc(nodes, node, middle, half[:, 0], moves, p) for node, moves in ends)
        bound_m = sign * (_extreme_m(one, other, sign) - limit_m[pair])
        spread_m: Any = sum(nodes.radius_m[node, None] * moves for node, moves in ends)
        np.maximum.at(reached_m, pair, bound_m - spread_m.sum(axis=1))
        is_open = bound_m > np.maximum(reached_m[pair] + caution_m, 0)
        is_given_up = is_open & (boxes[pair] > _MOST_BOXES_A_PAIR)
        bound_m[is_given_up], is_open[is_given_up] = np.inf, False
        np.maximum.at(worst_m, pair[~is_open], bound_m[~is_open])
        if is_open.any():
            lots.append(_split(pair[is_open], middle[is_open], half[is_open], spread_m[is_open]))
    return worst_m


def _split(pair: Any, middle: Any, half: Any, spread_m: Any) -> tuple[Any, Any, Any]:
    """Cut each box along the side that leaves its bound most in doubt."""
    along = np.eye(3)[spread_m.argmax(axis=1)]
    half = half / np.where(along, _PARTS, 1)
    steps = np.arange(1 - _PARTS, _PARTS, 2)[:, None, None]
    middles = (middle + steps * along * half).reshape(-1, 3)
    return np.tile(pair, _PARTS), middles, np.tile(half, (_PARTS, 1))


def _lead_rates(nodes: Orbits, p: Parameters) -> FloatArray:
    """Bound how fast each node's angle moves with time, the wind's direction, and its speed.

    Let v be the speed in calm air, V the airspeed, w the wind, g the ground speed and k = w/V. An
    aircraft whose track is at ψ to the wind is due there at the uniform angle

        u = (π/2)·(E(ψ, k) − k·sin ψ) / E(k),

    with E and K the elliptic integrals (see `model.wind`). Then:

    - With time, its angle moves at ∂ψ/∂u = g/v, which is at most (V + w)/v.
    - Turning the wind turns ψ and u alike, so its angle moves at |g/v − 1| ≤ (V + w)/v − 1.
    - With k, it moves at (g/v)·|∂u/∂k|. As dE/dk = −(K − E)/k, the term in sin ψ gives at most
      K/E². The other, E(ψ, k)/E(k), gives two parts of opposite sign, each at most (K − E)/(k·E).
      And k grows with w no faster than 1/v, since V ≥ v and V grows with w.

    All three bounds are greatest in the strongest wind.
    """
    if not p.wind_tolerance_m_s:
        return np.tile([1.0, 0, 0], (len(nodes.radius_m), 1))
    from scipy.special import ellipe, ellipk

    speed_m_s = _speed_m_s(nodes, p)
    ratio = p.wind_tolerance_m_s / speed_m_s
    airspeed = wind.airspeed_ratio(ratio)
    k, fastest = ratio / airspeed, airspeed + ratio
    first, second = ellipk(k**2), ellipe(k**2)
    with_speed = np.pi / 2 * (first / second**2 + (first - second) / (k * second))
    return np.column_stack([fastest, fastest - 1, fastest * with_speed / speed_m_s])


def _speed_m_s(nodes: Orbits, p: Parameters) -> FloatArray:
    # Any speed does for the sink, whose arc has no length.
    return np.where(nodes.radius_m > 0, nodes.speed_m_s(p.period_s), 100 + p.wind_tolerance_m_s)


class _Arc(NamedTuple):
    centre: Any
    radius_m: FloatArray
    middle_rad: FloatArray
    half_rad: FloatArray

    def holds(self, angle_rad: Any) -> Any:
        return self.off_rad(angle_rad) == 0

    def off_rad(self, angle_rad: Any) -> Any:
        """Return the least turn that brings an angle onto the arc."""
        turn = np.abs((angle_rad - self.middle_rad + np.pi) % (2 * np.pi) - np.pi)
        return np.maximum(turn - self.half_rad, 0)


def _arc(nodes: Orbits, node: IntArray, box: Any, half_rad: Any, moves: Any, p: Parameters) -> _Arc:
    """Return an arc that holds the node throughout each box."""
    direction, phase_rad = nodes.direction[node], nodes.phase_rad[node]
    slip_rad = half_rad + 2 * np.pi * p.timing_tolerance_s / p.period_s
    # A UAV never flies backward, so the ends in time are exact.
    ends = box[:, 0] + np.outer([-1, 1], slip_rad)
    if p.wind_tolerance_m_s:
        track = wind.track_rad(phase_rad + direction * ends, direction, box[:, 1])
        ends = ends + wind.lead_rad(track, box[:, 2] / _speed_m_s(nodes, p)[node])
    return _Arc(
        as_complex(nodes.centre_m)[node],
        nodes.radius_m[node],
        phase_rad + direction * ends.mean(axis=0),
        (ends[1] - ends[0]) / 2 + moves[:, 1] + moves[:, 2] + 1e-8,
    )


def _extreme_m(a: _Arc, b: _Arc, sign: int) -> FloatArray:
    """Return the greatest or least distance between two arcs.

    It is reached at an end of one, or with both on the line of the centres, or where they cross.
    """
    found = []
    for one, other in ((a, b), (b, a)):
        ends = one.middle_rad + np.outer([-1, 1], one.half_rad)
        offset = one.centre + one.radius_m * np.exp(1j * ends) - other.centre
        off_rad = other.off_rad(np.angle(-sign * offset))
        found += list(np.abs(np.abs(offset) + sign * other.radius_m * np.exp(1j * off_rad)))
    apart_m, bearing = np.abs(b.centre - a.centre), np.angle(b.centre - a.centre)
    sides = [(side, bearing + np.pi * (side < 0)) for side in (1, -1)]
    for side_a, on_a in ((side, a.holds(angle)) for side, angle in sides):
        for side_b, angle in sides:
            along_m = np.abs(apart_m + side_b * b.radius_m - side_a * a.radius_m)
            found.append(np.where(on_a & b.holds(angle), along_m, found[0]))
    if sign == CLOSEST:
        with np.errstate(invalid="ignore", divide="ignore"):
            turn = np.arccos(
                (apart_m**2 + a.radius_m**2 - b.radius_m**2) / (2 * apart_m * a.radius_m)
            )
            for angle in (bearing + turn, bearing - turn):
                there = np.angle(a.centre + a.radius_m * np.exp(1j * angle) - b.centre)
                found.append(np.where(a.holds(angle) & b.holds(there), 0.0, found[0]))
    return np.max(found, axis=0) if sign == FARTHEST else np.min(found, axis=0)
