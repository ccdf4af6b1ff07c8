"""Judge a plan by the scenario that its planner was given, and never by the plan's own copy."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from loiternet.model.parameters import RULES
from loiternet.model.plan import Plan, Scenario
from loiternet.verifier.rules import verify
from loiternet.verifier.violation import Violation


def verify_against(scenario: Scenario, plan: Plan) -> list[Violation]:
    """Return what `plan` has changed of `scenario` or, if nothing, the rules that it breaks."""
    changed = [Violation("scenario", what, 0.0, "") for what in _changes(scenario, plan)]
    return changed or verify(replace(_held_to(scenario, plan), power_w=plan.power_w))


def _held_to(scenario: Scenario, plan: Plan) -> Plan:
    """Return the plan's own choices, and all else from the scenario."""
    range_m = np.full(len(scenario.battery_j), float(scenario.parameters.link_range_m))
    return replace(plan, **vars(scenario), link_range_m=range_m, sensor_ids=None, crs=None)


def _changes(scenario: Scenario, plan: Plan) -> Iterator[str]:
    for name in ("sensors_m", "sink_m", "battery_j"):
        if not np.array_equal(getattr(plan, name), getattr(scenario, name)):
            yield f"the plan's {name} is not the scenario's"
    for name, rule in RULES.items():  # a planner may keep stricter rules than it was given
        given, own = getattr(scenario.parameters, name), getattr(plan.parameters, name)
        if not rule.is_kept_by(own, given):
            yield f"the plan's {name} is {own}, and the scenario's is {given}"
    if not np.all(np.asarray(plan.link_range_m) <= scenario.parameters.link_range_m):
        yield "a UAV of the plan has a longer link range than the scenario gives"
