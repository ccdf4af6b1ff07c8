"""How a broken rule is reported."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray

# Room for rounding only: a micrometre, a millionth of a degree. Slots are compared as integers.
TOLERANCE = 1e-6


class Violation(NamedTuple):
    """One broken rule: its worst case, by how much that misses, and how many cases there are."""

    rule: str
    message: str
    excess: float
    unit: str
    cases: int = 1

    def __str__(self) -> str:
        amount = f" by {self.excess:.6g} {self.unit}" if self.unit else ""
        more = f" (the worst of {self.cases})" if self.cases > 1 else ""
        return f"{self.rule}: {self.message}{amount}{more}"


def worst(
    rule: str,
    excess: FloatArray,
    unit: str,
    describe: Callable[[int], str],
    allowed: float = TOLERANCE,
) -> Iterator[Violation]:
    """Yield one violation for all the cases in excess. `describe` gets the worst one's index."""
    cases = np.count_nonzero(~(excess <= allowed))  # NaN must fail too
    if cases:
        case = int(np.argmax(excess))
        yield Violation(rule, describe(case), float(excess[case]), unit, int(cases))


def too_far_or_close(
    rule: str, excess_m: FloatArray, describe: Callable[[int], str]
) -> Iterator[Violation]:
    """Report the bounds of `worst_case`. One that it could not settle fails, with no amount."""
    is_unsettled = np.isposinf(excess_m)
    yield from worst(rule, np.where(is_unsettled, 0, excess_m), "m", describe)
    yield from worst(
        rule,
        is_unsettled * 1.0,
        "",
        lambda k: f"it could not be settled whether {describe(k)}. Leave more to spare there",
    )
