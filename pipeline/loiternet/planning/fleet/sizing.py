"""Searches around a planner: for the smallest fleet, and for the best period."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters, whole_slots
from loiternet.model.plan import MAX_FLEET, Objective, Plan

# The periods are scanned, and then again around the best. More of either is finer, and slower.
_PERIODS_PER_SCAN, _SCANS = 6, 2
# Up to this many UAVs, a search from nothing is quick, and often beats one from given circles.
SMALL_FLEET = 40
# Past this many UAVs an attempt takes seconds, so fewer are made: see also `effort_for`.
LARGE_FLEET = 80
_EFFORT_IF_LARGE = 0.5  # at just that size
# A first plan, and one for a larger fleet, come easily from given circles, and get less effort.
_EFFORT_IF_EASY = 0.5
# Past this many, an attempt takes so long that none is made merely to improve on a plan.
HUGE_FLEET = 300
# Each size that fails is followed by one this much larger. A larger factor finds a plan sooner, and
# leaves more UAVs to take out again. Beginning afresh is slower, so it grows faster.
_GROWTH_AFRESH, _GROWTH_RESUMED = 1.3, 1.12
_GROWTH_OF_THE_GROWTH = 1.1  # so that a hopeless search ends soon
# It gives up at this many times the likely size, and a few more for the sake of small fleets.
_MOST_TIMES, _MOST_MORE = 4, 8
# A bisection drops at most to this share of the best fleet, since failures take the longest.
_DEEPEST_CUT = 0.8
# The first step takes out one UAV in so many. Larger steps are quicker, and fail more often.
_ONE_IN = 16
# A fleet of n gets (this / n)² attempts to shrink, since the time of one grows about as n².
_FLEET_OF_ONE_ATTEMPT = 1050
# More effort for a step, against its time. The last UAVs are the hardest to take out, and the
# attempts of a large fleet have little effort to begin with.
_PERSISTENCE_FOR_ONE_UAV, _PERSISTENCE_IF_LARGE = 6, 3
# A new start after a dead end gets an effort of this / n, up to the most.
_RESTART_EFFORT_TIMES_UAVS, _MOST_RESTART_EFFORT = 60, 3
# The larger fleets that are shown beside the smallest, as the shares of UAVs that they add.
_MORE_UAVS, _MORE_UAVS_IF_LARGE = (0.08, 0.18, 0.3, 0.45), (0.15,)
_AT_THE_FLOOR_PCT = 0.1  # more UAVs cannot save power that is worth showing


class Attempt(Protocol):
    """Plans a fleet of some size under some parameters, or returns None."""

    def __call__(
        self,
        p: Parameters,
        n_uavs: int,
        near: Orbits | None = None,
        effort: float = 1,
        best: bool = True,
    ) -> Plan | None:
        """`near` are circles to begin from. Unless `best`, the first plan that is found will do."""


def bisected(attempt: Attempt, p: Parameters, fewest: int, likely: int) -> Plan | None:
    """Return the smallest fleet found by a planner that always begins afresh."""
    failed, best = fewest - 1, None
    for n in _growing(max(fewest, likely), _GROWTH_AFRESH):
        if best := attempt(p, n):
            break
        failed = n
    while best and best.n_uavs > failed + 1:
        n = max((failed + best.n_uavs) // 2, math.floor(_DEEPEST_CUT * best.n_uavs))
        if (plan := attempt(p, n)) is None:
            failed = n
        else:
            best = plan
    return best


def shrunk(
    attempt: Attempt, p: Parameters, fewest: int, start: Orbits, small_enough: int = 0
) -> Plan | None:
    """Find a plan from `start`, then take UAVs out of it for as long as the rest can make up.

    The search ends early at a fleet of at most `small_enough`. That changes none of the attempts
    before it, so any fleet that a full search passed through is found again.
    """
    best = _first_plan(attempt, p, fewest, start)
    if best is None:
        return None
    step = max(best.n_uavs // _ONE_IN, 1)
    most_attempts = math.floor((_FLEET_OF_ONE_ATTEMPT / best.n_uavs) ** 2)
    for _ in range(most_attempts):
        if step == 0 or best.n_uavs <= max(fewest, small_enough):
            break
        smaller = _with_fewer(attempt, p, best, max(best.n_uavs - step, fewest), step)
        if smaller is None:
            step //= 2
        else:
            best = smaller
    return best


def _first_plan(attempt: Attempt, p: Parameters, fewest: int, start: Orbits) -> Plan | None:
    """Try ever larger fleets: each from the circles of `start` and, unless it is large, afresh."""
    for n in _growing(max(fewest, len(start.radius_m)), _GROWTH_RESUMED):
        plan = attempt(p, n, start, _EFFORT_IF_EASY * effort_for(n), best=False)
        if plan is None and n <= LARGE_FLEET:
            plan = attempt(p, n, None, 1, best=False)
        if plan is not None:
            return plan
    return None


def _with_fewer(attempt: Attempt, p: Parameters, best: Plan, n: int, step: int) -> Plan | None:
    """Try a fleet of `n`, from the circles of the best plan so far."""
    persistence = 1
    if step == 1:
        persistence = _PERSISTENCE_FOR_ONE_UAV
    elif n > LARGE_FLEET:
        persistence = _PERSISTENCE_IF_LARGE
    plan = attempt(p, n, best.orbits, persistence * effort_for(n), best=False)
    may_be_a_dead_end = plan is None and step == 1 and n <= LARGE_FLEET
    if may_be_a_dead_end:
        effort = min(_MOST_RESTART_EFFORT, _RESTART_EFFORT_TIMES_UAVS / n)
        plan = attempt(p, n, None, effort, best=False) or attempt(p, n)
    return plan


def effort_for(n_uavs: int) -> float:
    """Return the effort at which an attempt takes about as long as for a small fleet."""
    return min(1.0, _EFFORT_IF_LARGE * (LARGE_FLEET / n_uavs) ** 2)


def _growing(likely: int, factor: float) -> list[int]:
    """Return the sizes to try in turn, from the likely one up."""
    sizes, most = [min(likely, MAX_FLEET)], min(_MOST_TIMES * likely + _MOST_MORE, MAX_FLEET)
    while sizes[-1] < most:
        sizes.append(min(math.ceil(factor * sizes[-1]), most))
        factor *= _GROWTH_OF_THE_GROWTH
    return sizes


def larger_fleets(attempt: Attempt, plan: Plan) -> list[Plan]:
    """Plan a few larger fleets, to show what more aircraft would buy."""
    n, found = plan.n_uavs, [plan]
    if n > HUGE_FLEET:
        return []
    shares = _MORE_UAVS if n <= LARGE_FLEET else _MORE_UAVS_IF_LARGE
    for rank, share in enumerate(shares, 1):
        size = n + max(round(share * n), rank)  # in a small fleet, the shares would round alike
        if found[-1].floor_gap_pct < _AT_THE_FLOOR_PCT:
            break
        near = found[-1].orbits if n > SMALL_FLEET else None
        effort = _EFFORT_IF_EASY * effort_for(size) if near else 1
        if larger := attempt(plan.parameters, size, near, effort):
            found.append(larger)
    return found[1:]


def periods_up_to(p: Parameters, longest_s: float) -> list[Parameters]:
    """Return the flyable choices of period, in whole slots, that are worth a first look."""
    most = whole_slots(longest_s, p.slot_s)
    return _with_periods(p, min(p.slots_per_period, most / 2), most)


def best_period(attempt: Attempt, plan: Plan, longest_s: float, objective: Objective) -> Plan:
    """Improve on `plan` with the same fleet: scan the periods, then again around the best."""
    tried: dict[int, Plan | None] = {plan.parameters.slots_per_period: plan}
    choices = periods_up_to(plan.parameters, longest_s)
    for _ in range(_SCANS):
        for p in choices:
            if p.slots_per_period not in tried:
                n, effort = plan.n_uavs, effort_for(plan.n_uavs)
                afresh = attempt(p, n) if n <= LARGE_FLEET else None
                tried[p.slots_per_period] = afresh or attempt(p, n, plan.orbits, effort)
        plan = min(filter(None, tried.values()), key=lambda one: one.cost(objective))
        slots = sorted(tried)
        at = slots.index(plan.parameters.slots_per_period)
        around = slots[max(at - 1, 0) : at + 2]
        choices = _with_periods(plan.parameters, around[0], around[-1])
    return plan


def _with_periods(p: Parameters, least_slots: float, most_slots: int) -> list[Parameters]:
    """Return the rules at some flyable periods, in equal ratios between two lengths."""
    slots = np.unique(np.geomspace(max(least_slots, 1), most_slots, _PERIODS_PER_SCAN).round())
    choices = [replace(p, period_s=round(float(count) * p.slot_s, 9)) for count in slots]
    return [one for one in choices if one.flyable_radii_m[0] <= one.flyable_radii_m[1]]
