"""When no plan is found: which rule binds, and at what value a plan appears."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from loiternet.model.parameters import OPTIONAL_RULES, RULES, Parameters

_CLOSE_ENOUGH = 1.1
_RANGES = ("link_range_m", "coverage_radius_m")
# The rules that are loosened one at a time, in this order.
LOOSENED = (*OPTIONAL_RULES, "deadline_s", "min_separation_m", *_RANGES)

Works = Callable[[Parameters], bool]


def remedies(works: Works, p: Parameters, n_uavs: int, reach_m: float) -> dict[str, float]:
    """Loosen one parameter at a time, and map each that helps to a value that gave a plan.

    The likeliest cause comes first. `reach_m` is the distance from the sink to the last sensor.
    """
    # At these values a rule no longer restricts anything.
    far_m = reach_m + p.best_radius_m + n_uavs * p.min_separation_m + p.position_tolerance_m
    unbound = {name: RULES[name].least for name in LOOSENED}
    unbound["deadline_s"] = (n_uavs + 1) * p.period_s
    unbound |= dict.fromkeys(_RANGES, 2 * far_m)
    found = {}
    for name in LOOSENED:
        tight, loose = getattr(p, name), _two_digits(unbound[name])
        if RULES[name].is_kept_by(loose, tight):
            continue  # it is that loose already
        if (value := _least_change(works, p, name, loose)) is not None:
            found[name] = value
    # Enough range or coverage mends almost anything, so they count only when nothing else does.
    order = sorted(found, key=lambda k: found[k] / getattr(p, k) if k in _RANGES else 0)
    return {name: found[name] for name in order}


def _least_change(attempt: Works, p: Parameters, name: str, loose: float) -> float | None:
    def works(value: Any) -> bool:
        return attempt(replace(p, **{name: value}))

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
