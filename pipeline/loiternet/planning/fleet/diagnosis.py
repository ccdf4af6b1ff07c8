"""When no plan is found: which rule binds, and at what value a plan appears."""

import math
from dataclasses import replace
from typing import Any

from loiternet.model.plan import Parameters
from loiternet.planning.fleet.sizing import Attempt

_CLOSE_ENOUGH = 1.1


def remedies(attempt: Attempt, p: Parameters, n_uavs: int, reach_m: float) -> dict[str, float]:
    """Loosen one parameter at a time, and map each that helps to a value that gave a plan.

    The likeliest cause comes first. `reach_m` is the distance from the sink to the last sensor.
    """
    # At these values a rule no longer restricts anything.
    far_m = reach_m + p.best_radius_m + n_uavs * p.min_separation_m
    unbound = {
        "deadline_s": (n_uavs + 1) * p.period_s,
        "min_separation_m": 0.0,
        "link_range_m": 2 * far_m,
        "coverage_radius_m": 2 * far_m,
    }
    found = {}
    for name, loose in unbound.items():
        tight, loose = getattr(p, name), _two_digits(loose)
        looser = loose < tight if name == "min_separation_m" else loose > tight
        if looser and (value := _least_change(attempt, p, n_uavs, name, loose)) is not None:
            found[name] = value
    # Enough range or coverage mends almost anything, so they are the cause only when
    # neither the deadline nor the separation is.
    order = sorted(found, key=lambda k: found[k] / getattr(p, k) if k in list(unbound)[2:] else 0)
    return {name: found[name] for name in order}


def _least_change(
    attempt: Attempt, p: Parameters, n_uavs: int, name: str, loose: float
) -> float | None:
    def works(value: Any) -> bool:
        return attempt(replace(p, **{name: value}), n_uavs) is not None

    tight = getattr(p, name)
    if not works(loose):
        return None
    for _ in range(7):
        middle = _two_digits(math.sqrt(tight * loose) or tight / 2)
        low, high = sorted((tight, loose))
        if high < _CLOSE_ENOUGH * low or not low < middle < high:
            break
        if works(middle):
            loose = middle
        else:
            tight = middle
    return loose


def _two_digits(value: float) -> float:
    """Round before trying, so that the value advised is the very one that was tried."""
    return float(f"{value:.2g}")
