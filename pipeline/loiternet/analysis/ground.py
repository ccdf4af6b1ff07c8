"""Say why a plan does not hold over its ground."""

from collections.abc import Sequence

from loiternet.model.plan import Plan
from loiternet.verifier.ground import verify_ground
from loiternet.verifier.violation import Violation


def counts(violations: Sequence[Violation]) -> str:
    return "; ".join(
        f"{one.message}, by up to {one.excess:,.1f} m" if one.unit else one.message
        for one in violations
    )


def flat_ground_only(plan: Plan) -> str | None:
    """Return what the ground breaks, with the counts. It is None if the plan holds there."""
    if violations := verify_ground(plan):
        return f"the plan holds for flat ground only. Over this ground, {counts(violations)}."
    return None
