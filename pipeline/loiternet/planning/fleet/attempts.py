"""One try of a planner at one fleet size. A failure is counted, and returned as None."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from loiternet.model.arrays import FloatArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import MAX_FLEET, Objective, Plan, Scenario
from loiternet.planning.contract import Planner, run_planner
from loiternet.planning.draws import Stream, generator
from loiternet.planning.fleet import estimate, whole_metres
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.traffic.ceilings import fewest_for_uploads
from loiternet.verifier.rules import verify

# Returns a planner that begins from given circles, with a share of its effort, for the best plan
# or for the first.
Resuming = Callable[[Orbits | None, float, bool], Planner]


@dataclass
class Attempts:
    """A field and a planner. Calling it makes one attempt, as `sizing.Attempt` describes."""

    sensors_m: FloatArray
    sink_m: FloatArray
    battery_j: FloatArray  # usable: each aircraft's own, or one value for any number of them
    objective: Objective
    planner: Planner
    resuming: Resuming | None  # if the planner can begin from given circles
    seed: int
    stricter: Callable[[Parameters], Parameters]  # adds the margins that the planner is given
    whole_metres: bool  # whether missions will be made of the plan
    failures: Counter[Status] = field(default_factory=Counter)
    last_refusal: str = ""  # the last failure that came with a reason

    @property
    def fits_any_fleet(self) -> bool:
        """Whether one value gives all batteries. A list of them fixes the fleet's size."""
        return self.battery_j.ndim == 0

    def fewest(self, p: Parameters) -> int:
        """Return a fleet size below which no plan exists."""
        to_cover = estimate.fewest_possible(p, self.sensors_m, self.sink_m)
        return max(to_cover, fewest_for_uploads(p, len(self.sensors_m)))

    def sketch(self, p: Parameters) -> estimate.Sketch:
        return estimate.sketch(self.stricter(p), self.sensors_m, self.sink_m)

    def __call__(
        self,
        p: Parameters,
        n_uavs: int,
        near: Orbits | None = None,
        effort: float = 1,
        best: bool = True,
    ) -> Plan | None:
        with_margins = self.stricter(p)
        strict = whole_metres.room_to_round(with_margins) if self.whole_metres else with_margins
        if strict is None or not self.fewest(p) <= n_uavs <= MAX_FLEET:
            return None
        planner = self.resuming(near, effort, best) if self.resuming else self.planner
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
