"""The outer iteration of Section V: routes, radii, phases, and again."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from loiternet.model.arrays import IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.plan import Objective, Plan, Routes, Scenario
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.edge_cost import edge_costs_w
from loiternet.planning.paper.network import Network
from loiternet.planning.paper.phase import readjust_phases
from loiternet.planning.paper.radius import Solver, adjust_radii
from loiternet.planning.paper.routing import earliest_arrival_routes, power_efficient_routes
from loiternet.planning.paper.temporal_graph import build_graph
from loiternet.verifier.rules import verify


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
    routing: Literal["pe", "eat"]
    objective: Objective
    solver: Solver

    def route(self, orbits: Orbits) -> Routes:
        """Step (i)."""
        graph = build_graph(self.network, orbits)
        deadline = self.network.parameters.deadline_slots
        if self.routing == "eat":
            return earliest_arrival_routes(graph, deadline)
        whole_slot = self.solver.slot_treatment == "constraint"
        cost_w = edge_costs_w(self.network, orbits, graph, whole_slot)
        return power_efficient_routes(graph, cost_w, deadline)

    def adjust(self, orbits: Orbits, routes: Routes) -> Plan:
        """Step (ii). The plan is not yet verified."""
        radius_m = adjust_radii(
            self.network, orbits, routes, self.scenario.battery_j, self.objective, self.solver
        )
        return self.assemble(orbits._replace(radius_m=radius_m), routes)

    def assemble(self, orbits: Orbits, routes: Routes) -> Plan:
        return self.scenario.plan(self.assignment, orbits, routes, self.network.link_range_m)

    def iterate(self, start: Orbits, first: Plan, steps: Steps) -> list[Plan]:
        """Go on from `first`, the result of steps (i) and (ii) at `start`.

        Return the verified plans, each better than the one before. The iteration ends at the
        first pass that brings no improvement, loses a route or has no feasible radii.
        """
        plans = [] if verify(first) else [first]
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
            if not verify(latest):
                plans.append(latest)
        if not plans:
            raise Unplanned(Status.REJECTED)
        return plans
