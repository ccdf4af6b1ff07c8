"""Compare the tracks that aircraft flew with their plan.

An error along the circle counts as timing, against the schedule in the wind that the aircraft
measured. An error across it counts as position.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.model import wind
from loiternet.model.arrays import ComplexArray, FloatArray, as_complex
from loiternet.model.plan import SINK, Plan

_ON_CIRCLE = 0.5  # of the radius, either side
_LEAST_LAPS = 3
_LOCK_LAPS = 2  # as in the script: a swing through the tolerances can take one lap
_LONGEST_GAP_S = 3.0  # between two positions, for a hop within it to be judged
_SAME_CENTRE_M = 1.0


class Track(NamedTuple):
    name: str
    time_s: FloatArray  # since the GPS epoch
    at_m: ComplexArray
    wind_m_s: ComplexArray  # toward which it blows; NaN where the log does not say
    in_auto: Any
    loiters_m: ComplexArray  # the centres in its mission, if the log has that
    whole: bool  # whether the log could be read to its end


class Flown(NamedTuple):
    """One UAV's time on its circle."""

    uav: int
    track: Track
    late_s: FloatArray
    out_m: FloatArray
    locked: bool  # whether it flew two laps on end within the tolerances
    judged: slice  # from the end of those laps; or if there is none, the second half

    @property
    def worst(self) -> tuple[float, float]:
        late_s, out_m = self.late_s[self.judged], self.out_m[self.judged]
        return float(np.abs(late_s).max()), float(np.abs(out_m).max())

    @property
    def span_s(self) -> tuple[float, float]:
        return float(self.track.time_s[self.judged][0]), float(self.track.time_s[-1])


class Flight(NamedTuple):
    aircraft: list[Flown]
    wind_m_s: complex
    hops: int  # that could be judged: both ends have logs of that time
    hops_in_range: int


def compare(plan: Plan, tracks: Sequence[Track], timing_s: float, position_m: float) -> Flight:
    circling: dict[int, Track] = {}
    for u, track in (_on_its_circle(plan, one) for one in tracks):
        if u in circling:
            raise InputError(
                f"{circling[u].name} and {track.name} are both of UAV {u}. Give one of them."
            )
        circling[u] = track
    # The guarantee is for one wind that moves all the aircraft. An estimate is slow to settle.
    winds = np.concatenate([one.wind_m_s[len(one.time_s) // 2 :] for one in circling.values()])
    winds = winds[np.isfinite(winds)]
    common = complex(winds.mean()) if len(winds) else 0j
    aircraft = [
        _errors(plan, u, circling[u], common, timing_s, position_m) for u in sorted(circling)
    ]
    return Flight(aircraft, common, *_hops(plan, {one.uav: one for one in aircraft}))


def _on_its_circle(plan: Plan, track: Track) -> tuple[int, Track]:
    """Find which circle a track flew for longest, and keep just that stretch of it."""
    period_s, centre = plan.parameters.period_s, as_complex(plan.orbits.centre_m)
    named = np.abs(track.loiters_m[:, None] - centre).min(axis=0, initial=np.inf) < _SAME_CENTRE_M
    if len(track.loiters_m) and not named.any():
        raise InputError(
            f"{track.name} is from another mission: its loiter is on no circle of this plan."
        )
    best = (0.0, 0, 0, 0)
    for u in np.flatnonzero(named | (not named.any())).tolist():
        offset, radius_m = track.at_m - centre[u], plan.orbits.radius_m[u]
        on = track.in_auto & (np.abs(np.abs(offset) - radius_m) < _ON_CIRCLE * radius_m)
        edges = np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2)
        for first, end in edges.tolist():
            turned = np.unwrap(np.angle(offset[first:end])) * plan.orbits.direction[u]
            best = max(best, ((turned[-1] - turned[0]) / (2 * np.pi), u, first, end))
    laps, u, first, end = best
    if laps < _LEAST_LAPS:
        cause = (
            "It is cut off, or the flight ended early."
            if named.any() or laps > 0.9
            else "It is from another mission, or is cut off before it got there."
        )
        raise InputError(
            f"{track.name} has {laps:.1f} laps on a circle of this plan, and {_LEAST_LAPS} are "
            f"needed. {cause}"
        )
    if end < len(track.time_s) and track.in_auto[end]:  # it took a while to leave
        end = max(int(np.searchsorted(track.time_s, track.time_s[end] - period_s / 2)), first + 2)
    columns = ("time_s", "at_m", "wind_m_s", "in_auto")
    return u, track._replace(**{name: getattr(track, name)[first:end] for name in columns})


def _errors(
    plan: Plan, u: int, track: Track, wind_m_s: complex, timing_s: float, position_m: float
) -> Flown:
    period_s = plan.parameters.period_s
    _, radius_m, phase_rad, direction = (values[u] for values in plan.orbits)
    offset = track.at_m - as_complex(plan.orbits.centre_m)[u]
    ratio = abs(wind_m_s) / plan.orbits.speed_m_s(period_s)[u]
    lag_rad = wind.lag_rad(wind.track_rad(np.angle(offset), direction, np.angle(wind_m_s)), ratio)
    due_s = (direction * (np.angle(offset) - phase_rad) + lag_rad) * period_s / (2 * np.pi)
    late_s = (track.time_s - due_s + period_s / 2) % period_s - period_s / 2
    out_m = np.abs(offset) - radius_m
    bad = np.flatnonzero((np.abs(late_s) > timing_s) | (np.abs(out_m) > position_m))
    lock_s = _LOCK_LAPS * period_s
    starts, ends = np.append(0, bad + 1), np.append(bad, len(late_s)) - 1
    starts = starts[
        (starts <= ends) & (track.time_s[ends] - track.time_s[np.minimum(starts, ends)] >= lock_s)
    ]
    first = len(late_s) // 2
    if len(starts):
        first = int(np.searchsorted(track.time_s, track.time_s[starts[0]] + lock_s))
    return Flown(u, track, late_s, out_m, len(starts) > 0, slice(min(first, len(late_s) - 1), None))


def _hops(plan: Plan, flown: dict[int, Flown]) -> tuple[int, int]:
    """Count each link in each lap in which both of its ends are judged, and those in range."""
    p, total, good = plan.parameters, 0, 0
    for sender, receiver, slot in zip(*plan.routes.links(p.slots_per_period), strict=True):
        ends = [flown.get(int(node)) for node in (sender, receiver) if node != SINK]
        if None in ends:
            continue
        tracks, spans = zip(*((one.track, one.span_s) for one in ends if one), strict=True)
        first_s, last_s = max(span[0] for span in spans), min(span[1] for span in spans)
        laps = np.arange(
            np.ceil(first_s / p.period_s - slot / p.slots_per_period),
            np.floor(last_s / p.period_s - (slot + 1) / p.slots_per_period) + 1,
        )
        time_s = laps[:, None] * p.period_s + (slot + np.linspace(0, 1, 9)) * p.slot_s
        for track in tracks:
            after = np.searchsorted(track.time_s, time_s).clip(1, len(track.time_s) - 1)
            time_s = time_s[(np.diff(track.time_s)[after - 1] <= _LONGEST_GAP_S).all(axis=1)]
        at_m = [_position_m(plan, one, time_s) for one in ends if one] + [complex(*plan.sink_m)]
        total += len(time_s)
        good += int(
            (np.abs(at_m[0] - at_m[1]).max(axis=1, initial=0) <= plan.link_range_m[sender]).sum()
        )
    return total, good


def _position_m(plan: Plan, one: Flown, time_s: FloatArray) -> Any:
    """Interpolate around the circle, since a .tlog has only a few positions a second."""
    offset = one.track.at_m - (centre := as_complex(plan.orbits.centre_m)[one.uav])
    radius_m, angle = (
        np.interp(time_s, one.track.time_s, v)
        for v in (np.abs(offset), np.unwrap(np.angle(offset)))
    )
    return centre + radius_m * np.exp(1j * angle)
