"""Plan a fleet of given size: search, time, polish, verify."""

import math
from bisect import insort
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import rules_on
from loiternet.model.plan import MAX_FLEET, SINK, Hop, Objective, Plan, Route, Scenario
from loiternet.planning.completion import needs_flows, plan_on
from loiternet.planning.joint import schedule
from loiternet.planning.joint.descent import FINE, Landscape, Rung
from loiternet.planning.joint.layout import RADIUS, Layout, ScaledRules, scaled_rules
from loiternet.planning.joint.mesh import fit_mesh, sensors_served
from loiternet.planning.joint.penalty import SLOTTED, TIMED
from loiternet.planning.joint.phases import choose_phases
from loiternet.planning.joint.polish import Polish
from loiternet.planning.joint.search import STIFFEST, Search
from loiternet.planning.numerics.association import associate
from loiternet.planning.numerics.power import by_need
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.traffic.ceilings import over_a_ceiling
from loiternet.planning.traffic.flows import Draft, spacings
from loiternet.verifier.rules import verify

_OTHER: dict[Objective, Objective] = {"power": "lifetime", "lifetime": "power"}
_CANDIDATES = 4  # at effort 1
_SEEDS = 4
_IDEAL = 1 + 1e-5  # times the least power that a circle can have
_NEARLY = 0.05  # a layout that breaks each rule by about this much is worth timing
_MENDABLE = 0.25  # the exact step will not mend one that then breaks them by more in all
# The search knows nothing of the load, or of the timing of a second way. Where its layouts have no
# mesh, it runs again with these shares of the link range, which leaves the mesh more room.
_LINK_SHARES = (1.0, 0.95, 0.88, 0.75)
_SLOW_TO_MESH = 60  # past this many UAVs, the first layout that survives each absence is taken
_TIMED = (Rung(FINE, 0, 10, 200, 0.7, TIMED), Rung(FINE, 0, 100, 200, 0.7, TIMED))
_SLOTTED = (Rung(FINE, 0, 200, 100, 0.8, SLOTTED), Rung(FINE, 0, 2000, 200, 0.8, SLOTTED))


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
    problem = _Problem(scenario, objective, disjoint, rng)
    # The cheapest layouts push some circles to their limit, and the longest-lived share the load
    # out. Where one kind has no plan in it, the other may. Under tolerances more good layouts
    # turn out to have no timing, so there is a second round.
    rounds = 2 if rules_on(scenario.parameters) else 1
    aims = rounds * (objective, _OTHER[objective])
    shares = _LINK_SHARES if needs_flows(scenario.parameters) else [1.0] * len(aims)
    for search_for, link_share in zip(aims, shares, strict=True):
        with suppress(Unplanned):
            return problem.best(search_for, link_share, effort, near)
    return problem.first(effort, near)


def any_joint_plan(
    scenario: Scenario,
    objective: Objective,
    rng: np.random.Generator,
    effort: float = 1.0,
    disjoint: bool = False,
    near: Orbits | None = None,
) -> Plan:
    """Like `plan_joint`, but search for a plan at any power, and return the first."""
    return _Problem(scenario, objective, disjoint, rng).first(effort, near)


class _Problem:
    def __init__(
        self, scenario: Scenario, objective: Objective, disjoint: bool, rng: np.random.Generator
    ) -> None:
        tightest_m, widest_m = scenario.parameters.flyable_radii_m
        if tightest_m > widest_m or not 1 <= len(scenario.battery_j) <= MAX_FLEET:
            raise Unplanned(
                Status.NOT_FOUND, f"it needs a flyable circle and 1 to {MAX_FLEET} UAVs"
            )
        sizes = len(scenario.sensors_m), len(scenario.battery_j)
        if why := over_a_ceiling(scenario.parameters, *sizes):
            raise Unplanned(Status.NOT_FOUND, why)
        self.scenario, self.objective, self.rng = scenario, objective, rng
        # The tree prefers the slots that the routes will: those far from other senders.
        widely_spaced = spacings(scenario.parameters, len(scenario.sensors_m))[0]
        self.rules = scaled_rules(widely_spaced, objective, disjoint)
        self.sensors = as_complex(scenario.sensors_m - scenario.sink_m) / self.rules.unit_m
        self.landscape = Landscape(self.sensors, self.rules, scenario.battery_j)
        self.status = Status.NOT_FOUND

    def best(
        self, search_for: Objective, link_share: float, effort: float, near: Orbits | None
    ) -> Plan:
        landscape = self.landscape.aimed_at(search_for).with_shorter_links(link_share)
        search = Search(landscape, self.rng)
        keep = math.ceil(_CANDIDATES * math.sqrt(effort))
        for layout in search.run(effort, keep, self._seeds(search, near, 1)):
            if plan := self._unbeatable(layout):
                return plan
        for layout in self._best_timed_first([kept.layout for kept in search.kept]):
            if plan := self._verified(layout):
                return plan
        raise Unplanned(self.status)

    def first(self, effort: float, near: Orbits | None) -> Plan:
        landscape = self.landscape.for_any_plan()
        search = Search(landscape, self.rng)
        seeds = self._seeds(search, near, math.ceil(_SEEDS * min(effort, 1)))
        n = len(self.scenario.battery_j)
        for layout in search.run(effort, 2, seeds):
            # Where the deadline binds, the true timing does better than the search reckons.
            hurried = float(np.mean(1 - layout.tree.wait_share))
            if landscape.breach(layout, STIFFEST) < _NEARLY * math.sqrt(n) * (1 + 6 * hurried):
                with suppress(Unplanned):
                    layout = self._timed(layout, landscape)
                    if landscape.breach(layout, _SLOTTED[-1].stiffness) < _MENDABLE and (
                        plan := self._verified(layout)
                    ):
                        return plan
        raise Unplanned(self.status)

    def _unbeatable(self, layout: Layout) -> Plan | None:
        """Return a plan if every circle can have the best radius: no search could do better."""
        with suppress(Unplanned):
            if (
                layout.value < _IDEAL
                and (layout := self._timed(layout, self.landscape)).value < _IDEAL
                and (plan := self._verified(layout))
            ):
                power = self.rules.curve.power_w(plan.orbits.radius_m / self.rules.unit_m)
                return plan if power.max() < _IDEAL else None
        return None

    def _best_timed_first(self, layouts: list[Layout]) -> Iterator[Layout]:
        """Time the layouts, which are in order of value, and yield those that have a timing."""
        p, timed = self.scenario.parameters, list[Layout]()
        # Fitting a mesh is slow, and a mesh for the load only adds to a layout's value. So a timed
        # layout need not wait for those whose value is higher already.
        is_lazy = p.reading_bytes is not None and not p.lost_uavs
        is_hurried = p.lost_uavs and len(self.scenario.battery_j) > _SLOW_TO_MESH
        for layout in layouts:
            while timed and (is_hurried or (is_lazy and timed[0].value <= layout.value)):
                yield timed.pop(0)
            with suppress(Unplanned):
                insort(timed, self._timed(layout, self.landscape), key=lambda one: one.value)
        yield from timed

    def _timed(self, layout: Layout, landscape: Landscape) -> Layout:
        """Give a layout its phases, and a slot for each link that the rules call for."""
        p, layout = self.scenario.parameters, schedule.first_timing(layout, landscape.rules)
        if p.lost_uavs:
            has_data = sensors_served(layout, self.sensors) > 0
            layout = choose_phases(layout, landscape.rules, has_data, self.rng)
        else:
            layout = _time_the_tree(layout, landscape)
        return fit_mesh(layout, landscape, p, self.sensors) if needs_flows(p) else layout

    def _seeds(self, search: Search, near: Orbits | None, count: int) -> list[FloatArray]:
        if near is None:
            return []
        columns = (
            near.centre_m - self.scenario.sink_m,
            near.radius_m,
            np.zeros_like(near.centre_m),
        )
        state, n = np.column_stack(columns) / self.rules.unit_m, len(self.scenario.battery_j)
        return [search.resized(state, n) for _ in range(1 if len(state) == n else count)]

    def _verified(self, layout: Layout) -> Plan | None:
        try:
            plan = _finish(layout, self.sensors, self.rules, self.scenario, self.objective)
        except Unplanned as failure:
            self.status = failure.status if failure.status == Status.SOLVER_FAILED else self.status
            return None
        if verify(plan):
            self.status = Status.REJECTED
            return None
        return plan


def _time_the_tree(layout: Layout, landscape: Landscape) -> Layout:
    for rung in _TIMED:
        layout = landscape.relax(layout, rung)
    layout = schedule.snap_to_slots(layout, landscape.rules)
    for rung in _SLOTTED:
        layout = landscape.relax(layout, rung)
    return layout


def _finish(
    layout: Layout,
    sensors: ComplexArray,
    rules: ScaledRules,
    scenario: Scenario,
    objective: Objective,
) -> Plan:
    p, mesh = scenario.parameters, layout.mesh or schedule.tree_mesh(layout, rules)
    assignment, _ = associate(sensors, layout.centre, layout.state[:, RADIUS].copy())
    orbits = schedule.orbits_in_metres(layout, rules, np.zeros(2))
    battery = by_need(scenario.battery_j, p.curve.power_w(orbits.radius_m))
    centred = replace(
        scenario,
        sensors_m=scenario.sensors_m - scenario.sink_m,
        battery_j=scenario.battery_j[battery],
    )
    orbits = Polish(centred, orbits, assignment, mesh, rules.disjoint).run(objective)
    orbits = orbits._replace(centre_m=orbits.centre_m + scenario.sink_m)

    # UAV i of the plan is the one with the scenario's battery i.
    uav = by_need(scenario.battery_j, p.curve.power_w(orbits.radius_m))
    circle = np.argsort(uav)
    orbits = Orbits._make(array[circle] for array in orbits)
    if layout.mesh is None:
        _, parent, slot = mesh.links
        parent = np.where(parent == SINK, SINK, uav[parent])[circle]
        routes = schedule.tree_routes(parent, slot[circle], p.slots_per_period)
        return plan_on(scenario, orbits, uav[assignment], routes)
    fallbacks = [_renumbered(mesh.fallbacks[k], uav) for k in circle] if mesh.fallbacks else []
    draft = Draft(_renumbered(mesh.routes, uav), fallbacks)
    return plan_on(scenario, orbits, uav[assignment], draft=draft)


def _renumbered(routes: Sequence[Route], uav: IntArray) -> list[Route]:
    """Return routes between circles as routes between the UAVs that fly them."""
    node = [*uav.tolist(), SINK]
    return [
        Route(node[source], size, tuple(Hop(node[to], slot) for to, slot in hops))
        for source, size, hops in routes
    ]
