"""What a planner is, and how every one of them is called: ours and a user's alike."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np

from loiternet.errors import NoPlanError
from loiternet.model.plan import Objective, Plan, Scenario
from loiternet.planning.outcome import Status, Unplanned
from loiternet.verifier.handed_out import verify_against

Planner = Callable[[Scenario, Objective, np.random.Generator], Plan]


def run_planner(
    planner: Planner, scenario: Scenario, objective: Objective, rng: np.random.Generator
) -> Plan:
    """Return the planner's plan once it is verified against `scenario`, or raise Unplanned."""
    lent = deepcopy(scenario)
    try:
        plan = planner(lent, objective, rng)
    except Unplanned:
        raise
    except NoPlanError as error:
        raise Unplanned(Status.NOT_FOUND, error) from None
    if isinstance(plan, tuple) and len(plan) == 2:  # with numbers that a study stores
        plan = plan[0]
    if not isinstance(plan, Plan):
        raise TypeError(
            "a planner must return a Plan or raise NoPlanError, and not return "
            f"{type(plan).__name__}. loiternet.planners.complete makes a Plan of Orbits."
        )
    for name, given in vars(scenario).items():
        if not np.array_equal(getattr(lent, name), given):
            raise Unplanned(Status.REJECTED, f"the planner changed the scenario's {name}")
    if violations := verify_against(scenario, plan):
        raise Unplanned(Status.REJECTED, violations[0])
    return scenario.plan(
        plan.assignment,
        plan.orbits,
        plan.routes,
        route_bytes=plan.route_bytes,
        upload_start_s=plan.upload_start_s,
        fallbacks=plan.fallbacks,
    )
