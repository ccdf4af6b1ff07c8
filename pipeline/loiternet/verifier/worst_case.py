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

# As a factor, each turns its worst case into the greatest value.
FARTHEST, CLOSEST = 1, -1
# The most by which a bound is cautious.
CAUTION_CALM_M, CAUTION_WIND_M = 0.05, 0.25
# A pair that needs more boxes than this is left unsettled. A million take about four seconds.
_MOST_BOXES_A_PAIR = 5_000_000
# More boxes than this are taken in two lots, one after the other, which bounds the memory.
_MOST_BOXES_AT_ONCE = 50_000
# A box is cut into this many. More parts need fewer rounds, and bound more boxes in each.
_PARTS = 3
# The three sides of a box.
_TIME, _WIND_DIRECTION, _WIND_SPEED = range(3)
_ROUNDING_RAD = 1e-8  # each arc is this much longer, so that rounding never shortens it


class Pairs(NamedTuple):
    """Two nodes, while 2πt/T sweeps `span_rad` from `start_rad`, and the distance allowed.

    A node is a UAV, or the sink.
    """

    u: IntArray
    v: IntArray
    start_rad: FloatArray
    span_rad: float
    limit_m: FloatArray


class _Boxes(NamedTuple):
    """Each box is some instants and some winds, in which one pair has still to be judged."""

    pair: IntArray
    middle: FloatArray  # (box, side)
    half: FloatArray  # (box, side): half of its width

    def chosen(self, which: Any) -> "_Boxes":
        return _Boxes(self.pair[which], self.middle[which], self.half[which])

    def cut(self, side: IntArray) -> "_Boxes":
        """Cut each box into equal parts along one of its sides."""
        along = np.eye(3)[side]
        half = self.half / np.where(along, _PARTS, 1)
        steps = np.arange(1 - _PARTS, _PARTS, 2)[:, None, None]
        middle = (self.middle + steps * along * half).reshape(-1, 3)
        return _Boxes(np.tile(self.pair, _PARTS), middle, np.tile(half, (_PARTS, 1)))


def excess_m(nodes: Orbits, pairs: Pairs, sign: int, p: Parameters) -> FloatArray:
    """Return by how much each pair can be beyond (FARTHEST) or within (CLOSEST) its limit.

    It is never less than the truth. Where it is positive, it is at most the caution more, or
    infinite if the search could not settle whether the limit is kept.
    """
    # Each aircraft may be off its place in any direction. The sink, of radius 0, stays put.
    flying = (nodes.radius_m[pairs.u] > 0).astype(int) + (nodes.radius_m[pairs.v] > 0)
    pairs = pairs._replace(limit_m=pairs.limit_m - sign * flying * p.position_tolerance_m)
    if p.timing_tolerance_s or p.wind_tolerance_m_s:
        return _branch_and_bound(nodes, pairs, sign, p)
    closest_m, farthest_m = distance_range_m(
        nodes, pairs.u, pairs.v, pairs.start_rad, pairs.span_rad
    )
    return farthest_m - pairs.limit_m if sign == FARTHEST else pairs.limit_m - closest_m


def _branch_and_bound(nodes: Orbits, pairs: Pairs, sign: int, p: Parameters) -> FloatArray:
    """Cut boxes until each is settled, and return each pair's greatest bound on its excess."""
    count, rates = len(pairs.u), _lead_rates(nodes, p)
    caution_m = CAUTION_WIND_M if p.wind_tolerance_m_s else CAUTION_CALM_M
    worst_m = np.full(count, -np.inf)  # the greatest bound of any settled box
    reached_m = np.full(count, -np.inf)  # an excess that some instant and wind is sure to reach
    boxes_so_far = np.zeros(count, int)
    lots = [_whole_boxes(pairs, p)] if count else []
    while lots:
        boxes = lots.pop()
        if len(boxes.pair) > _MOST_BOXES_AT_ONCE:
            halves = np.array_split(np.argsort(boxes.pair, kind="stable"), 2)
            lots += map(boxes.chosen, halves)
            continue
        boxes_so_far += np.bincount(boxes.pair, minlength=count)
        bound_m, doubt_m = _bounds(nodes, pairs, boxes, rates, sign, p)
        np.maximum.at(reached_m, boxes.pair, bound_m - doubt_m.sum(axis=1))

        may_break_the_limit = bound_m > 0
        is_too_cautious = bound_m > reached_m[boxes.pair] + caution_m
        is_open = may_break_the_limit & is_too_cautious
        is_given_up = is_open & (boxes_so_far[boxes.pair] > _MOST_BOXES_A_PAIR)
        bound_m[is_given_up] = np.inf
        is_open[is_given_up] = False
        np.maximum.at(worst_m, boxes.pair[~is_open], bound_m[~is_open])
        if is_open.any():
            most_in_doubt = doubt_m[is_open].argmax(axis=1)
            lots.append(boxes.chosen(is_open).cut(most_in_doubt))
    return worst_m


def _whole_boxes(pairs: Pairs, p: Parameters) -> _Boxes:
    """Return one box for each pair, of all its instants and all winds."""
    half = np.zeros((len(pairs.u), 3))
    half[:, _TIME] = pairs.span_rad / 2
    half[:, _WIND_DIRECTION] = np.pi if p.wind_tolerance_m_s else 0.0
    half[:, _WIND_SPEED] = p.wind_tolerance_m_s / 2
    middle = half.copy()
    middle[:, _TIME] += pairs.start_rad
    return _Boxes(np.arange(len(pairs.u)), middle, half)


def _bounds(
    nodes: Orbits, pairs: Pairs, boxes: _Boxes, rates: FloatArray, sign: int, p: Parameters
) -> tuple[FloatArray, FloatArray]:
    """Return a bound on the excess in each box, and how much of it each side leaves in doubt.

    From the middle of a box to any point of it, a node's angle moves by at most its rates times the
    half-widths. So its arc at the middle, lengthened by that angle, holds it throughout the box,
    and the extreme distance of the two long arcs is a bound. No point of a long arc is farther from
    the short one than the radius times that angle. So the bound, less those lengths for both nodes,
    is reached at the middle: their sum is the doubt.
    """
    arcs, doubt_m = [], np.zeros(boxes.half.shape)
    for node in (pairs.u[boxes.pair], pairs.v[boxes.pair]):
        moves_rad = boxes.half * rates[node]
        arcs.append(_arc(nodes, node, boxes, moves_rad, p))
        doubt_m += nodes.radius_m[node, None] * moves_rad
    return sign * (_extreme_m(arcs[0], arcs[1], sign) - pairs.limit_m[boxes.pair]), doubt_m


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
    big_k, big_e = ellipk(k**2), ellipe(k**2)
    with_speed = np.pi / 2 * (big_k / big_e**2 + (big_k - big_e) / (k * big_e))
    return np.column_stack([fastest, fastest - 1, fastest * with_speed / speed_m_s])


def _speed_m_s(nodes: Orbits, p: Parameters) -> FloatArray:
    # Any speed does for the sink, whose arc has no length.
    return np.where(nodes.radius_m > 0, nodes.speed_m_s(p.period_s), 100 + p.wind_tolerance_m_s)


class _Arc(NamedTuple):
    """The part of a circle within `half_rad` of the angle `middle_rad`, for each box."""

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


def _arc(nodes: Orbits, node: IntArray, boxes: _Boxes, moves_rad: Any, p: Parameters) -> _Arc:
    """Return an arc that holds the node throughout each box."""
    direction, phase_rad = nodes.direction[node], nodes.phase_rad[node]
    slip_rad = boxes.half[:, _TIME] + 2 * np.pi * p.timing_tolerance_s / p.period_s
    # A UAV never flies backward, so the ends in time are exact, and only the wind's sides add.
    ends = boxes.middle[:, _TIME] + np.outer([-1, 1], slip_rad)
    if p.wind_tolerance_m_s:
        toward_rad = boxes.middle[:, _WIND_DIRECTION]
        wind_ratio = boxes.middle[:, _WIND_SPEED] / _speed_m_s(nodes, p)[node]
        track = wind.track_rad(phase_rad + direction * ends, direction, toward_rad)
        ends = ends + wind.lead_rad(track, wind_ratio)
    by_wind_rad = moves_rad[:, _WIND_DIRECTION] + moves_rad[:, _WIND_SPEED]
    return _Arc(
        centre=as_complex(nodes.centre_m)[node],
        radius_m=nodes.radius_m[node],
        middle_rad=phase_rad + direction * (ends[0] + ends[1]) / 2,
        half_rad=(ends[1] - ends[0]) / 2 + by_wind_rad + _ROUNDING_RAD,
    )


def _extreme_m(a: _Arc, b: _Arc, sign: int) -> FloatArray:
    """Return the greatest or least distance between two arcs.

    It is reached at an end of one, or with both on the line of the centres, or where they cross.
    A candidate that does not lie on both arcs is NaN.
    """
    candidates_m = [*_from_the_ends_m(a, b, sign), *_from_the_ends_m(b, a, sign), *_in_line_m(a, b)]
    if sign == FARTHEST:
        return np.fmax.reduce(candidates_m)
    return np.where(_cross(a, b), 0.0, np.fmin.reduce(candidates_m))


def _from_the_ends_m(one: _Arc, other: _Arc, sign: int) -> Any:
    """Return the extreme distance from each end of one arc to the whole of the other."""
    ends_rad = one.middle_rad + np.outer([-1, 1], one.half_rad)
    offset = one.centre + one.radius_m * np.exp(1j * ends_rad) - other.centre
    # On the other's circle the extreme is straight across, or straight toward. Turn onto its arc.
    off_rad = other.off_rad(np.angle(-sign * offset))
    return np.abs(np.abs(offset) + sign * other.radius_m * np.exp(1j * off_rad))


def _in_line_m(a: _Arc, b: _Arc) -> Any:
    """Return the four distances between the points of two arcs on the line of their centres."""
    apart_m, bearing = np.abs(b.centre - a.centre), np.angle(b.centre - a.centre)
    side = np.array([[1], [-1]])  # ahead of a centre on that line, and behind it
    angle_rad = bearing + np.pi * (side < 0)
    on_a_m = np.where(a.holds(angle_rad), side * a.radius_m, np.nan)
    on_b_m = np.where(b.holds(angle_rad), apart_m + side * b.radius_m, np.nan)
    return np.abs(on_b_m - on_a_m[:, None]).reshape(4, -1)


def _cross(a: _Arc, b: _Arc) -> Any:
    """Return whether the arcs share a point at which their circles cross."""
    apart_m, bearing = np.abs(b.centre - a.centre), np.angle(b.centre - a.centre)
    with np.errstate(invalid="ignore", divide="ignore"):  # NaN for circles that do not cross
        cosine = (apart_m**2 + a.radius_m**2 - b.radius_m**2) / (2 * apart_m * a.radius_m)
        on_a_rad = bearing + np.outer([1, -1], np.arccos(cosine))
        on_b_rad = np.angle(a.centre + a.radius_m * np.exp(1j * on_a_rad) - b.centre)
        return (a.holds(on_a_rad) & b.holds(on_b_rad)).any(axis=0)
