"""One planning job: a field and settings in, a verified plan or a named reason out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from loiternet.config import convert
from loiternet.config.schema import Config
from loiternet.errors import InputError, NoPlanError
from loiternet.model.arrays import FloatArray
from loiternet.model.plan import MAX_FLEET, Objective, Parameters, Plan, Scenario
from loiternet.planning.draws import Stream, generator
from loiternet.planning.fleet import sizing, whole_metres
from loiternet.planning.fleet.diagnosis import remedies
from loiternet.planning.joint.planner import plan_joint
from loiternet.planning.outcome import Status, Unplanned
from loiternet.verifier.rules import verify

# For each parameter that may bind: the word for it, and its setting.
_BINDS = {
    "deadline_s": ("deadline", "mission.deadline_s"),
    "min_separation_m": ("separation", "joint.min_separation_m"),
    "link_range_m": ("link range", "radio.link_range_m"),
    "coverage_radius_m": ("coverage", "radio.coverage_radius_m"),
}


@dataclass
class Job:
    config: Config
    sensors_m: FloatArray
    sink_m: FloatArray
    objective: Objective
    method: str
    for_export: bool  # whether missions will be made of it
    battery_j: FloatArray | None  # each aircraft's own, before the reserve
    say: Callable[[str], None]
    failures: Counter[Status] = field(default_factory=Counter)

    def run(self, n_uavs: int | None) -> Plan:
        choices, longest_s = self._periods(), self.config.mission.max_period_s
        site = (self.sensors_m, self.sink_m)
        if all(
            sizing.fewest_possible(p, *site) > MAX_FLEET
            or (n_uavs is None and sizing.likely_fleet(p, *site) > sizing.HOPELESS)
            for p in choices
        ):
            raise InputError(
                f"this field calls for too many UAVs: the limit is {MAX_FLEET}. "
                "Split it, move the sink closer, or raise the radio's ranges."
            )
        for p in choices:
            plan = self._smallest_fleet(p) if n_uavs is None else self._attempt(p, n_uavs)
            if plan is not None and longest_s is not None:
                return sizing.best_period(self._attempt, plan, longest_s, self.objective)
            if plan is not None:
                return plan
        raise self._explain(choices[0], n_uavs)

    def _periods(self) -> list[Parameters]:
        """Return the rules under each period that may be used, the preferred one first."""
        config, longest_s = self.config, self.config.mission.max_period_s
        p = convert.true_parameters(config, config.mission.deadline_s)
        if self.method == "joint":
            p = replace(p, min_separation_m=config.joint.min_separation_m)
        convert.with_margins(p, config)
        choices = [] if longest_s is None else sizing.periods_up_to(p, longest_s)
        if not choices:
            convert.require_flyable(replace(p, period_s=longest_s or p.period_s))
            return [p]
        return sorted(choices, key=lambda one: abs(one.period_s - p.period_s))

    def _smallest_fleet(self, p: Parameters) -> Plan | None:
        fewest = sizing.fewest_possible(p, self.sensors_m, self.sink_m)
        likely = sizing.likely_fleet(p, self.sensors_m, self.sink_m)
        return (
            sizing.smallest_fleet(self._attempt, p, fewest, likely) if fewest <= MAX_FLEET else None
        )

    def _attempt(self, p: Parameters, n_uavs: int) -> Plan | None:
        plan = self._quietly(p, n_uavs)
        period = f" at {p.period_s:g} s a lap" if self.config.mission.max_period_s else ""
        self.say(
            f"  {n_uavs} UAVs{period}: {f'{plan.mean_power_w:.1f} W each' if plan else 'no plan'}"
        )
        return plan

    def _quietly(self, p: Parameters, n_uavs: int) -> Plan | None:
        """Plan under stricter rules, then verify under the true ones."""
        strict: Parameters | None = convert.with_margins(p, self.config)
        if strict and self.for_export:
            strict = whole_metres.room_to_round(strict)
        if strict is None or n_uavs < sizing.fewest_possible(p, self.sensors_m, self.sink_m):
            return None
        aircraft = self.config.aircraft
        battery_j = (
            np.full(n_uavs, aircraft.battery_j) if self.battery_j is None else self.battery_j
        )
        usable_j = battery_j * (1 - aircraft.battery_reserve)
        try:
            plan = self._plan(Scenario(strict, self.sensors_m, self.sink_m, usable_j))
        except Unplanned as failure:
            self.failures[failure.status] += 1
            return None
        plan = replace(plan, parameters=p, link_range_m=np.full(n_uavs, p.link_range_m))
        if self.for_export:
            plan = whole_metres.rounded(plan)
        if verify(plan):
            self.failures[Status.REJECTED] += 1
            return None
        return plan

    def _plan(self, scenario: Scenario) -> Plan:
        seed, solver = self.config.seed, self.config.solver
        if self.method == "joint":
            rng = generator(seed, Stream.JOINT, 0, len(scenario.battery_j))
            return plan_joint(scenario, self.objective, rng, self.config.joint.effort)
        from loiternet.planning.paper import (
            planner as paper,  # scikit-learn takes a second to import
        )

        return paper.plan_paper(
            scenario,
            self.objective,
            seed,
            paper.Solver(solver.backend, solver.ltmax, solver.slot_treatment),
            paper.Steps(solver.alpha, solver.max_iterations, solver.tolerance),
            solver.max_draws,
        )

    def _explain(self, p: Parameters, n_uavs: int | None) -> NoPlanError:
        n = n_uavs or min(sizing.likely_fleet(p, self.sensors_m, self.sink_m), MAX_FLEET)
        if self.method == "paper":
            n = n_uavs or min(n, len(self.sensors_m))
        failed = self.failures[Status.SOLVER_FAILED]
        self.say("No plan so far. Looking for the rule that binds.")

        def attempt(loose: Parameters, size: int) -> Plan | None:
            name = next(name for name in _BINDS if getattr(loose, name) != getattr(p, name))
            plan = self._quietly(loose, size)
            self.say(
                f"  {_BINDS[name][1]}={getattr(loose, name):g}: {'a plan' if plan else 'no plan'}"
            )
            return plan

        reach_m = float(np.hypot(*(self.sensors_m - self.sink_m).T).max())
        found = remedies(attempt, p, n, reach_m)
        fleet: dict[str, float] = {} if n_uavs else {"uavs": n}
        changes = [fleet | {_BINDS[name][1]: value} for name, value in found.items()]
        if n_uavs and self.battery_j is None and (other := self._smallest_fleet(p)):
            changes.append({"uavs": other.n_uavs})

        tried = f"for {n_uavs} UAV(s)" if n_uavs else "for any fleet tried"
        lines = [f"found no plan {tried}, though one may exist."]
        if found:
            lines.append(f"What binds most is the {_BINDS[next(iter(found))][0]}.")
        else:
            lines.append(
                "Several rules bind at once: loosening coverage, link range, deadline or "
                "separation alone gave no plan. Check the aircraft's limits, and loosen two."
            )
        if changes:
            lines += ["Each of these changes gave a plan:", *map(_as_typed, changes)]
        if failed:
            lines.append(f"The solver failed in {failed} attempt(s).")
        further = "--method joint" if self.method == "paper" else "A higher joint.effort"
        return NoPlanError("\n".join([*lines, f"{further} searches further."]), changes)


def _as_typed(change: dict[str, float]) -> str:
    words = (f"--uavs {v}" if key == "uavs" else f"{key}={v:.10g}" for key, v in change.items())
    return "  " + " ".join(words)
