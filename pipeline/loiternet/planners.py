"""The planners, and the pieces for writing one: a Scenario in, a verified Plan out.

A planner is any function `plan(scenario, objective, rng)`. `objective` is "power" for the least
total power, "lifetime" for the longest time until a battery is empty, or the name of any other
measure: see `loiternet.measure`. It draws all that is random from `rng`, and raises NoPlanError if
it finds no plan. Given another measure, `joint` and `paper` plan for the least power.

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

import numpy as np
from numpy.typing import ArrayLike

from loiternet.errors import InputError
from loiternet.extensions.measures import find_measure
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Objective, Plan, Routes, Scenario
from loiternet.planning.arguments import (
    checked_orbits,
    checked_routes,
    per_uav,
    require_positive_radii,
    require_sound_numbers,
    require_sound_rules,
)
from loiternet.planning.completion import completed
from loiternet.planning.joint.planner import plan_joint
from loiternet.planning.paper.edge_cost import EdgeCost, Edges, power_cost
from loiternet.planning.paper.planner import plan_paper

__all__ = ["Edges", "complete", "joint", "paper"]


def joint(
    scenario: Scenario, objective: str, rng: np.random.Generator, *, effort: float = 1.0
) -> Plan:
    """Choose association, centres, radii, directions, phases and routes together.

    Time grows in proportion to `effort`. Raises NoPlanError if the search finds no plan.
    """
    if not 0 < effort <= 1000:
        raise InputError(f"effort is {effort}, and must be above 0 and at most 1000")
    require_sound_rules(scenario.parameters)
    require_sound_numbers(scenario)
    return plan_joint(scenario, _aim(objective), rng, effort)


def paper(
    scenario: Scenario,
    objective: str,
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
    require_sound_numbers(scenario)
    centres = None if centres_m is None else per_uav(scenario, "centres_m", centres_m, (2,))
    return plan_paper(scenario, _aim(objective), rng, centres, edge_cost or power_cost)


def complete(scenario: Scenario, orbits: Orbits, *, routes: Routes | None = None) -> Plan:
    """Make a plan of bare orbits, under every rule of the scenario.

    Each sensor goes to the closest circle. Routes are the earliest or, on one channel, take slots
    in which no link jams another. With traffic, a UAV's data is split over the slots that it needs,
    and a sensor goes to another circle if its upload would not fit. With `lost_uavs`, the plan also
    has the routes for each absence.

    Args:
        routes: Your own, one for each UAV. They are verified as they stand: no data is split, and
            no route is added for an absence.

    Raises NoPlanError, with the rule that is broken, if that plan does not verify.
    """
    orbits = checked_orbits(scenario, orbits)
    require_positive_radii(orbits)
    site = (scenario.sensors_m, scenario.sink_m, scenario.battery_j)
    scenario = Scenario(scenario.parameters, *(np.asarray(one, float) for one in site))
    return completed(scenario, orbits, None if routes is None else checked_routes(scenario, routes))


def _aim(objective: str) -> Objective:
    """Return what a built-in planner plans for. For a measure, that is the least power."""
    if objective == "lifetime":
        return "lifetime"
    find_measure(objective)  # an unknown name is an error
    return "power"
