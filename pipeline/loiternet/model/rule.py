"""How a rule is declared. The declarations themselves are the fields of `Parameters`."""

import math
from dataclasses import MISSING, dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Rule:
    """What the settings, plan.json, the verifier and the diagnosis know of one parameter.

    Attributes:
        label: Its name in a sentence.
        unit: As it is printed after a value.
        setting: The key in conf/ that sets it.
        stricter: Which way a planner may depart from it. None means that it may not.
        default: The value at which the rule is off. It is always valid.
        least, most: The range of any other value that the setting may have.
        plan_version: The first version of plan.json that can hold it. A rule from version 2 on
            gets its setting and its entry in plan.json from this declaration alone.
        whole: Whether it is a whole number.
        advice: What to tell a user whose value is out of range.
    """

    label: str
    unit: str
    setting: str
    stricter: Literal["higher", "lower"] | None = None
    default: float | None = math.nan  # NaN equals nothing: such a rule is never off
    least: float = 0.0
    most: float = 1e6
    plan_version: int = 1
    whole: bool = False
    advice: str = ""

    def is_on(self, value: float | None) -> bool:
        return value != self.default

    def is_kept_by(self, own: float | None, given: float | None) -> bool:
        """Whether a plan made for the value `own` also meets the value `given`."""
        if own == given:
            return True
        if given is None:
            return True
        if self.stricter is None or own is None:
            return False
        return own > given if self.stricter == "higher" else own < given


def rule(*args: Any, **details: Any) -> Any:
    """Declare a field of `Parameters`. The arguments are those of `Rule`."""
    declared = Rule(*args, **details)
    return field(default=details.get("default", MISSING), metadata={"rule": declared})
