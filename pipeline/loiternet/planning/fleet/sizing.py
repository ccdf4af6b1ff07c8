"""Searches around a planner: for the smallest fleet, and for the best period."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters, whole_slots
from loiternet.model.plan import MAX_FLEET, Objective, Plan

_PERIODS_PER_SCAN = 6
# Past this many UAVs an attempt takes seconds, so fewer are made, each with less effort.
LARGE_FLEET = 80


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
    for n in _growing(max(fewest, likely), 1.3):
        if best := attempt(p, n):
            break
        failed = n
    while best and best.n_uavs > failed + 1:
        n = max((failed + best.n_uavs) // 2, math.floor(0.8 * best.n_uavs))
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
    best = None
    for n in _growing(max(fewest, len(start.radius_m)), 1.12):
        best = attempt(p, n, start, 0.5 * effort_for(n), best=False)
        if best := best or (attempt(p, n, None, 1, best=False) if n <= LARGE_FLEET else None):
            break
    if best is None:
        return None
    step, attempts = max(best.n_uavs // 16, 1), (1050 / best.n_uavs) ** 2
    while step and best.n_uavs > max(fewest, small_enough) and (attempts := attempts - 1) >= 0:
        n = max(best.n_uavs - step, fewest)
        persistence = 6 if step == 1 else 3 if n > LARGE_FLEET else 1
        plan = attempt(p, n, best.orbits, persistence * effort_for(n), best=False)
        if plan is None and step == 1 and n <= LARGE_FLEET:  # this layout may be a dead end
            plan = attempt(p, n, None, min(3, 60 / n), best=False) or attempt(p, n)
        best, step = plan or best, step if plan else step // 2
    return best


def effort_for(n_uavs: int) -> float:
    """Return the effort at which an attempt takes about as long as for a small fleet."""
    return min(1.0, (LARGE_FLEET / n_uavs) ** 2 / 2)


def _growing(likely: int, factor: float) -> list[int]:
    """Return the sizes to try in turn. The search gives up at four times the likely one."""
    sizes = [min(likely, MAX_FLEET)]
    while sizes[-1] < (most := min(4 * likely + 8, MAX_FLEET)):
        sizes.append(min(math.ceil(factor * sizes[-1]), most))
        factor *= 1.1
    return sizes


def larger_fleets(attempt: Attempt, plan: Plan) -> list[Plan]:
    """Plan a few larger fleets, to show what more aircraft would buy."""
    n, found = plan.n_uavs, [plan]
    shares = (0.08, 0.18, 0.3, 0.45) if n <= LARGE_FLEET else (0.15,) if n <= 300 else ()
    for size in sorted({n + max(round(share * n), i) for i, share in enumerate(shares, 1)}):
        if found[-1].floor_gap_pct < 0.1:
            break
        near = found[-1].orbits if n > LARGE_FLEET / 2 else None
        effort = effort_for(size) / 2 if near else 1
        found += filter(None, [attempt(plan.parameters, size, near, effort)])
    return found[1:]


def periods_up_to(p: Parameters, longest_s: float) -> list[Parameters]:
    """Return the flyable choices of period, in whole slots, that are worth a first look."""
    most = whole_slots(longest_s, p.slot_s)
    return _with_periods(p, min(p.slots_per_period, most / 2), most)


def best_period(attempt: Attempt, plan: Plan, longest_s: float, objective: Objective) -> Plan:
    """Improve on `plan` with the same fleet: scan the periods, then again around the best."""
    tried: dict[int, Plan | None] = {plan.parameters.slots_per_period: plan}
    choices = periods_up_to(plan.parameters, longest_s)
    for _ in range(2):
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
    slots = np.unique(np.geomspace(max(least_slots, 1), most_slots, _PERIODS_PER_SCAN).round())
    choices = [replace(p, period_s=round(float(count) * p.slot_s, 9)) for count in slots]
    return [one for one in choices if one.flyable_radii_m[0] <= one.flyable_radii_m[1]]
