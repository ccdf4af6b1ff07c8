"""Plan a fleet of given size: search, time, polish, verify.

Every plan begins with the *survey*, a search for the least power. It depends on neither the
objective nor the batteries, so the plans of one field for several of those can share it. A plan for
the lifetime goes on from its layouts with a shorter search.
"""

import math
from bisect import insort
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import rules_on
from loiternet.model.plan import MAX_FLEET, Objective, Plan, Scenario
from loiternet.planning.joint.descent import Landscape
from loiternet.planning.joint.finish import finished
from loiternet.planning.joint.layout import COLUMNS, RADIUS, Layout, X, Y, scaled_rules
from loiternet.planning.joint.search import STIFFEST, Budget, Search
from loiternet.planning.joint.timing import LAST_STIFFNESS, timed
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.traffic.ceilings import over_a_ceiling
from loiternet.planning.traffic.flows import needs_flows, spacings
from loiternet.verifier.rules import verify

# The searches at effort 1. Several layouts are kept, since the best may have a poor timing.
_FROM_NOTHING = Budget(starts=16, patience=24, keep=2)
# In a dense field the good layouts differ little, and the first rungs tell them from the poor ones.
_FROM_NOTHING_IF_DENSE = Budget(starts=20, patience=28, keep=4, same_place=0.1, behind=0.03)
_FROM_THE_SURVEY = Budget(starts=28, patience=14, keep=3)
# Where the field is not dense, an attempt costs less and the restarts disagree more.
_IF_NOT_DENSE = 2.25  # times the effort
# The nearer the survey comes to the least power, the more its layouts are like the longest-lived
# ones, and the less new starts are worth. So _FROM_THE_SURVEY makes all of its starts only if the
# survey's best is this share above the least power, and else fewer in proportion.
_FAR_ABOVE = 0.4
_STARTS_CANNOT_CATCH_UP = 40  # past this many UAVs, given circles beat any random start
_RESIZINGS = 4  # where any plan will do, given circles are resized in this many ways

_OTHER: dict[Objective, Objective] = {"power": "lifetime", "lifetime": "power"}
# The search knows nothing of the load, or of the timing of a second way. Where its layouts have no
# mesh, it runs again with these shares of the link range, which leaves the mesh more room.
_LINK_SHARES = (0.95, 0.88, 0.75)
_IDEAL = 1 + 1e-5  # times the least power that a circle can have
_SLOW_TO_MESH = 60  # past this many UAVs, the first layout that survives each absence is taken

# A layout that breaks each rule by about this length is worth timing. More wastes timings, and less
# passes over layouts that have a plan.
_NEARLY_KEPT = 0.05
# Where the deadline binds, the true timing does better than the search reckons. So that length
# grows by this factor times the share of the waiting that has to be cut.
_LENIENCE_IF_HURRIED = 6
_MENDABLE = 0.25  # the exact step will not mend a timed layout that breaks its rules by more


class Survey(NamedTuple):
    """What the search for the least power has found."""

    landscape: Landscape
    layouts: list[Layout]  # in order of value
    ideal: Plan | None  # a plan whose circles all have the best radius, which none can beat
    seed: int  # of all that is drawn after it


def plan_joint(
    scenario: Scenario,
    objective: Objective,
    rng: np.random.Generator,
    effort: float = 1.0,
    disjoint: bool = False,
    near: Orbits | None = None,
) -> Plan:
    """Return the best verified plan that is found, or raise Unplanned.

    Time grows in proportion to `effort`. With `disjoint`, the circles keep the separation at any
    phases. With `near`, circles of any number, the search begins from those.
    """
    found = survey(scenario, rng, effort, disjoint, near)
    return plan_from(found, scenario, objective, effort, near)


def survey(
    scenario: Scenario,
    rng: np.random.Generator,
    effort: float = 1.0,
    disjoint: bool = False,
    near: Orbits | None = None,
) -> Survey:
    """Search for the least power. Of the scenario's batteries, only their number counts."""
    landscape = _landscape_of(scenario, disjoint)
    alike = replace(scenario, battery_j=np.ones(landscape.n_uavs))
    layouts, ideal = _Planner(alike, "power", landscape, rng, effort, near).search(landscape)
    return Survey(landscape, layouts, ideal, int(rng.integers(2**63)))


def plan_from(
    found: Survey,
    scenario: Scenario,
    objective: Objective,
    effort: float = 1.0,
    near: Orbits | None = None,
) -> Plan:
    """Finish what `plan_joint` began with a survey. The survey is left as it is."""
    if found.ideal is not None:
        with_own_batteries = replace(found.ideal, battery_j=scenario.battery_j)
        if violations := verify(with_own_batteries):
            raise Unplanned(Status.REJECTED, violations[0])
        return with_own_batteries
    landscape = found.landscape.with_batteries(scenario.battery_j).aimed_at(objective)
    rng = np.random.default_rng(found.seed)
    planner = _Planner(scenario, objective, landscape, rng, effort, near)
    for layouts, ideal in planner.searches(found.layouts):
        if plan := ideal or planner.best_of(layouts):
            return plan
    return planner.any_plan()


def any_joint_plan(
    scenario: Scenario,
    objective: Objective,
    rng: np.random.Generator,
    effort: float = 1.0,
    disjoint: bool = False,
    near: Orbits | None = None,
) -> Plan:
    """Like `plan_joint`, but search for a plan at any power, and return the first."""
    landscape = _landscape_of(scenario, disjoint).with_batteries(scenario.battery_j)
    return _Planner(scenario, objective, landscape, rng, effort, near).any_plan()


def _landscape_of(scenario: Scenario, disjoint: bool) -> Landscape:
    """Return the landscape of least power. Raise Unplanned if arithmetic rules out any plan."""
    p, n_sensors, n_uavs = scenario.parameters, len(scenario.sensors_m), len(scenario.battery_j)
    tightest_m, widest_m = p.flyable_radii_m
    if tightest_m > widest_m or not 1 <= n_uavs <= MAX_FLEET:
        raise Unplanned(Status.NOT_FOUND, f"it needs a flyable circle and 1 to {MAX_FLEET} UAVs")
    if why := over_a_ceiling(p, n_sensors, n_uavs):
        raise Unplanned(Status.NOT_FOUND, why)
    # The tree prefers the slots that the routes will: those far from other senders.
    widely_spaced = spacings(p, n_sensors)[0]
    rules = scaled_rules(widely_spaced, "power", disjoint)
    sensors = (as_complex(scenario.sensors_m) - as_complex(scenario.sink_m)) / rules.unit_m
    return Landscape(sensors, rules, n_uavs)


class _Found(NamedTuple):
    layouts: list[Layout]
    ideal: Plan | None


class _Planner:
    """One request: a scenario, an objective, and the landscape on which layouts are judged."""

    def __init__(
        self,
        scenario: Scenario,
        objective: Objective,
        landscape: Landscape,
        rng: np.random.Generator,
        effort: float,
        near: Orbits | None,
    ) -> None:
        self.scenario, self.objective, self.landscape = scenario, objective, landscape
        self.p, self.rng, self.effort, self.near = scenario.parameters, rng, effort, near
        self.status = Status.NOT_FOUND  # the reason to give if no plan is found

    def searches(self, surveyed: list[Layout]) -> Iterator[_Found]:
        """Yield the layouts of one search after another. Most requests need only the first."""
        if self.objective == "power":
            yield _Found(surveyed, None)
        else:
            share = min(max(surveyed[0].value - 1, 0) / _FAR_ABOVE, 1)
            usual = _FROM_THE_SURVEY._replace(starts=round(share * _FROM_THE_SURVEY.starts))
            search = Search(self.landscape, self.rng, self._budget(usual))
            yield self._run(search, [layout.state for layout in surveyed])

        # The cheapest layouts push some circles to their limit, and the longest-lived share the
        # load out. Where one kind has no plan in it, the other may.
        aims = [_OTHER[self.objective]]
        if rules_on(self.p):  # then more good layouts turn out to have no timing
            aims += [self.objective, _OTHER[self.objective]]
        for retry, aim in enumerate(aims):
            landscape = self.landscape.aimed_at(aim)
            if needs_flows(self.p):
                landscape = landscape.with_shorter_links(_LINK_SHARES[retry])
            yield self.search(landscape)

    def search(self, landscape: Landscape) -> _Found:
        """Search from the request's circles or, if it has none, from nothing."""
        usual = _FROM_NOTHING_IF_DENSE if landscape.is_dense else _FROM_NOTHING
        search = Search(landscape, self.rng, self._budget(usual))
        return self._run(search, self._seeds(search, resizings=1))

    def best_of(self, layouts: list[Layout]) -> Plan | None:
        """Return the plan of the best layout that has one."""
        for layout in self._best_timed_first(layouts):
            if plan := self._verified(layout):
                return plan
        return None

    def any_plan(self) -> Plan:
        """Search with power hardly counting, and return the first plan. Or raise Unplanned."""
        landscape = self.landscape.for_any_plan()
        search = Search(landscape, self.rng, self._budget(_FROM_NOTHING))
        resizings = math.ceil(_RESIZINGS * min(self.effort, 1))
        for layout in search.run(self._seeds(search, resizings)):
            if not _is_worth_timing(layout, landscape):
                continue
            with_timing = self._timed(layout, landscape)
            if with_timing is None or landscape.breach(with_timing, LAST_STIFFNESS) >= _MENDABLE:
                continue
            if plan := self._verified(with_timing):
                return plan
        raise Unplanned(self.status)

    def _budget(self, usual: Budget) -> Budget:
        budget = usual.at_effort(self.effort * (1 if self.landscape.is_dense else _IF_NOT_DENSE))
        if self.near is not None and self.landscape.n_uavs > _STARTS_CANNOT_CATCH_UP:
            return budget._replace(starts=0)
        return budget

    def _seeds(self, search: Search, resizings: int) -> list[FloatArray]:
        """Return the request's circles as states of the right number of UAVs."""
        if self.near is None:
            return []
        unit_m, n = self.landscape.rules.unit_m, self.landscape.n_uavs
        state = np.zeros((len(self.near.radius_m), COLUMNS))
        state[:, [X, Y]] = (self.near.centre_m - self.scenario.sink_m) / unit_m
        state[:, RADIUS] = self.near.radius_m / unit_m
        if len(state) == n:
            return [state]
        return [search.moves.resized(state, n) for _ in range(resizings)]

    def _run(self, search: Search, seeds: list[FloatArray]) -> _Found:
        """Run a search to its end, or until it meets an ideal plan."""
        for layout in search.run(seeds):
            if ideal := self._ideal_plan(layout):
                return _Found([], ideal)
        return _Found(search.layouts, None)

    def _ideal_plan(self, layout: Layout) -> Plan | None:
        """Return a plan if every circle can have the best radius."""
        if layout.value >= _IDEAL:
            return None
        with_timing = self._timed(layout, self.landscape)
        if with_timing is None or with_timing.value >= _IDEAL:
            return None
        plan = self._verified(with_timing)
        if plan is None or plan.power_w.max() >= _IDEAL * self.p.floor_w:
            return None
        return plan

    def _best_timed_first(self, layouts: list[Layout]) -> Iterator[Layout]:
        """Time the layouts, which are in order of value, and yield those that have a timing."""
        waiting = list[Layout]()
        for layout in layouts:
            while waiting and self._need_not_wait(waiting[0], layout):
                yield waiting.pop(0)
            if with_timing := self._timed(layout, self.landscape):
                insort(waiting, with_timing, key=lambda one: one.value)
        yield from waiting

    def _need_not_wait(self, best_timed: Layout, untimed: Layout) -> bool:
        """Whether to try the best timed layout before the next one is timed."""
        if self.p.lost_uavs and self.landscape.n_uavs > _SLOW_TO_MESH:
            return True
        return best_timed.value <= untimed.value  # a timing seldom lowers a value

    def _timed(self, layout: Layout, landscape: Landscape) -> Layout | None:
        with suppress(Unplanned):
            return timed(layout, landscape, self.p, self.rng)
        return None

    def _verified(self, layout: Layout) -> Plan | None:
        try:
            plan = finished(layout, self.landscape, self.scenario, self.objective)
        except Unplanned as failure:
            if failure.status == Status.SOLVER_FAILED:
                self.status = failure.status
            return None
        if verify(plan):
            self.status = Status.REJECTED
            return None
        return plan


def _is_worth_timing(layout: Layout, landscape: Landscape) -> bool:
    waiting_cut = float(np.mean(1 - layout.tree.wait_share))
    allowed = _NEARLY_KEPT * math.sqrt(landscape.n_uavs) * (1 + _LENIENCE_IF_HURRIED * waiting_cut)
    return landscape.breach(layout, STIFFEST) < allowed
