"""Searches around a planner: for the smallest fleet, and for the best period."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from loiternet.model.arrays import FloatArray, as_complex
from loiternet.model.plan import MAX_FLEET, Objective, Parameters, Plan, whole_slots
from loiternet.planning.joint.samples import bridges, thin

# Plans a fleet of some size under some parameters, or returns None.
Attempt = Callable[[Parameters, int], Plan | None]
# The fleets found are about half of `likely_fleet`, so past this none within the limit will be.
HOPELESS = 2 * MAX_FLEET
_PERIODS_PER_SCAN = 6


def fewest_possible(p: Parameters, sensors_m: FloatArray, sink_m: FloatArray) -> int:
    """Return a number of UAVs below which no plan exists."""
    points, widest_m = as_complex(sensors_m - sink_m), p.flyable_radii_m[1]
    if math.isinf(widest_m):
        return 1
    chain = (np.abs(points).max() - p.coverage_radius_m) / (p.link_range_m + 2 * widest_m)
    # Sensors in cells of one colour, in a four-colour tiling, are too far apart to share a UAV.
    grid = points / (2.001 * (widest_m + p.coverage_radius_m))
    cells = np.unique(np.floor(grid.real) + 1j * np.floor(grid.imag))
    apart = np.unique(cells.real % 2 + 2 * (cells.imag % 2), return_counts=True)[1].max()
    return max(math.ceil(chain), int(apart))


def likely_fleet(p: Parameters, sensors_m: FloatArray, sink_m: FloatArray) -> int:
    """Return a fleet that will probably do: one UAV per square of the field and its relays."""
    radius_m = min(p.flyable_radii_m[1], max(p.coverage_radius_m, p.best_radius_m))
    side_m = min(math.sqrt(2) * (radius_m + p.coverage_radius_m), p.link_range_m + 2 * radius_m)
    points = thin(as_complex(sensors_m - sink_m) / side_m, 1.0)
    if len(points) > HOPELESS:
        return len(points)
    return len(thin(np.concatenate([points, bridges(points, 0.0, 0.5)]), 1.0))


def smallest_fleet(attempt: Attempt, p: Parameters, fewest: int, likely: int) -> Plan | None:
    """Return the plan of the smallest fleet found, which had none with one UAV less.

    The search gives up at four times the likely size.
    """
    failed, n = fewest - 1, min(max(fewest, likely), MAX_FLEET)
    most = min(4 * n + 8, MAX_FLEET)
    while (best := attempt(p, n)) is None:
        if n == most:
            return None
        failed, n = n, min(math.ceil(1.3 * n), most)
    while best.n_uavs > failed + 1:
        n = max((failed + best.n_uavs) // 2, math.floor(0.8 * best.n_uavs))
        if (plan := attempt(p, n)) is None:
            failed = n
        else:
            best = plan
    return best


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
                tried[p.slots_per_period] = attempt(p, plan.n_uavs)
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
