"""Attempts to plan one fleet size. A failure is counted, and returned as None."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import MAX_FLEET, Objective, Plan, Scenario
from loiternet.planning.contract import Planner, run_planner
from loiternet.planning.draws import Stream, generator
from loiternet.planning.fleet import estimate, whole_metres
from loiternet.planning.joint.planner import any_joint_plan, plan_joint
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.traffic.ceilings import fewest_for_uploads
from loiternet.verifier.rules import verify

# Past this many UAVs, a search from nothing is slow, and seldom beats one from given circles. Its
# time grows about as the square of the fleet, so from here on the effort falls as that square.
LARGE_FLEET = 80
# Up to this many UAVs a search is so quick that even a first, doubtful one gets the full effort.
_SMALL_FLEET = 14
# A search for any plan stops at the first, so more effort costs time only where it is needed.
_EFFORT_FOR_ANY_PLAN = 6
_FINAL_EFFORT = 30  # a few seconds, for the plan that the user will fly


class Joint(NamedTuple):
    """The joint planner, which alone can begin from given circles and vary its effort."""

    effort: float
    disjoint: bool


@dataclass
class Attempts:
    """A field and a planner. `near` are circles, of any number, from which a search may begin."""

    sensors_m: FloatArray
    sink_m: FloatArray
    battery_j: FloatArray  # usable: each aircraft's own, or one value for any number of them
    objective: Objective
    planner: Planner | Joint
    seed: int
    stricter: Callable[[Parameters], Parameters]  # adds the margins that the planner is given
    whole_metres: bool  # whether missions will be made of the plan
    failures: Counter[Status] = field(default_factory=Counter)
    last_refusal: str = ""  # the last failure that came with a reason

    @property
    def fits_any_fleet(self) -> bool:
        """Whether one value gives all batteries. A list of them fixes the fleet's size."""
        return self.battery_j.ndim == 0

    @property
    def is_joint(self) -> bool:
        return isinstance(self.planner, Joint)

    def fewest(self, p: Parameters) -> int:
        """Return a fleet size below which no plan exists."""
        to_cover = estimate.fewest_possible(p, self.sensors_m, self.sink_m)
        return max(to_cover, fewest_for_uploads(p, len(self.sensors_m)))

    def sketch(self, p: Parameters) -> estimate.Sketch:
        return estimate.sketch(self.stricter(p), self.sensors_m, self.sink_m)

    def first_plan(self, p: Parameters, n_uavs: int, sketched: Orbits) -> Plan | None:
        """Look for a plan at any power, from the circles of a sketch."""
        return self._any_plan(p, n_uavs, sketched, _affordable(n_uavs, _SMALL_FLEET))

    def resized(self, plan: Plan, n_uavs: int) -> Plan | None:
        """Look for a plan at any power, from one for another number of UAVs."""
        share = _affordable(n_uavs, LARGE_FLEET)
        return self._any_plan(plan.parameters, n_uavs, plan.orbits, share)

    def good_plan(self, p: Parameters, n_uavs: int, near: Orbits | None = None) -> Plan | None:
        """Look for the best plan, with the usual effort."""
        effort = 1 if near is None else _affordable(n_uavs, LARGE_FLEET)
        return self._attempt(p, n_uavs, self._planner(plan_joint, effort, near))

    def improved(self, plan: Plan) -> Plan:
        """Return the better of a plan and what a long search finds from it."""
        effort = _FINAL_EFFORT * _affordable(plan.n_uavs, _SMALL_FLEET)
        planner = self._planner(plan_joint, effort, plan.orbits)
        found = self._attempt(plan.parameters, plan.n_uavs, planner) or plan
        return min(plan, found, key=lambda one: one.cost(self.objective))

    def _any_plan(self, p: Parameters, n_uavs: int, near: Orbits, share: float) -> Plan | None:
        """Given circles may be a dead end, so then begin afresh."""
        planner = self._planner(any_joint_plan, share * _EFFORT_FOR_ANY_PLAN, near)
        plan = self._attempt(p, n_uavs, planner)
        if plan is None and self.is_joint and n_uavs <= LARGE_FLEET:
            effort = max(_EFFORT_FOR_ANY_PLAN * _affordable(n_uavs, _SMALL_FLEET), 1)
            plan = self._attempt(p, n_uavs, self._planner(plan_joint, effort, None))
        return plan

    def _planner(self, search: Callable[..., Plan], effort: float, near: Orbits | None) -> Planner:
        """Return one of the joint planner's searches. Any other planner has only one way to run."""
        if not isinstance(self.planner, Joint):
            return self.planner
        effort *= self.planner.effort
        return partial(search, effort=effort, disjoint=self.planner.disjoint, near=near)

    def _attempt(self, p: Parameters, n_uavs: int, planner: Planner) -> Plan | None:
        with_margins = self.stricter(p)
        strict = whole_metres.room_to_round(with_margins) if self.whole_metres else with_margins
        if strict is None or not self.fewest(p) <= n_uavs <= MAX_FLEET:
            return None
        try:
            return self._plan(planner, n_uavs, strict, p)
        except Unplanned as failure:
            self.failures[failure.status] += 1
            if failure.detail:
                self.last_refusal = str(failure)
            return None

    def _plan(self, planner: Planner, n_uavs: int, strict: Parameters, true: Parameters) -> Plan:
        """Plan under the stricter rules, then verify under the true ones."""
        battery_j = self.battery_j
        if battery_j.shape != (n_uavs,):
            battery_j = np.full(n_uavs, battery_j.mean())
        scenario = Scenario(strict, self.sensors_m, self.sink_m, battery_j)
        # The draws depend on the size alone, so an attempt ends alike whatever came before it.
        rng = generator(self.seed, Stream.JOINT, 0, n_uavs)
        plan = run_planner(planner, scenario, self.objective, rng)
        plan = replace(plan, parameters=true, link_range_m=np.full(n_uavs, true.link_range_m))
        if self.whole_metres:
            plan = whole_metres.rounded(plan)
        if strict != true and (violations := verify(plan)):
            raise Unplanned(Status.REJECTED, violations[0])
        return plan


def _affordable(n_uavs: int, largest_at_full_effort: int) -> float:
    """Return the share of the effort that takes as long as all of it does for the given size."""
    return min(1.0, (largest_at_full_effort / n_uavs) ** 2)
