"""The exact last step: with association, links and timing fixed, optimize centres and radii.

The outer limit of eq. (4) and the links are convex in centres and radii together. The inner
limit and the separation are not, and are replaced by tangents, which err on the safe side.
Only the sensors and instants that can bind enter the problem; any that a solution breaks are
added, and it is solved again.
"""

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, Interval, as_complex
from loiternet.model.envelope import WIDENING
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK, Objective, Scenario
from loiternet.planning.joint.layout import Links, Mesh
from loiternet.planning.numerics.association import best_of_each
from loiternet.planning.numerics.barrier import ConeProgram, Cones, solve
from loiternet.planning.numerics.drift import Drift, allowance_m, guard_m, worst_cases
from loiternet.planning.numerics.encounter import CLOSEST, FARTHEST, heading
from loiternet.planning.numerics.margins import GUARD_M, LEAST_RADIUS_M
from loiternet.planning.numerics.power import lasting
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.traffic.contacts import climb_m
from loiternet.planning.traffic.uploads import heard_ring

# In each round, one sensor enters from each of so many sectors of a circle. More sectors need fewer
# rounds, and make each problem larger.
_SECTORS = 24
# How far a centre may move, in coverage radii. More finds more, and brings more constraints in.
_TRUST = 0.15
_RADIUS_TRUST = 4  # a radius may grow by this many times as much
_FEW_UAVS = 40  # these are ordered well enough by their places along the field
_MAX_ROUNDS = 25
# The closest instant shifts as the circles move, so a tangent aims this much wider.
_SEPARATION_GUARD_M = 0.02
# With uploads the ring's edge is curved in the radius, so a tangent aims this far inside it.
_RING_GUARD_M = 0.01


class Polish:
    """The problem for one scenario, whose sink is the origin, with the batteries in UAV order."""

    def __init__(
        self,
        scenario: Scenario,
        orbits: Orbits,
        assignment: IntArray,
        mesh: Mesh,
        disjoint: bool,
    ) -> None:
        self.disjoint = disjoint
        self.p, self.battery_j = scenario.parameters, scenario.battery_j
        self.sensors, self.assignment = as_complex(scenario.sensors_m), assignment
        self.orbits, self.mesh, self.start = orbits, mesh, mesh.links.slot * self.p.slot_rad
        n, place = len(orbits.radius_m), np.argsort(_banded_order(orbits, mesh.links, self.p))
        self.variables = 3 * place[:, None] + np.arange(3)

        trust_m = _TRUST * self.p.coverage_radius_m
        tightest_m, widest_m = self.p.flyable_radii_m
        self.centres = Interval(orbits.centre_m - trust_m, orbits.centre_m + trust_m)
        self.radii = Interval(
            np.full(n, max(tightest_m, LEAST_RADIUS_M)),
            np.minimum(np.maximum(orbits.radius_m, tightest_m) + _RADIUS_TRUST * trust_m, widest_m),
        )
        every = np.arange(len(self.start))
        self.cones = [
            *(self._links(every, at, at) for at in (self.start, self.start + self.p.slot_rad)),
            *self._cuts(trust_m),
        ]

    def run(self, objective: Objective) -> Orbits:
        """Return the best circles, or raise Unplanned. Total power breaks a tie in the lifetime."""
        if objective == "lifetime":
            self._solve(self.battery_j.mean() / self.battery_j)
            lifetime_s = (self.battery_j / self.p.curve.power_w(self.orbits.radius_m)).min()
            self.radii = lasting(self.p.curve, self.radii, self.battery_j, lifetime_s)
        self._solve(np.empty(0))
        return self.orbits

    def _solve(self, weight: FloatArray) -> None:
        """Solve and add what is broken, until nothing is. `weight` is as in `ConeProgram`."""

        def pack(centre_m: FloatArray, radius_m: FloatArray) -> FloatArray:
            z = np.empty(self.variables.size)
            z[self.variables] = np.column_stack([centre_m, radius_m])
            return z

        bounds = Interval(*map(pack, self.centres, self.radii))
        for _ in range(_MAX_ROUNDS):
            cones = Cones(*map(np.concatenate, zip(*self.cones, strict=True)))
            program = ConeProgram(self.p.curve, self.variables[:, 2].copy(), bounds, cones, weight)
            z = solve(program, pack(self.orbits.centre_m, self.orbits.radius_m))[self.variables]
            self.orbits = self.orbits._replace(centre_m=z[:, :2].copy(), radius_m=z[:, 2].copy())
            cuts = self._cuts(0.0)
            if not any(len(cut.b0) for cut in cuts):
                return
            self.cones += cuts
        raise Unplanned(Status.SOLVER_FAILED)

    def _cuts(self, slack_m: float) -> list[Cones]:
        """Return constraints for whatever has less than `slack_m` to spare."""
        return [
            self._long_links(slack_m),
            *self._coverage(slack_m),
            *self._separation(slack_m),
            *self._interference(slack_m),
        ]

    def _long_links(self, slack_m: float) -> Cones:
        p, links = self.p, self.mesh.links
        nodes = self.orbits.with_sink(np.zeros(2))
        length_m, at_u, at_v = worst_cases(
            nodes, links.sender, links.receiver, self.start, p.slot_rad, FARTHEST, p
        )
        is_long = length_m + climb_m(p, links.receiver) > p.link_range_m - slack_m
        if not any(Drift.of(p)):  # then both ends of each slot are in the problem already
            is_long &= (self.start < at_u) & (at_u < self.start + p.slot_rad)
        return self._links(np.flatnonzero(is_long), at_u[is_long], at_v[is_long])

    def _separation(self, slack_m: float) -> list[Cones]:
        p, centre, radius_m = self.p, as_complex(self.orbits.centre_m), self.orbits.radius_m
        arms_m = (WIDENING if self.disjoint else 1) * (radius_m[:, None] + radius_m)
        needed_m = allowance_m(p, np.arange(len(radius_m))) + p.min_separation_m
        spare_m = np.abs(centre[:, None] - centre) - needed_m - arms_m
        u, v = (side.copy() for side in np.nonzero(np.triu(spare_m < slack_m, 1)))
        if self.disjoint:
            return [self._disjoint(u, v)]
        if not p.min_separation_m:
            return []
        return [self._close_pairs(u, v, np.zeros(len(u)), 2 * np.pi, p.min_separation_m, slack_m)]

    def _disjoint(self, u: IntArray, v: IntArray) -> Cones:
        """Keep two circles apart along the present line of their centres."""
        centre = as_complex(self.orbits.centre_m)
        line = np.exp(1j * np.angle(centre[u] - centre[v]))
        cut = self._blank(u, v, -self.p.min_separation_m - _SEPARATION_GUARD_M)
        cut.b[:, 0], cut.b[:, 1], cut.b[:, [2, 5]] = line.real, line.imag, -WIDENING
        cut.b[:, 3:5] = -cut.b[:, :2]
        cut.b0[:] -= allowance_m(self.p, v)
        return cut

    def _interference(self, slack_m: float) -> list[Cones]:
        span, range_m = self.p.slot_rad, self.p.interference_range_m
        if range_m is None:
            return []
        jammer, hearer, slot = self.mesh.rivals
        return [self._close_pairs(jammer, hearer, slot * span, span, range_m, slack_m)]

    def _close_pairs(
        self,
        u: IntArray,
        v: IntArray,
        start: FloatArray,
        span: float,
        least_m: float,
        slack_m: float,
    ) -> Cones:
        """Keep apart the pairs that come near `least_m`, at the instant when they are closest."""
        nodes = self.orbits.with_sink(np.zeros(2))
        closest_m, at_u, at_v = worst_cases(nodes, u, v, start, span, CLOSEST, self.p)
        close = closest_m < least_m + slack_m
        return self._apart(u[close], v[close], at_u[close], at_v[close], least_m)

    def _coverage(self, slack_m: float) -> list[Cones]:
        """Hold the worst sensor of each sector: at the ring's outer edge, and at its inner one."""
        radius_m, ring = self.orbits.radius_m, heard_ring(self.p, self.orbits.radius_m)
        guard = GUARD_M if self.p.upload_s is None else _RING_GUARD_M
        offset = self.sensors - as_complex(self.orbits.centre_m)[self.assignment]
        beyond = np.abs(offset) - ring.middle_m[self.assignment]
        at_risk_m = (ring.half_width_m - slack_m)[self.assignment]
        cuts = []
        for side in (1, -1):
            m = np.flatnonzero(side * beyond > at_risk_m)
            sector = ((np.angle(offset[m]) / (2 * np.pi) + 0.5) * _SECTORS).astype(np.int64)
            m = m[best_of_each(self.assignment[m] * (_SECTORS + 1) + sector, side * beyond[m])]
            u = self.assignment[m]
            cut = self._blank(u, np.full(len(m), SINK), -guard)
            cut.b[:, 2] = (side * ring.middle_slope + ring.half_width_slope)[u]
            cut.b0[:] += (ring.half_width_m - ring.half_width_slope * radius_m)[u]
            if side == 1:  # |c - s| ≤ R* + r
                cut.a[:, :2], cut.a0[:] = (1, 1j), -self.sensors[m]
            else:  # r - R* ≤ the distance from s to c along the present line between them
                away = -np.exp(1j * np.angle(offset[m]))
                cut.b[:, 0], cut.b[:, 1] = away.real, away.imag
                cut.b0[:] -= (self.sensors[m] * away.conj()).real
            cuts.append(cut)
        return cuts

    def _links(self, link: IntArray, at_u: FloatArray, at_v: FloatArray) -> Cones:
        """Hold some links in range, with their two ends at the progress `at_u` and `at_v`."""
        u, v = self.mesh.links.sender[link], self.mesh.links.receiver[link]
        cut = self._blank(u, v, self.p.link_range_m - guard_m(self.p))
        cut.a[:] = self._between(u, v, at_u, at_v)
        cut.b0[:] -= allowance_m(self.p, v) + climb_m(self.p, v)
        return cut

    def _apart(
        self, u: IntArray, v: IntArray, at_u: FloatArray, at_v: FloatArray, least_m: float
    ) -> Cones:
        """Keep pairs `least_m` apart along the present line between them."""
        terms = self._between(u, v, at_u, at_v)
        z = np.vstack([np.column_stack([self.orbits.centre_m, self.orbits.radius_m]), np.zeros(3)])
        line = np.exp(1j * np.angle((terms * np.hstack([z[u], z[v]])).sum(axis=1)))
        cut = self._blank(u, v, -least_m - _SEPARATION_GUARD_M)
        cut.b[:] = (terms * line.conj()[:, None]).real
        cut.b0[:] -= allowance_m(self.p, v)
        return cut

    def _between(
        self, u: IntArray, v: IntArray, at_u: FloatArray, at_v: FloatArray
    ) -> ComplexArray:
        """Return the vector from v to u, as coefficients of (x, y, r) of u and then of v."""
        terms = np.tile(np.array([1, 1j, 0, -1, -1j, 0]), (len(u), 1))
        terms[:, 2], terms[:, 5] = heading(self.orbits, u, at_u), -heading(self.orbits, v, at_v)
        return terms

    def _blank(self, u: IntArray, v: IntArray, constant: float) -> Cones:
        """Return 0 ≤ `constant` for each pair, with six terms to fill: x, y and r of u and of v."""
        index = np.hstack([self.variables[u], np.where(v[:, None] == SINK, -1, self.variables[v])])
        return Cones(
            index,
            np.zeros(index.shape, complex),
            np.zeros(len(u), complex),
            np.zeros(index.shape),
            np.full(len(u), float(constant)),
        )


def _banded_order(orbits: Orbits, links: Links, p: Parameters) -> IntArray:
    """Order the UAVs so that those in one constraint are close, and the Hessian a band."""
    if len(orbits.radius_m) <= _FEW_UAVS:
        return np.argsort(orbits.centre_m[:, np.ptp(orbits.centre_m, axis=0).argmax()])
    from scipy.sparse import csgraph, csr_matrix

    centre, radius = as_complex(orbits.centre_m), orbits.radius_m
    gap_m = np.abs(centre[:, None] - centre) - radius[:, None] - radius
    tied = gap_m < p.min_separation_m + _TRUST * p.coverage_radius_m
    flying = links.receiver != SINK
    tied[links.sender[flying], links.receiver[flying]] = True
    return np.asarray(csgraph.reverse_cuthill_mckee(csr_matrix(tied | tied.T), True), np.int64)
