"""Radius adjustment, Section III: TPMin (11) and LTMax (12) for given routes."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Objective, Routes
from loiternet.planning.numerics.drift import allowance_m, guard_m, worst_cases
from loiternet.planning.numerics.encounter import FARTHEST, heading
from loiternet.planning.numerics.margins import GUARD_M
from loiternet.planning.numerics.power import lasting
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper import radius_problem
from loiternet.planning.paper.network import Network
from loiternet.planning.paper.radius_problem import RadiusProblem

_MAX_CUTS = 30
_MAX_SCALE = 10.0


class Solver(NamedTuple):
    backend: Literal["compiled", "cvxpy"] = "compiled"
    ltmax: Literal["exact", "sca"] = "exact"
    slot_treatment: Literal["constraint", "scale"] = "constraint"


def adjust_radii(
    network: Network,
    orbits: Orbits,
    routes: Routes,
    battery_j: FloatArray,
    objective: Objective,
    solver: Solver,
) -> FloatArray:
    """Return the best radii that keep every hop of `routes` in range."""
    span = network.parameters.slot_rad
    sender, receiver, slot = routes.links(network.parameters.slots_per_period)
    start = slot * span

    def excess_m(radius_m: FloatArray) -> tuple[FloatArray, FloatArray]:
        nodes = orbits._replace(radius_m=radius_m).with_sink(network.sink_m)
        distance_m, *when = worst_cases(
            nodes, sender, receiver, start, span, FARTHEST, network.parameters
        )
        return distance_m - network.link_range_m[sender], np.array(when)

    def solve(link: IntArray, when: FloatArray) -> FloatArray:
        problem = pose(network, orbits, sender[link], receiver[link], when)
        return _optimum(problem, battery_j, objective, solver)

    link = np.arange(len(slot))
    if solver.slot_treatment == "scale":
        radius_m = solve(link, start)
        return radius_m * _least_scale(lambda scale: excess_m(scale * radius_m)[0].max())

    # A link is nearly always longest at an end of its slot. Where it bulges in between,
    # that instant becomes one more constraint.
    link, when = (
        np.concatenate([link, link]),
        np.tile(np.concatenate([start, start + span]), (2, 1)),
    )
    for _ in range(_MAX_CUTS):
        radius_m = solve(link, when)
        excess, worst = excess_m(radius_m)
        broken = np.flatnonzero(excess > 0)
        if broken.size == 0:
            return radius_m
        link, when = np.concatenate([link, broken]), np.hstack([when, worst[:, broken]])
    raise Unplanned(Status.SOLVER_FAILED)


def pose(
    network: Network, orbits: Orbits, sender: IntArray, receiver: IntArray, when_rad: FloatArray
) -> RadiusProblem:
    """Ask that each sender be in range of its receiver at the instant 2πt/T = `when_rad`.

    Under tolerances it has two rows, for how far each of the two has come.
    """
    p, (at_sender, at_receiver) = network.parameters, np.broadcast_to(when_rad, (2, len(sender)))
    centre = as_complex(np.concatenate([orbits.centre_m, network.sink_m[None]]))
    return RadiusProblem(
        p.curve,
        network.bounds_m,
        sender,
        receiver,
        centre[sender] - centre[receiver],
        heading(orbits, sender, at_sender),
        heading(orbits, receiver, at_receiver) * (receiver != SINK),
        network.link_range_m[sender] - allowance_m(p, receiver) - guard_m(p),
    )


def _optimum(
    problem: RadiusProblem, battery_j: FloatArray, objective: Objective, solver: Solver
) -> FloatArray:
    least_power, lifetime_s = radius_problem.least_power, radius_problem.longest_lifetime_s
    if solver.backend == "cvxpy" or solver.ltmax == "sca":
        from loiternet.planning.paper import radius_cvxpy  # a second to import, so only on demand

        if solver.backend == "cvxpy":
            least_power, lifetime_s = radius_cvxpy.least_power, radius_cvxpy.longest_lifetime_s
        if solver.ltmax == "sca":
            lifetime_s = radius_cvxpy.longest_lifetime_by_sca_s
    if objective == "lifetime":
        # The optimum pins only the bottleneck. Total power settles the other radii.
        longest_s = lifetime_s(problem, battery_j)
        bounds_m = lasting(problem.curve, problem.bounds_m, battery_j, longest_s)
        problem = problem._replace(bounds_m=bounds_m)
    return least_power(problem)


def _least_scale(excess_m: Callable[[float], float]) -> float:
    """Return the paper's common factor: the least one from 1 up at which all links hold.

    The excess is convex in the factor. If it never falls to 0 the verifier will say so.
    """
    from scipy.optimize import brentq, minimize_scalar

    if excess_m(1.0) <= 0:
        return 1.0
    best = minimize_scalar(excess_m, bounds=(1, _MAX_SCALE), method="bounded").x
    if excess_m(best) > -GUARD_M:
        return float(best)
    return float(brentq(lambda scale: excess_m(scale) + GUARD_M, 1, best))
