"""What a log says of one boot of one aircraft, and which UAV of a plan that was."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.model.arrays import ComplexArray, FloatArray, as_complex
from loiternet.model.plan import Plan

# The GPS epoch in Unix time, less the 18 leap seconds since then.
GPS_EPOCH_UNIX_S = 315_964_800 - 18
ENDS_IN_FLIGHT = "the log ends in flight"
_ON_CIRCLE = 0.5  # of the radius, either side
_IN_REACH = 5.0  # radii from the centre, within which an aircraft is trying to fly its circle
_LEAST_LAPS = 3
_TRYING_LAPS = 6  # within reach, after which an aircraft has failed, and is no longer arriving
_TOLD_LATE_S = 2.0
_SAME_CENTRE_M = 3.0  # as in the script: a ground station may have sent it as a 32-bit float
_PER_SAMPLE = ("boot_s", "time_s", "at_m", "height_m", "wind_m_s", "in_auto", "has_fix", "item")


class Track(NamedTuple):
    name: str
    boot_s: FloatArray  # since the autopilot started
    time_s: FloatArray  # since the GPS epoch
    at_m: ComplexArray
    height_m: FloatArray  # above home
    wind_m_s: ComplexArray  # toward which it blows; NaN where the log does not say
    in_auto: Any
    has_fix: Any
    item: FloatArray  # the number of the mission's current item; 0 where the log does not say
    loiters_m: ComplexArray  # the centres in its mission, if the log has that
    whole: bool  # whether the log could be read to its end

    def part(self, samples: slice) -> "Track":
        return self._replace(**{name: getattr(self, name)[samples] for name in _PER_SAMPLE})


class Sortie(NamedTuple):
    """A UAV's track, from when it reached its circle until it last flew its loiter."""

    uav: int
    track: Track
    on_loiter: Any  # per sample: in AUTO, and on the mission's item for the circle
    ending: str  # how it ends, to follow the time in a sentence


class NoSortieError(InputError):
    """A log has too little time on any circle of the plan."""


def sorties_in(plan: Plan, tracks: Sequence[Track]) -> tuple[list[Sortie], list[str]]:
    """Return the sorties by UAV and time, and why each other track is none."""
    sorties, passed_over = [], []
    for track in tracks:
        try:
            sorties.append(_sortie(plan, track))
        except NoSortieError as reason:
            passed_over.append(str(reason))
    sorties.sort(key=lambda one: (one.uav, one.track.time_s[0]))
    for one, other in pairwise(sorties):
        if one.uav == other.uav and other.track.time_s[0] < one.track.time_s[-1]:
            raise InputError(
                f"{one.track.name} and {other.track.name} are both of UAV {one.uav} at the same "
                "time. Give one of them."
            )
    return sorties, passed_over


def _sortie(plan: Plan, track: Track) -> Sortie:
    u, circling = _its_circle(plan, track)
    numbers, counts = np.unique(track.item[circling], return_counts=True)
    on_loiter = track.in_auto & (track.item == numbers[counts.argmax()])
    first, end = np.flatnonzero(circling & on_loiter)[0], np.flatnonzero(on_loiter)[-1] + 1
    ending = ENDS_IN_FLIGHT
    if end < len(on_loiter):
        ending = "it went on with its mission" if track.in_auto[end] else "it left AUTO"
        # Telemetry tells of the mode and the item about once a second, so it left a little before.
        left_s = track.time_s[end] - _TOLD_LATE_S
        end = max(int(np.searchsorted(track.time_s, left_s)), first + 2)
    return Sortie(u, track.part(slice(first, end)), on_loiter[first:end], ending)


def _its_circle(plan: Plan, track: Track) -> tuple[int, Any]:
    """Return the UAV whose circle a track flew most, and the samples at which it was on it."""
    centres, radius_m = as_complex(plan.orbits.centre_m), plan.orbits.radius_m
    from_loiters_m = np.abs(track.loiters_m[:, None] - centres).min(axis=0, initial=np.inf)
    in_mission = np.flatnonzero(from_loiters_m <= _SAME_CENTRE_M).tolist()
    if len(track.loiters_m) and not in_mission:
        raise NoSortieError(
            f"{track.name} is from another mission: its loiter is on no circle of this plan."
        )
    laps, u = max((_laps(plan, u, track), u) for u in in_mission or range(plan.n_uavs))
    if laps >= _LEAST_LAPS:
        return u, _on_circle(plan, u, track)
    # An aircraft that had this mission, and the time, has flown it badly. That is to be judged.
    trying = track.in_auto & (np.abs(track.at_m - centres[u]) < _IN_REACH * radius_m[u])
    trying_s = np.diff(track.time_s)[trying[1:]].sum()
    if in_mission and trying_s >= _TRYING_LAPS * plan.parameters.period_s:
        return u, trying
    if not track.whole:
        cause = "It is cut off, perhaps before the aircraft got there: download it again."
    elif in_mission or laps >= 1:
        cause = "It never settled on its circle, or the flight ended early."
    else:
        cause = "It is from another mission, or the aircraft never reached its circle."
    raise NoSortieError(
        f"{track.name} has {max(0, laps):.1f} laps on a circle of this plan, and {_LEAST_LAPS} are "
        f"needed. {cause}"
    )


def _on_circle(plan: Plan, u: int, track: Track) -> Any:
    radius_m = plan.orbits.radius_m[u]
    out_m = np.abs(track.at_m - complex(*plan.orbits.centre_m[u])) - radius_m
    return track.in_auto & (np.abs(out_m) < _ON_CIRCLE * radius_m)


def _laps(plan: Plan, u: int, track: Track) -> float:
    on = _on_circle(plan, u, track)
    arm = track.at_m - complex(*plan.orbits.centre_m[u])
    turned_rad = np.angle(arm[1:] * arm[:-1].conj())[on[1:] & on[:-1]].sum()
    return float(plan.orbits.direction[u] * turned_rad / (2 * np.pi))
