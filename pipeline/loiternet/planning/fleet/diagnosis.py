"""When no plan is found: which setting is the limiting one, and at what value a plan appears."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from loiternet.model.parameters import OPTIONAL_RULES, RULES, Parameters

# A bisection ends within this ratio, or after so many trials. Each trial is a whole search.
_CLOSE_ENOUGH, _MOST_TRIALS = 1.1, 7
_RANGES = ("link_range_m", "coverage_radius_m")
# The rules that are loosened one at a time, in this order.
# A higher goodput does just what a smaller reading does, and the sink is where it is.
_OPTIONAL = [name for name in OPTIONAL_RULES if name not in ("goodput_bit_s", "sink_height_m")]
LOOSENED = (*_OPTIONAL, "deadline_s", "min_separation_m", *_RANGES)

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
        tight, loose = getattr(p, name), _rounded(name, unbound[name])
        if RULES[name].is_kept_by(loose, tight):
            continue  # it is that loose already
        if (value := _least_change(works, p, name, loose)) is not None:
            found[name] = value
    # Enough range or coverage mends almost anything, so they come last: the lesser change first.
    order = sorted(found, key=lambda k: found[k] / getattr(p, k) if k in _RANGES else 0)
    return {name: found[name] for name in order}


def _least_change(attempt: Works, p: Parameters, name: str, loose: float) -> float | None:
    """Bisect from a loose value of one rule toward its present one. Return the last that works."""

    def works(value: Any) -> bool:
        return attempt(replace(p, **{name: value}))

    tight = getattr(p, name)
    if not works(loose):
        return None
    for _ in range(_MOST_TRIALS):
        middle = _rounded(name, math.sqrt(tight * loose) if loose else tight / 2)
        low, high = sorted((tight, loose))
        if high < _CLOSE_ENOUGH * low or not low < middle < high:
            break
        if works(middle):
            loose = middle
        else:
            tight = middle
    return loose


def _rounded(name: str, value: float) -> float:
    """Round to two digits before trying, so that the value advised is the one that was tried."""
    rounded = float(f"{value:.2g}")
    return int(rounded) if RULES[name].whole else rounded
