"""One planning job: a field and rules in, a verified plan or a named reason out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from loiternet.errors import InputError, NoPlanError, SearchInterrupted
from loiternet.interrupts import interrupts_unwrapped
from loiternet.model.parameters import RULES, Parameters, rules_on
from loiternet.model.plan import MAX_FLEET, FleetOption, Plan
from loiternet.planning.fleet import estimate, sizing
from loiternet.planning.fleet.attempts import LARGE_FLEET, Attempts
from loiternet.planning.fleet.diagnosis import LOOSENED, remedies
from loiternet.planning.outcome import Status
from loiternet.planning.traffic.ceilings import over_a_ceiling

_MANY_RELAYS = 10  # a field is called sparse if it needs more, and more relays than other UAVs
_SPARE_UAVS = 2  # advice is sought with this many more than the sketch has

# A change to the user's request: settings by their keys, and the fleet size under "uavs".
Change = dict[str, float]


class Job:
    """Decides which attempts to make, and tells the user of them through `say`."""

    def __init__(self, attempts: Attempts, say: Callable[[str], None]) -> None:
        self.attempts, self.say = attempts, say
        self._smallest: dict[Parameters, Plan | None] = {}
        self._planned_sizes: set[int] = set()  # that have a plan under the user's own settings

    def run(self, choices: list[Parameters], n_uavs: int | None, longest_s: float | None) -> Plan:
        """Plan under the first of `choices` that has a plan. They differ in the period alone.

        With no `n_uavs`, find the smallest fleet. With `longest_s`, find the best period up to it.
        """
        try:
            with interrupts_unwrapped():
                plan = self._first_that_has_a_plan(choices, n_uavs)
                if longest_s is not None:
                    plan = sizing.best_period(self.attempts, plan, longest_s, self._announce)
                if self.attempts.is_joint:
                    self.say(f"Improving the plan for {plan.n_uavs} UAV(s).")
                    plan = self.attempts.improved(plan)
                return self._with_larger_fleets(plan) if n_uavs is None else plan
        except KeyboardInterrupt:
            if n_uavs is None and self._planned_sizes:
                raise SearchInterrupted(min(self._planned_sizes)) from None
            raise

    def _first_that_has_a_plan(self, choices: list[Parameters], n_uavs: int | None) -> Plan:
        for p in self._within_the_limit(self._under_the_ceilings(choices, n_uavs), n_uavs):
            if n_uavs is None:
                plan = self._smallest_fleet(p, self._announce)
            else:
                plan = self._fleet_of(p, n_uavs)
            if plan:
                return plan
        raise self._explain(choices[0], n_uavs)

    def _with_larger_fleets(self, plan: Plan) -> Plan:
        plans = [plan, *sizing.larger_fleets(self.attempts, plan)]
        options = (FleetOption(f.n_uavs, float(f.power_w.sum()), f.lifetime_s) for f in plans)
        return replace(plan, fleets=tuple(options))

    # What can be refused before any search.

    def _under_the_ceilings(
        self, choices: list[Parameters], n_uavs: int | None
    ) -> list[Parameters]:
        """Refuse more data than the uplink or the sink can take."""
        n_sensors = len(self.attempts.sensors_m)
        reasons = {p: over_a_ceiling(p, n_sensors, n_uavs or MAX_FLEET) for p in choices}
        if all(reasons.values()):
            raise InputError(reasons[max(choices, key=lambda p: p.period_s)])
        return [p for p in choices if not reasons[p]]

    def _within_the_limit(self, choices: list[Parameters], n_uavs: int | None) -> list[Parameters]:
        """Say what a sparse field needs, and refuse one that needs too many UAVs."""
        sketches = {p: self.attempts.sketch(p) for p in choices}
        usable = [p for p in choices if self.attempts.fewest(p) <= MAX_FLEET]
        if not n_uavs:  # a sketch is only an estimate, and overrules no size that the user gives
            usable = [p for p in usable if not sketches[p].too_many]
        first = (usable or choices)[0]
        remarks = self._remarks_if_sparse(first, sketches[first])
        if not usable:
            refusal = (
                f"this field calls for too many UAVs: the limit is {MAX_FLEET}. "
                "Split it, move the sink closer, or raise the radio's ranges."
            )
            raise InputError("\n".join([refusal, *remarks]))
        for line in remarks:
            self.say(line)
        return usable

    def _remarks_if_sparse(self, p: Parameters, sketch: estimate.Sketch) -> list[str]:
        if sketch.relays <= max(sketch.serving, _MANY_RELAYS):
            return []
        late = "" if sketch.in_time else ", and even so its farthest data would be late"
        lines = [
            f"A sparse field: it needs about {sketch.n_uavs} UAVs, "
            f"of which {sketch.relays} only relay{late}."
        ]
        for range_m, wider in self._longer_ranges(p, sketch).items():
            lines.append(f"With radio.link_range_m={range_m:g} it would need about {wider.n_uavs}.")
        return lines

    def _longer_ranges(
        self, p: Parameters, sketch: estimate.Sketch
    ) -> dict[float, estimate.Sketch]:
        """Return link ranges at which half of the relays would do, and one for each other UAV."""
        half_of_them = min(sketch.relays, MAX_FLEET) // 2
        one_for_each = sketch.serving + 1
        sizes = (sketch.serving + half_of_them, sketch.serving + one_for_each)
        site = self.attempts.sensors_m, self.attempts.sink_m
        return dict(filter(None, (estimate.range_for(n, p, *site) for n in sizes)))

    # The searches.

    def _smallest_fleet(
        self, p: Parameters, report: sizing.Report, small_enough: int = 0
    ) -> Plan | None:
        """Search for the smallest fleet under `p`, or recall what that search found before.

        A search that ended at `small_enough` is recalled too: any size that has a plan is advice.
        """
        if p not in self._smallest:
            self._smallest[p] = sizing.smallest_fleet(self.attempts, p, report, small_enough)
        return self._smallest[p]

    def _fleet_of(self, p: Parameters, n_uavs: int) -> Plan | None:
        """Plan afresh; failing that, follow the search for the smallest fleet to this size."""
        plan = self.attempts.good_plan(p, n_uavs)
        if plan is None and self.attempts.is_joint and n_uavs >= self.attempts.fewest(p):
            self.say(f"Trying other fleet sizes, from which a plan for {n_uavs} may be reached.")
            smaller = self._smallest_fleet(p, partial(self._announce_trial, {}), n_uavs)
            if smaller and smaller.n_uavs == n_uavs and self.attempts.fits_any_fleet:
                plan = smaller
            elif smaller and smaller.n_uavs <= n_uavs:
                plan = self.attempts.resized(smaller, n_uavs)
        self._announce(p, n_uavs, plan)
        return plan

    def _announce(self, p: Parameters, n_uavs: int, plan: Plan | None) -> None:
        """Say how an attempt under the user's own settings ended."""
        if plan:
            self._planned_sizes.add(n_uavs)
        result = f"a plan, {plan.mean_power_w:.1f} W each" if plan else "no plan"
        self.say(f"  {n_uavs} UAVs at {p.period_s:g} s a lap: {result}")

    def _announce_trial(
        self, change: Change, p: Parameters, n_uavs: int, plan: Plan | None
    ) -> None:
        """Say how an attempt in search of advice ended, and what it changed in the request."""
        typed = _as_typed({"uavs": n_uavs} | change)
        self.say(f"  With {typed}: {'a plan' if plan else 'no plan'}")

    # When there is no plan.

    def _explain(self, p: Parameters, n_uavs: int | None) -> NoPlanError:
        """Look for changes that give a plan, and return the error that advises them."""
        last_words = self._last_words()  # before the trials add failures of their own
        self.say("No plan so far. Looking for the setting that prevents one.")
        n = n_uavs or self._size_for_advice(p)
        is_large = n > LARGE_FLEET  # and so too slow to loosen each rule in turn
        if not is_large:
            loosened = self._loosened_rules(p, n)
        else:
            loosened = {} if n_uavs else self._longer_range(p)

        fleet: Change = {} if n_uavs or is_large else {"uavs": n}
        changes = [fleet | {RULES[name].setting: value} for name, value in loosened.items()]
        may_resize = n_uavs and self.attempts.fits_any_fleet
        if may_resize and (other := self._smallest_fleet(p, partial(self._announce_trial, {}))):
            changes.append({"uavs": other.n_uavs})

        tried = f"{n_uavs} UAV(s)" if n_uavs else "any fleet tried"
        lines = [f"found no plan for {tried}, though one may exist.", _cause(p, loosened, is_large)]
        if changes:
            lines.append("Each of these changes gave a plan:")
            lines += [f"  {_as_typed(change)}" for change in changes]
        return NoPlanError("\n".join([*lines, *last_words]), changes)

    def _size_for_advice(self, p: Parameters) -> int:
        likely = max(self.attempts.sketch(p).n_uavs + _SPARE_UAVS, self.attempts.fewest(p))
        if not self.attempts.is_joint:  # another planner may need a sensor for each UAV
            likely = min(likely, len(self.attempts.sensors_m))
        return min(likely, MAX_FLEET)

    def _loosened_rules(self, p: Parameters, n_uavs: int) -> dict[str, float]:
        def works(loose: Parameters) -> bool:
            name = next(name for name in LOOSENED if getattr(loose, name) != getattr(p, name))
            plan = self.attempts.good_plan(loose, n_uavs)
            self._announce_trial({RULES[name].setting: getattr(loose, name)}, loose, n_uavs, plan)
            return plan is not None

        to_sensors_m = np.hypot(*(self.attempts.sensors_m - self.attempts.sink_m).T)
        return remedies(works, p, n_uavs, float(to_sensors_m.max()))

    def _longer_range(self, p: Parameters) -> dict[str, float]:
        """Try the link range at which the sketch needs the fewest relays."""
        ranges_m = list(self._longer_ranges(p, self.attempts.sketch(p)))
        if not ranges_m:
            return {}
        trial = partial(self._announce_trial, {RULES["link_range_m"].setting: ranges_m[-1]})
        plan = self._smallest_fleet(replace(p, link_range_m=ranges_m[-1]), trial)
        return {"link_range_m": ranges_m[-1]} if plan else {}

    def _last_words(self) -> list[str]:
        lines = []
        if refusal := self.attempts.last_refusal:
            lines.append(f"In the last such attempt {refusal}.")
        if failed := self.attempts.failures[Status.SOLVER_FAILED]:
            lines.append(f"The solver failed in {failed} attempt(s).")
        further = "A higher joint.effort" if self.attempts.is_joint else "--method joint"
        return [*lines, f"{further} searches further."]


def _cause(p: Parameters, loosened: dict[str, float], is_large: bool) -> str:
    if loosened:
        return f"The limiting setting is the {RULES[next(iter(loosened))].label}."
    if is_large:
        return "Raise radio.link_range_m or mission.deadline_s, or split the field."
    what = "lower the tolerances" if rules_on(p) else "loosen two"
    return (
        "Several settings prevent a plan at once: loosening any one alone gave no plan. "
        f"Check the aircraft's limits, and {what}."
    )


def _as_typed(change: Change) -> str:
    words = (f"--uavs {v}" if key == "uavs" else f"{key}={v:.10g}" for key, v in change.items())
    return " ".join(words)
