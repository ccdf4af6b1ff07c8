"""Searches around a planner: for the smallest fleet, and for the best period."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from loiternet.model.parameters import Parameters, whole_slots
from loiternet.model.plan import MAX_FLEET, Plan
from loiternet.planning.fleet.attempts import LARGE_FLEET, Attempts

# While there is no plan, each size is this much larger than the last. A larger factor finds a plan
# sooner, and leaves more UAVs to take out again.
_GROWTH = 1.15
_MOST_TIMES, _MOST_MORE = 4, 8  # the search gives up at so many times the likely size, plus so many
_FIRST_STEP = 1 / 16  # the share of a fleet that is taken out at once. More fails more often
# The time of an attempt grows about as n², so a fleet of n gets at most (this / n)² steps.
_FLEET_OF_ONE_STEP = 1050
_MORE_UAVS = (0.08, 0.18, 0.3, 0.45)  # the shares that the larger fleets add to the smallest
_AT_THE_FLOOR_PCT = 0.1  # more UAVs cannot save power that is worth showing
# The periods are scanned, and then again around the best. More of either is finer, and slower.
_PERIODS_PER_SCAN, _SCANS = 6, 2

# Is told the rules and the size of each attempt, and its plan if it found one.
Report = Callable[[Parameters, int, Plan | None], None]


def smallest_fleet(
    attempts: Attempts, p: Parameters, report: Report, small_enough: int = 0
) -> Plan | None:
    """Add UAVs until there is a plan, and then take them out for as long as the rest can make up.

    Each size is reported once, so on the way down the search steps over those that failed on the
    way up. It ends where the next smaller size fails too.

    It ends early at a fleet of at most `small_enough`. That changes no attempt before it, so any
    fleet that a full search passed through is found again.
    """
    sketch, fewest = attempts.sketch(p), attempts.fewest(p)
    is_large_and_late = sketch.n_uavs > LARGE_FLEET and not sketch.in_time
    if sketch.too_many or is_large_and_late or sketch.orbits is None:
        return None
    n = min(max(sketch.n_uavs, fewest), MAX_FLEET)
    untried = list(range(fewest, min(_MOST_TIMES * n + _MOST_MORE, MAX_FLEET) + 1))
    step = max(round(_FIRST_STEP * n), 1)
    best: Plan | None = None
    for _ in range(math.floor((_FLEET_OF_ONE_STEP / n) ** 2) + 1):
        plan = attempts.resized(best, n) if best else attempts.first_plan(p, n, sketch.orbits)
        if plan:
            report(p, n, plan)
            best, untried = plan, [size for size in untried if size < n]
            if not untried or n <= small_enough:
                break
        elif best and n < untried[-1]:  # a long step says nothing of this size, so halve it
            failed_step = untried[-1] + 1 - n
            step = failed_step // 2
        else:
            report(p, n, None)
            if best or n >= max(untried, default=0):
                break
            untried.remove(n)

        larger = min(math.ceil(_GROWTH * n), untried[-1])
        smaller = untried[-min(step, len(untried))]
        n = smaller if best else larger
    return best


def larger_fleets(attempts: Attempts, plan: Plan) -> list[Plan]:
    """Plan a few larger fleets, to show what more aircraft would buy."""
    n, found = plan.n_uavs, [plan]
    shares = _MORE_UAVS if n <= LARGE_FLEET else _MORE_UAVS[1:2]
    for rank, share in enumerate(shares, 1):
        size = n + max(round(share * n), rank)  # in a small fleet, the shares would round alike
        if found[-1].floor_gap_pct < _AT_THE_FLOOR_PCT:
            break
        if larger := attempts.good_plan(plan.parameters, size, near=found[-1].orbits):
            found.append(larger)
    return found[1:]


def periods_up_to(p: Parameters, longest_s: float) -> list[Parameters]:
    """Return the flyable choices of period, in whole slots, that are worth a first look."""
    most = whole_slots(longest_s, p.slot_s)
    return _with_periods(p, min(p.slots_per_period, most / 2), most)


def best_period(attempts: Attempts, plan: Plan, longest_s: float, report: Report) -> Plan:
    """Improve on `plan` with the same fleet: scan the periods, then again around the best."""
    tried: dict[int, Plan | None] = {plan.parameters.slots_per_period: plan}
    choices = periods_up_to(plan.parameters, longest_s)
    for _ in range(_SCANS):
        for p in choices:
            if p.slots_per_period not in tried:
                tried[p.slots_per_period] = attempts.good_plan(p, plan.n_uavs, near=plan.orbits)
                report(p, plan.n_uavs, tried[p.slots_per_period])
        plan = min(filter(None, tried.values()), key=lambda one: one.cost(attempts.objective))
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
