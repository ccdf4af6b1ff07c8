"""The planners, and the pieces for writing one: a Scenario in, a verified Plan out.

A planner is any function `plan(scenario, objective, rng)`. `objective` is "power" for the least
total power, or "lifetime" for the longest time until a battery is empty. It draws all that is
random from `rng`, and raises NoPlanError if it finds no plan.

>>> import numpy as np
>>> from loiternet import Parameters, Scenario, planners
>>> rules = Parameters(period_s=20, slot_s=0.5, deadline_s=60, link_range_m=220,
...                    coverage_radius_m=155, c1=9.26e-4, c2=2250, altitude_m=57.5)
>>> scenario = Scenario(rules, np.array([[200.0, 0]]), np.zeros(2), np.array([352_890.0]))
>>> planners.joint(scenario, "power", np.random.default_rng(0))
<Plan: 1 UAVs, 1 sensors, 162.0 W per UAV, 2178 s>
>>> orbits = Orbits([[200, 0]], radius_m=[100], phase_rad=[0], direction=[1])
>>> planners.complete(scenario, orbits)
<Plan: 1 UAVs, 1 sensors, 173.0 W per UAV, 2040 s>
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from loiternet.errors import InputError, NoPlanError
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Objective, Plan, Scenario
from loiternet.planning.completion import completed
from loiternet.planning.joint.planner import plan_joint
from loiternet.planning.paper.edge_cost import EdgeCost, Edges, power_cost
from loiternet.planning.paper.planner import plan_paper
from loiternet.verifier.form import faults_in

__all__ = ["Edges", "complete", "joint", "paper"]


def joint(
    scenario: Scenario, objective: Objective, rng: np.random.Generator, *, effort: float = 1.0
) -> Plan:
    """Choose association, centres, radii, directions, phases and routes together.

    Time grows in proportion to `effort`. Raises NoPlanError if the search finds no plan.
    """
    if not 0 < effort <= 1000:
        raise InputError(f"effort is {effort}, and must be above 0 and at most 1000")
    _require_sound_rules(scenario)
    _require_sound_numbers(scenario)
    return plan_joint(scenario, _checked(objective), rng, effort)


def paper(
    scenario: Scenario,
    objective: Objective,
    rng: np.random.Generator,
    *,
    centres_m: ArrayLike | None = None,
    edge_cost: EdgeCost | None = None,
) -> Plan:
    """Run the paper's method: clusters, a random start, then routes, radii and phases in turn.

    Args:
        centres_m: (uav, 2), in place of k-means. Each sensor goes to the nearest.
        edge_cost: Takes `Edges` and returns (edge,) costs, in place of eq. (17). They are
            rounded to steps of 2⁻¹⁰, and a hop costs at least one step.

    Raises NoPlanError if the method has no plan, or if there is not one centre for each UAV.
    """
    _require_sound_numbers(scenario)
    centres = None if centres_m is None else _per_uav(scenario, "centres_m", centres_m, (2,))
    return plan_paper(scenario, _checked(objective), rng, centres, edge_cost or power_cost)


def complete(scenario: Scenario, orbits: Orbits) -> Plan:
    """Make a plan of bare orbits, under every rule of the scenario.

    Each sensor goes to the closest circle. Routes are the earliest or, on one channel, take slots
    in which no link jams another. With traffic, a UAV's data is split over the slots that it needs,
    and a sensor goes to another circle if its upload would not fit. With `lost_uavs`, the plan also
    has the routes for each absence.

    Raises NoPlanError, with the rule that is broken, if that plan does not verify.
    """
    centre_m, radius_m, phase_rad, direction = (
        _per_uav(scenario, name, values, (2,) if name == "centre_m" else ())
        for name, values in zip(Orbits._fields, orbits, strict=True)
    )
    if (np.abs(direction) != 1).any() or (radius_m <= 0).any():
        raise InputError("each direction must be 1 or -1, and each radius positive")
    _require_sound_rules(scenario)
    _require_sound_numbers(scenario)
    return completed(scenario, Orbits(centre_m, radius_m, phase_rad, direction.astype(np.int64)))


def _require_sound_rules(scenario: Scenario) -> None:
    if faults := list(faults_in(scenario.parameters)):
        raise InputError(f"the scenario's parameters cannot be planned for: {faults[0]}")


def _require_sound_numbers(scenario: Scenario) -> None:
    """Refuse what the verifier would, before a NaN can lead a compiled kernel out of its arrays."""
    for name in ("sensors_m", "sink_m", "battery_j"):
        if not np.isfinite(getattr(scenario, name)).all():
            raise NoPlanError(f"a number in the scenario's {name} is not finite")
    if not np.all(np.greater(scenario.battery_j, 0)):
        raise NoPlanError("a battery is not positive. Give each UAV its usable energy in joules")


def _checked(objective: Objective) -> Objective:
    if objective not in ("power", "lifetime"):
        raise InputError(f"the objective is 'power' or 'lifetime', not {objective!r}")
    return objective


def _per_uav(scenario: Scenario, name: str, values: ArrayLike, shape: tuple[int, ...]) -> Any:
    array, n = np.array(values, float), len(scenario.battery_j)
    if array.ndim == 0 or array.shape[1:] != shape or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, with the shape {(n, *shape)}, not {array.shape}")
    if len(array) != n:
        raise NoPlanError(f"{name} is for {len(array)} UAVs, and the fleet has {n}")
    return array
