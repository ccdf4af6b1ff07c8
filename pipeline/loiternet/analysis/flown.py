"""Compare what aircraft flew with their plan, from each one's first lock until it last left.

An error along the circle counts as timing, against the schedule in the wind that the aircraft
measured at the time. An error across it counts as position. The height has the same tolerance.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from loiternet.analysis.timetable import LOCK_LAPS
from loiternet.analysis.tracks import ENDS_IN_FLIGHT, Sortie, Track
from loiternet.model import wind
from loiternet.model.arrays import ComplexArray, FloatArray
from loiternet.model.plan import SINK, Plan

_STEADY_LAPS = 2  # as in the script: a swing through the tolerances can take one lap
_LONGEST_GAP_S = 3.0  # between two positions, for a hop within it to be judged
_LONGEST_SILENCE_LAPS = 0.5  # a longer gap in a log could hide an error
_INSTANTS_PER_HOP = 9


class Interruption(NamedTuple):
    """A time after the first lock in which the log does not show that the plan was kept."""

    samples: slice
    causes: list[str]


class Flown(NamedTuple):
    """One sortie, and its errors at each sample."""

    uav: int
    track: Track
    ending: str
    late_s: FloatArray
    out_m: FloatArray
    high_m: FloatArray
    locked: bool  # whether it flew two laps on end within the tolerances
    judged: slice  # from the end of the first such laps; or if there are none, the second half
    interruptions: list[Interruption]

    def worst_in(self, samples: slice) -> tuple[float, float, float]:
        """The largest errors in timing, in position and in height."""
        errors = np.abs([self.late_s, self.out_m, self.high_m])
        late_s, out_m, high_m = errors[:, samples].max(axis=1).tolist()
        return late_s, out_m, high_m

    @property
    def worst(self) -> tuple[float, float, float]:
        return self.worst_in(self.judged)

    @property
    def span_s(self) -> tuple[float, float]:
        return float(self.track.time_s[self.judged][0]), float(self.track.time_s[-1])

    @property
    def joining_s(self) -> float:
        """How long it was on its circle before it locked; or in all, if it never did."""
        first_s, last_s = self.span_s
        return (first_s if self.locked else last_s) - float(self.track.time_s[0])


class Flight(NamedTuple):
    aircraft: list[Flown]
    too_short: list[Flown]  # not judged: they end with no lock, and before one was due
    overdue: list[Flown]  # those of `aircraft` that had no lock when it was due
    withdrawn: list[Flown]  # those of `aircraft` that left for good before that, with no lock
    strongest_wind_m_s: float
    hops: int  # that could be judged: both ends have logs of that time
    hops_in_range: int


def compare(plan: Plan, sorties: Sequence[Sortie], timing_s: float, position_m: float) -> Flight:
    at_s, wind_m_s = _wind_by_lap(plan, sorties)
    flown = [
        _flown(plan, one, np.interp(one.track.time_s, at_s, wind_m_s), timing_s, position_m)
        for one in sorties
    ]
    aircraft, too_short, overdue, withdrawn = [], [], [], []
    strongest_m_s = 0.0
    for one in flown:
        if one.joining_s > LOCK_LAPS * plan.parameters.period_s:
            overdue.append(one)
        elif _is_withdrawn(one, flown):
            withdrawn.append(one)
        elif not one.locked:
            too_short.append(one)
            continue
        aircraft.append(one)
        # An estimate is slow to settle, so the wind that is reported is that after the first lock.
        speeds_m_s = np.interp(one.track.time_s[one.judged], at_s, np.abs(wind_m_s))
        strongest_m_s = max(strongest_m_s, float(speeds_m_s.max()))
    return Flight(aircraft, too_short, overdue, withdrawn, strongest_m_s, *_hops(plan, aircraft))


def _is_withdrawn(one: Flown, flown: Sequence[Flown]) -> bool:
    """Whether this is the last sortie of a UAV that never locked, and shows it leaving."""
    its_own = [other for other in flown if other.uav == one.uav]
    last = max(its_own, key=lambda other: other.track.time_s[-1])
    ever_locked = any(other.locked for other in its_own)
    return one is last and one.ending != ENDS_IN_FLIGHT and not ever_locked


def together_s(aircraft: Sequence[Flown]) -> float:
    """Return for how long all of these UAVs had locked, and none had yet left for the last time."""
    return _overlap_s([(one.uav, *one.span_s) for one in aircraft])


def never_together(aircraft: Sequence[Flown]) -> bool:
    """Whether the logs show that these UAVs were never on schedule at once.

    A log that ends in flight cannot show that, since its aircraft may have flown on.
    """
    spans = []
    for one in aircraft:
        first_s, last_s = one.span_s
        spans.append((one.uav, first_s, np.inf if one.ending == ENDS_IN_FLIGHT else last_s))
    return _overlap_s(spans) == 0


def _overlap_s(spans: list[tuple[int, float, float]]) -> float:
    """Return the time that lies within a span of every UAV."""
    every_uav = {uav for uav, _, _ in spans}
    edges_s = sorted({edge_s for _, *span_s in spans for edge_s in span_s})
    total_s = 0.0
    for from_s, to_s in pairwise(edges_s):
        present = {uav for uav, first_s, last_s in spans if first_s <= from_s and to_s <= last_s}
        if present == every_uav:
            total_s += to_s - from_s
    return total_s


def _wind_by_lap(plan: Plan, sorties: Sequence[Sortie]) -> tuple[FloatArray, ComplexArray]:
    """Return a time in each lap, and the mean of all the estimates of the wind in that lap.

    The guarantee is for one wind that moves all the aircraft, so none is judged by its own alone.
    """
    time_s = np.concatenate([one.track.time_s for one in sorties])
    wind_m_s = np.concatenate([one.track.wind_m_s for one in sorties])
    known = np.isfinite(wind_m_s)
    if not known.any():
        return np.zeros(1), np.zeros(1, complex)
    time_s, wind_m_s = time_s[known], wind_m_s[known]
    _, lap, count = np.unique(
        time_s // plan.parameters.period_s, return_inverse=True, return_counts=True
    )
    at_s, east, north = (
        np.bincount(lap, v) / count for v in (time_s, wind_m_s.real, wind_m_s.imag)
    )
    return at_s, east + 1j * north


def _flown(plan: Plan, sortie: Sortie, wind_m_s: Any, timing_s: float, position_m: float) -> Flown:
    track, period_s = sortie.track, plan.parameters.period_s
    late_s, out_m = _errors(plan, sortie.uav, track, wind_m_s)
    high_m = track.height_m - plan.parameters.altitude_m
    silent = np.diff(track.time_s) > max(_LONGEST_SILENCE_LAPS * period_s, _LONGEST_GAP_S)
    faults = {
        "outside the tolerances": (np.abs(late_s) > timing_s) | (np.abs(out_m) > position_m),
        "at the wrong height": np.abs(high_m) > position_m,
        "not in AUTO": ~track.in_auto,
        "on another item of its mission": track.in_auto & ~sortie.on_loiter,
        "no GPS fix": ~track.has_fix,
        "a gap in the log": np.append(silent, False) | np.append(False, silent),
    }
    bad = np.any(list(faults.values()), axis=0)
    # How long it has been since the last fault, or since it reached its circle.
    good_s = track.time_s - np.maximum.accumulate(np.where(bad, track.time_s, track.time_s[0]))
    in_lock = good_s >= _STEADY_LAPS * period_s
    locked = bool(in_lock.any())
    judged = slice(int(in_lock.argmax()) if locked else len(bad) // 2, None)
    interruptions = list(_interruptions(faults, bad, in_lock))
    return Flown(
        sortie.uav, track, sortie.ending, late_s, out_m, high_m, locked, judged, interruptions
    )


def _errors(plan: Plan, u: int, track: Track, wind_m_s: Any) -> tuple[FloatArray, FloatArray]:
    period_s = plan.parameters.period_s
    centre_m, radius_m, phase_rad, direction = (values[u] for values in plan.orbits)
    offset = track.at_m - complex(*centre_m)
    ratio = np.abs(wind_m_s) / plan.orbits.speed_m_s(period_s)[u]
    lag_rad = wind.lag_rad(wind.track_rad(np.angle(offset), direction, np.angle(wind_m_s)), ratio)
    due_s = (direction * (np.angle(offset) - phase_rad) + lag_rad) * period_s / (2 * np.pi)
    late_s = (track.time_s - due_s + period_s / 2) % period_s - period_s / 2
    return late_s, np.abs(offset) - radius_m


def _interruptions(faults: dict[str, Any], bad: Any, in_lock: Any) -> Iterator[Interruption]:
    """Yield one for each loss of the lock. It lasts until the last fault before the next lock."""
    for first in (np.flatnonzero(in_lock[:-1] & ~in_lock[1:]) + 1).tolist():
        relocked = np.append(in_lock[first:], True).argmax()
        last = first + int(np.flatnonzero(bad[first : first + relocked])[-1])
        samples = slice(first, last + 1)
        yield Interruption(samples, [cause for cause, at in faults.items() if at[samples].any()])


def _hops(plan: Plan, aircraft: list[Flown]) -> tuple[int, int]:
    """Count each link in each lap in which both of its ends are judged, and those in range."""
    p, total, good = plan.parameters, 0, 0
    for sender, receiver, slot in zip(*plan.routes.links(p.slots_per_period), strict=True):
        flying = [node for node in (sender, receiver) if node != SINK]
        for ends in product(*([one for one in aircraft if one.uav == node] for node in flying)):
            time_s = _hop_times_s(plan, ends, slot)
            at_m = [*(_position_m(plan, one, time_s) for one in ends), complex(*plan.sink_m)]
            length_m = np.abs(at_m[0] - at_m[1]).max(axis=1, initial=0)
            total += len(time_s)
            good += int((length_m <= plan.link_range_m[sender]).sum())
    return total, good


def _hop_times_s(plan: Plan, ends: Sequence[Flown], slot: int) -> FloatArray:
    """Return (lap, instant): times within a slot, in each lap for which all ends have positions."""
    p = plan.parameters
    first_s, last_s = max(one.span_s[0] for one in ends), min(one.span_s[1] for one in ends)
    laps = np.arange(
        np.ceil(first_s / p.period_s - slot / p.slots_per_period),
        np.floor(last_s / p.period_s - (slot + 1) / p.slots_per_period) + 1,
    )
    time_s = laps[:, None] * p.period_s + (slot + np.linspace(0, 1, _INSTANTS_PER_HOP)) * p.slot_s
    for logged_s in (one.track.time_s for one in ends):
        after = np.searchsorted(logged_s, time_s).clip(1, len(logged_s) - 1)
        time_s = time_s[(np.diff(logged_s)[after - 1] <= _LONGEST_GAP_S).all(axis=1)]
    return time_s


def _position_m(plan: Plan, one: Flown, time_s: FloatArray) -> Any:
    """Interpolate around the circle, since a .tlog has only a few positions a second."""
    centre = complex(*plan.orbits.centre_m[one.uav])
    offset = one.track.at_m - centre
    radius_m = np.interp(time_s, one.track.time_s, np.abs(offset))
    angle = np.interp(time_s, one.track.time_s, np.unwrap(np.angle(offset)))
    return centre + radius_m * np.exp(1j * angle)
