"""The paper's planner, and its outer iteration of Section V: routes, radii, phases, and again."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Objective, Plan, Routes, Scenario
from loiternet.planning.numerics.power import by_need
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper import clustering
from loiternet.planning.paper.edge_cost import EdgeCost, power_cost, priced_edges
from loiternet.planning.paper.network import Network, radius_bounds, uniform_network
from loiternet.planning.paper.phase import readjust_phases
from loiternet.planning.paper.radius import Solver, adjust_radii
from loiternet.planning.paper.routing import earliest_arrival_routes, least_cost_routes
from loiternet.planning.paper.start import draw_start
from loiternet.planning.paper.temporal_graph import build_graph
from loiternet.verifier.handed_out import verify_against


class Steps(NamedTuple):
    alpha: float = 1.0
    max_iterations: int = 30
    tolerance: float = 1e-4  # the least relative gain that counts as an improvement


@dataclass(frozen=True)
class PaperPlanner:
    """One of the paper's schemes, on one clustered field."""

    scenario: Scenario
    network: Network
    assignment: IntArray
    edge_cost: EdgeCost | None  # None routes by earliest arrival
    objective: Objective
    solver: Solver

    def route(self, orbits: Orbits) -> Routes:
        """Step (i)."""
        graph = build_graph(self.network, orbits)
        deadline = self.network.parameters.deadline_slots
        if self.edge_cost is None:
            return earliest_arrival_routes(graph, deadline)
        whole_slot = self.solver.slot_treatment == "constraint"
        edges = priced_edges(self.network, orbits, graph, whole_slot)
        return least_cost_routes(graph, edges, self.edge_cost, deadline)

    def adjust(self, orbits: Orbits, routes: Routes) -> Plan:
        """Step (ii). The plan is not yet verified."""
        radius_m = adjust_radii(
            self.network, orbits, routes, self.scenario.battery_j, self.objective, self.solver
        )
        return self.assemble(orbits._replace(radius_m=radius_m), routes)

    def assemble(self, orbits: Orbits, routes: Routes) -> Plan:
        return self.scenario.plan(self.assignment, orbits, routes, self.network.link_range_m)

    def iterate(
        self, start: Orbits, first: Plan, steps: Steps, is_verified: bool = False
    ) -> list[Plan]:
        """Go on from `first`, the result of steps (i) and (ii) at `start`.

        Return the verified plans, each better than the one before. The iteration ends at the
        first pass that brings no improvement, loses a route or has no feasible radii. A caller that
        has verified `first` already says so with `is_verified`.
        """
        plans = [first] if is_verified or self._holds(first) else []
        radius_m, latest = start.radius_m, first
        for _ in range(steps.max_iterations - 1):
            radius_m = (1 - steps.alpha) * radius_m + steps.alpha * latest.orbits.radius_m  # (iii)
            phase_rad = readjust_phases(start, self.network.sink_m, latest.routes)  # (iv)
            orbits = start._replace(radius_m=radius_m, phase_rad=phase_rad)
            try:
                latest = self.adjust(orbits, self.route(orbits))
            except Unplanned as failure:
                if failure.status == Status.SOLVER_FAILED:
                    raise  # not convergence, and must not pass for it
                break
            if plans:
                to_beat = plans[-1].cost(self.objective) * (1 - steps.tolerance)
                if latest.cost(self.objective) >= to_beat:  # (v)
                    break
            if self._holds(latest):
                plans.append(latest)
        if not plans:
            raise Unplanned(Status.REJECTED, verify_against(self.scenario, first)[0])
        return plans

    def _holds(self, plan: Plan) -> bool:
        return not verify_against(self.scenario, plan)

    def with_ranked_batteries(
        self, start: Orbits, plan: Plan, battery_j: FloatArray, steps: Steps
    ) -> Plan:
        """Give the fullest battery to the hardest circle of `plan`, and then plan for that order.

        The paper draws the batteries blind. This is its method with the joint planner's freedom.
        """

        def ranked(one: Plan) -> Plan:
            return replace(one, battery_j=battery_j[by_need(battery_j, one.power_w)])

        plans = [plan := ranked(plan)]
        again = replace(self, scenario=replace(self.scenario, battery_j=plan.battery_j))
        for orbits, routes in ((plan.orbits, plan.routes), (start, self.route(start))):
            with suppress(Unplanned):
                plans.append(ranked(again.iterate(orbits, again.adjust(orbits, routes), steps)[-1]))
        return min(plans, key=lambda one: one.cost(self.objective))


def plan_paper(
    scenario: Scenario,
    objective: Objective,
    rng: np.random.Generator,
    centres_m: FloatArray | None = None,
    edge_cost: EdgeCost = power_cost,
    solver: Solver = Solver(),  # noqa: B008
    steps: Steps = Steps(),  # noqa: B008
    max_draws: int = 5000,
) -> Plan:
    """Run the whole method: clusters, a random start, and the iteration. Or raise Unplanned."""
    p = scenario.parameters
    if centres_m is None:
        clusters = clustering.cluster(scenario.sensors_m, len(scenario.battery_j), rng)
    else:
        clusters = clustering.around(scenario.sensors_m, centres_m)
    bounds_m = radius_bounds(clusters.nearest_m, clusters.farthest_m, p)
    network = uniform_network(p, scenario.sink_m, bounds_m)
    start, _ = draw_start(network, clusters.centre_m, rng, p.deadline_s, max_draws)
    planner = PaperPlanner(scenario, network, clusters.assignment, edge_cost, objective, solver)
    return planner.iterate(start, planner.adjust(start, planner.route(start)), steps)[-1]
