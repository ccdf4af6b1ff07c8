"""One planning job: a field and rules in, a verified plan or a named reason out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from loiternet.errors import InputError, NoPlanError, SearchInterrupted
from loiternet.interrupts import interrupts_unwrapped
from loiternet.model.arrays import FloatArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import RULES, Parameters, rules_on
from loiternet.model.plan import MAX_FLEET, FleetOption, Objective, Plan, Scenario
from loiternet.planning.contract import Planner, run_planner
from loiternet.planning.draws import Stream, generator
from loiternet.planning.fleet import estimate, sizing, whole_metres
from loiternet.planning.fleet.diagnosis import LOOSENED, remedies
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.traffic.ceilings import fewest_for_uploads, over_a_ceiling
from loiternet.verifier.rules import verify

# Returns a planner that begins from given circles, with a share of its effort, for the best plan
# or for the first.
Resuming = Callable[[Orbits | None, float, bool], Planner]


@dataclass
class Job:
    sensors_m: FloatArray
    sink_m: FloatArray
    battery_j: FloatArray  # usable: each aircraft's own, or one value for any number of them
    objective: Objective
    planner: Planner
    resuming: Resuming | None  # if the planner can
    seed: int
    stricter: Callable[[Parameters], Parameters]  # the rules that the planner is given
    whole_metres: bool  # whether missions will be made of the plan
    say: Callable[[str], None]
    _failures: Counter[Status] = field(default_factory=Counter)
    _refusal: str = ""
    _smallest: dict[Parameters, Plan | None] = field(default_factory=dict)
    # The fleet sizes that have a plan under the user's own settings.
    _planned_sizes: set[int] = field(default_factory=set)

    def run(self, choices: list[Parameters], n_uavs: int | None, longest_s: float | None) -> Plan:
        """Plan under the first of `choices` that has a plan. They differ in the period alone."""
        try:
            with interrupts_unwrapped():
                return self._search(choices, n_uavs, longest_s)
        except KeyboardInterrupt:
            if n_uavs is None and self._planned_sizes:
                raise SearchInterrupted(min(self._planned_sizes)) from None
            raise

    def _search(
        self, choices: list[Parameters], n_uavs: int | None, longest_s: float | None
    ) -> Plan:
        for p in self._within_the_limit(self._under_the_ceilings(choices, n_uavs), n_uavs):
            if n_uavs is None:
                plan = self._smallest_fleet(p, self._announced)
            else:
                plan = self._fleet_of(p, n_uavs)
            if plan:
                break
        else:
            raise self._explain(choices[0], n_uavs)
        if longest_s is not None:
            plan = sizing.best_period(self._announced, plan, longest_s, self.objective)
        if n_uavs is None:
            fleets = [plan, *sizing.larger_fleets(self._attempt, plan)]
            plan = replace(
                plan,
                fleets=tuple(
                    FleetOption(f.n_uavs, float(f.power_w.sum()), f.lifetime_s) for f in fleets
                ),
            )
        return plan

    def _under_the_ceilings(
        self, choices: list[Parameters], n_uavs: int | None
    ) -> list[Parameters]:
        """Refuse, before any search, more data than the uplink or the sink can take."""
        reasons = {p: over_a_ceiling(p, len(self.sensors_m), n_uavs or MAX_FLEET) for p in choices}
        if all(reasons.values()):
            raise InputError(reasons[max(choices, key=lambda p: p.period_s)])
        return [p for p in choices if not reasons[p]]

    def _within_the_limit(self, choices: list[Parameters], n_uavs: int | None) -> list[Parameters]:
        """Say what a sparse field needs, and refuse one that needs too much, before any search."""
        sketches = {p: self._sketch(p) for p in choices}
        usable = [
            p for p, sketch in sketches.items()
            if self._fewest(p) <= MAX_FLEET and (n_uavs or not sketch.too_many)
        ]  # fmt: skip
        p = (usable or choices)[0]
        sketch, lines = sketches[p], []
        if sketch.relays > max(sketch.serving, 10):
            late = "" if sketch.in_time else ", and even so its farthest data would be late"
            lines.append(
                f"A sparse field: it needs about {sketch.n_uavs} UAVs, "
                f"of which {sketch.relays} only relay{late}."
            )
            for range_m, wider in self._ranges(p, sketch).items():
                lines.append(
                    f"With radio.link_range_m={range_m:g} it would need about {wider.n_uavs}."
                )
        if not usable:
            refusal = (
                f"this field calls for too many UAVs: the limit is {MAX_FLEET}. "
                "Split it, move the sink closer, or raise the radio's ranges."
            )
            raise InputError("\n".join([refusal, *lines]))
        for line in lines:
            self.say(line)
        return usable

    def _sketch(self, p: Parameters) -> estimate.Sketch:
        return estimate.sketch(self.stricter(p), self.sensors_m, self.sink_m)

    def _fewest(self, p: Parameters) -> int:
        to_cover = estimate.fewest_possible(p, self.sensors_m, self.sink_m)
        return max(to_cover, fewest_for_uploads(p, len(self.sensors_m)))

    def _ranges(self, p: Parameters, sketch: estimate.Sketch) -> dict[float, estimate.Sketch]:
        """Return link ranges at which half of the relays would do, and at which hardly any."""
        sizes = (sketch.serving + min(sketch.relays, MAX_FLEET) // 2, 2 * sketch.serving + 1)
        return dict(
            filter(None, (estimate.range_for(n, p, self.sensors_m, self.sink_m) for n in sizes))
        )

    def _smallest_fleet(
        self, p: Parameters, attempt: sizing.Attempt, small_enough: int = 0
    ) -> Plan | None:
        """Search for the smallest fleet under `p`, or recall what that search found before."""
        if p not in self._smallest:
            self._smallest[p] = self._search_sizes(p, attempt, small_enough)
        return self._smallest[p]

    def _search_sizes(
        self, p: Parameters, attempt: sizing.Attempt, small_enough: int
    ) -> Plan | None:
        sketch, fewest = self._sketch(p), self._fewest(p)
        is_large_and_late = not sketch.in_time and sketch.n_uavs > sizing.LARGE_FLEET
        if sketch.too_many or is_large_and_late or sketch.orbits is None:
            return None
        if self.resuming is None:
            return sizing.bisected(attempt, p, fewest, sketch.n_uavs)
        plan = sizing.shrunk(attempt, p, fewest, sketch.orbits, small_enough)
        return plan and self._improved(p, plan)

    def _improved(self, p: Parameters, plan: Plan) -> Plan:
        """The search for a size takes any plan. Now look for the best one of that size."""
        n = plan.n_uavs
        found: list[Plan | None] = [plan]
        if n <= sizing.HUGE_FLEET:
            found.append(self._attempt(p, n, plan.orbits, sizing.effort_for(n)))
        if n <= sizing.LARGE_FLEET / 2:
            found.append(self._attempt(p, n))
        return min(filter(None, found), key=lambda one: one.cost(self.objective))

    def _fleet_of(self, p: Parameters, n_uavs: int) -> Plan | None:
        """Plan afresh; failing that, follow the search for the smallest fleet to this size."""
        plan = self._announced(p, n_uavs)
        if plan or self.resuming is None or n_uavs < self._fewest(p):
            return plan
        self.say(f"Trying other fleet sizes, from which a plan for {n_uavs} may be reached.")
        smallest = self._smallest_fleet(p, partial(self._trial, {}), small_enough=n_uavs)
        if smallest is None or smallest.n_uavs > n_uavs:
            return None
        if smallest.n_uavs == n_uavs and self.battery_j.ndim == 0:
            return smallest
        near = partial(self._announced, p, n_uavs, smallest.orbits, sizing.effort_for(n_uavs))
        return near() or near(best=False)

    def _announced(
        self,
        p: Parameters,
        n_uavs: int,
        near: Orbits | None = None,
        effort: float = 1,
        best: bool = True,
    ) -> Plan | None:
        plan = self._attempt(p, n_uavs, near, effort, best)
        result = "no plan"
        if plan:
            self._planned_sizes.add(n_uavs)
            result = f"{plan.mean_power_w:.1f} W each" if best else "a plan"
        self.say(f"  {n_uavs} UAVs at {p.period_s:g} s a lap: {result}")
        return plan

    def _trial(
        self,
        change: dict[str, float],
        p: Parameters,
        n_uavs: int,
        near: Orbits | None = None,
        effort: float = 1,
        best: bool = True,
    ) -> Plan | None:
        """Make an attempt in search of advice, and say what it changed in the user's request."""
        plan = self._attempt(p, n_uavs, near, effort, best)
        typed = _as_typed({"uavs": n_uavs} | change)
        self.say(f"  With {typed}: {'a plan' if plan else 'no plan'}")
        return plan

    def _attempt(
        self,
        p: Parameters,
        n_uavs: int,
        near: Orbits | None = None,
        effort: float = 1,
        best: bool = True,
    ) -> Plan | None:
        """Plan under stricter rules, then verify under the true ones."""
        strict: Parameters | None = self.stricter(p)
        if strict and self.whole_metres:
            strict = whole_metres.room_to_round(strict)
        if strict is None or not self._fewest(p) <= n_uavs <= MAX_FLEET:
            return None
        own = self.battery_j.shape == (n_uavs,)
        battery_j = self.battery_j if own else np.full(n_uavs, self.battery_j.mean())
        planner = self.resuming(near, effort, best) if self.resuming else self.planner
        scenario = Scenario(strict, self.sensors_m, self.sink_m, battery_j)
        try:
            plan = run_planner(
                planner, scenario, self.objective, generator(self.seed, Stream.JOINT, 0, n_uavs)
            )
            plan = replace(plan, parameters=p, link_range_m=np.full(n_uavs, p.link_range_m))
            plan = whole_metres.rounded(plan) if self.whole_metres else plan
            if strict != p and (violations := verify(plan)):
                raise Unplanned(Status.REJECTED, violations[0])
        except Unplanned as failure:
            self._failures[failure.status] += 1
            self._refusal = str(failure) if failure.detail else self._refusal
            return None
        return plan

    def _explain(self, p: Parameters, n_uavs: int | None) -> NoPlanError:
        sketch, refusal = self._sketch(p), self._refusal
        failed = self._failures[Status.SOLVER_FAILED]
        most = MAX_FLEET if self.resuming else min(MAX_FLEET, len(self.sensors_m))
        n = n_uavs or min(max(sketch.n_uavs + 2, self._fewest(p)), most)
        self.say("No plan so far. Looking for the setting that prevents one.")

        def works(loose: Parameters) -> bool:
            name = next(name for name in LOOSENED if getattr(loose, name) != getattr(p, name))
            return self._trial({RULES[name].setting: getattr(loose, name)}, loose, n) is not None

        fleet: dict[str, float] = {} if n_uavs else {"uavs": n}
        if n <= sizing.LARGE_FLEET:
            found = remedies(works, p, n, float(np.hypot(*(self.sensors_m - self.sink_m).T).max()))
        else:  # too slow to bisect each rule
            ranges_m = [] if n_uavs else list(self._ranges(p, sketch))[-1:]
            found, fleet = {}, {}
            for range_m in ranges_m:
                trial = partial(self._trial, {RULES["link_range_m"].setting: range_m})
                if self._smallest_fleet(replace(p, link_range_m=range_m), trial):
                    found["link_range_m"] = range_m
        changes = [fleet | {RULES[name].setting: value} for name, value in found.items()]
        may_resize = n_uavs and self.battery_j.ndim == 0
        if may_resize and (other := self._smallest_fleet(p, partial(self._trial, {}))):
            changes.append({"uavs": other.n_uavs})

        lines = [
            f"found no plan for {f'{n_uavs} UAV(s)' if n_uavs else 'any fleet tried'}, though one "
            "may exist."
        ]
        if found:
            lines.append(f"The limiting setting is the {RULES[next(iter(found))].label}.")
        elif n <= sizing.LARGE_FLEET:
            what = "lower the tolerances" if rules_on(p) else "loosen two"
            lines.append(
                "Several settings prevent a plan at once: loosening any one alone gave no plan. "
                f"Check the aircraft's limits, and {what}."
            )
        else:
            lines.append("Raise radio.link_range_m or mission.deadline_s, or split the field.")
        if changes:
            lines.append("Each of these changes gave a plan:")
            lines += [f"  {_as_typed(change)}" for change in changes]
        lines += [f"In the last such attempt {refusal}."] if refusal else []
        lines += [f"The solver failed in {failed} attempt(s)."] if failed else []
        further = "A higher joint.effort" if self.resuming else "--method joint"
        return NoPlanError("\n".join([*lines, f"{further} searches further."]), changes)


def _as_typed(change: dict[str, float]) -> str:
    words = (f"--uavs {v}" if key == "uavs" else f"{key}={v:.10g}" for key, v in change.items())
    return " ".join(words)
