"""The exact last step: with association, tree and timing fixed, optimize centres and radii.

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
from loiternet.planning.numerics.association import best_of_each
from loiternet.planning.numerics.barrier import ConeProgram, Cones, solve
from loiternet.planning.numerics.drift import Drift, allowance_m, guard_m, worst_cases
from loiternet.planning.numerics.encounter import CLOSEST, FARTHEST, heading
from loiternet.planning.numerics.margins import GUARD_M, LEAST_RADIUS_M
from loiternet.planning.numerics.power import lasting
from loiternet.planning.outcome import Status, Unplanned

_SECTORS = 24
_TRUST = 0.15  # how far a centre may move, in coverage radii
_MAX_ROUNDS = 25
# The closest instant shifts as the circles move, so a tangent aims this much wider.
_SEPARATION_GUARD_M = 0.02


class Polish:
    """The problem for one scenario, whose sink is the origin, with the batteries in UAV order."""

    def __init__(
        self,
        scenario: Scenario,
        orbits: Orbits,
        assignment: IntArray,
        parent: IntArray,
        slot: IntArray,
        disjoint: bool,
    ) -> None:
        self.disjoint = disjoint
        self.p, self.battery_j = scenario.parameters, scenario.battery_j
        self.sensors, self.assignment = as_complex(scenario.sensors_m), assignment
        self.orbits, self.parent, self.start = orbits, parent, slot * self.p.slot_rad
        n = len(parent)
        self.variables = 3 * np.argsort(_banded_order(orbits, parent, self.p))[:, None] + np.arange(
            3
        )

        trust_m = _TRUST * self.p.coverage_radius_m
        tightest_m, widest_m = self.p.flyable_radii_m
        self.centres = Interval(orbits.centre_m - trust_m, orbits.centre_m + trust_m)
        self.radii = Interval(
            np.full(n, max(tightest_m, LEAST_RADIUS_M)),
            np.minimum(np.maximum(orbits.radius_m, tightest_m) + 4 * trust_m, widest_m),
        )
        everyone = np.arange(n)
        self.cones = [
            *(self._links(everyone, at, at) for at in (self.start, self.start + self.p.slot_rad)),
            *self._cuts(trust_m),
        ]

    def run(self, objective: Objective) -> Orbits:
        if objective == "lifetime":
            self._solve(self.battery_j.mean() / self.battery_j)
            lifetime_s = (self.battery_j / self.p.curve.power_w(self.orbits.radius_m)).min()
            self.radii = lasting(self.p.curve, self.radii, self.battery_j, lifetime_s)
        self._solve(np.empty(0))
        return self.orbits

    def _solve(self, weight: FloatArray) -> None:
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
        p, nodes, everyone = self.p, self.orbits.with_sink(np.zeros(2)), np.arange(len(self.parent))
        length, *when = worst_cases(
            nodes, everyone, self.parent, self.start, p.slot_rad, FARTHEST, p
        )
        # In calm air and on time, both ends of the slot are in the problem already.
        new = any(Drift.of(p)) | (when[0] > self.start) & (when[0] < self.start + p.slot_rad)
        long = np.flatnonzero(new & (length > p.link_range_m - slack_m))
        cuts = [self._links(long, when[0][long], when[1][long]), *self._coverage(slack_m)]

        def keep_apart(
            u: IntArray, v: IntArray, start: FloatArray, span: float, least_m: float
        ) -> None:
            closest, at_u, at_v = worst_cases(nodes, u, v, start, span, CLOSEST, p)
            close = closest < least_m + slack_m
            cuts.append(self._apart(u[close], v[close], at_u[close], at_v[close], least_m))

        centre, radius = as_complex(self.orbits.centre_m), self.orbits.radius_m
        apart = np.abs(centre[:, None] - centre) - allowance_m(p, everyone) - p.min_separation_m
        arms = (WIDENING if self.disjoint else 1) * (radius[:, None] + radius)
        u, v = (side.copy() for side in np.nonzero(np.triu(apart - arms < slack_m, 1)))
        if self.disjoint:
            line = np.exp(1j * np.angle(centre[u] - centre[v]))
            cut = self._blank(u, v, -p.min_separation_m - _SEPARATION_GUARD_M)
            cut.b[:, 0], cut.b[:, 1], cut.b[:, [2, 5]] = line.real, line.imag, -WIDENING
            cut.b[:, 3:5] = -cut.b[:, :2]
            cut.b0[:] -= allowance_m(p, v)
            cuts.append(cut)
        elif p.min_separation_m > 0:
            keep_apart(u, v, np.zeros(len(u)), 2 * np.pi, p.min_separation_m)
        if p.interference_range_m is not None:
            slot = np.rint(self.start / p.slot_rad) % p.slots_per_period
            own, other = np.nonzero((slot[:, None] == slot) & (everyone[:, None] != everyone))
            keep_apart(
                other.copy(), self.parent[own], self.start[own], p.slot_rad, p.interference_range_m
            )
        return cuts

    def _coverage(self, slack_m: float) -> list[Cones]:
        coverage_m = self.p.coverage_radius_m - self.p.position_tolerance_m
        offset = self.sensors - as_complex(self.orbits.centre_m)[self.assignment]
        beyond = np.abs(offset) - self.orbits.radius_m[self.assignment]
        cuts = []
        for side in (1, -1):
            m = np.flatnonzero(side * beyond > coverage_m - slack_m)
            sector = ((np.angle(offset[m]) / (2 * np.pi) + 0.5) * _SECTORS).astype(np.int64)
            m = m[best_of_each(self.assignment[m] * (_SECTORS + 1) + sector, side * beyond[m])]
            cut = self._blank(self.assignment[m], np.full(len(m), SINK), coverage_m - GUARD_M)
            cut.b[:, 2] = side
            if side == 1:  # |c - s| ≤ R* + r
                cut.a[:, :2], cut.a0[:] = (1, 1j), -self.sensors[m]
            else:  # r - R* ≤ the distance from s to c along the present line between them
                away = -np.exp(1j * np.angle(offset[m]))
                cut.b[:, 0], cut.b[:, 1] = away.real, away.imag
                cut.b0[:] -= (self.sensors[m] * away.conj()).real
            cuts.append(cut)
        return cuts

    def _links(self, u: IntArray, at_u: FloatArray, at_parent: FloatArray) -> Cones:
        cut = self._blank(u, self.parent[u], self.p.link_range_m - guard_m(self.p))
        cut.a[:] = self._between(u, self.parent[u], at_u, at_parent)
        cut.b0[:] -= allowance_m(self.p, self.parent[u])
        return cut

    def _apart(
        self, u: IntArray, v: IntArray, at_u: FloatArray, at_v: FloatArray, least_m: float
    ) -> Cones:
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
        index = np.hstack([self.variables[u], np.where(v[:, None] == SINK, -1, self.variables[v])])
        return Cones(
            index,
            np.zeros(index.shape, complex),
            np.zeros(len(u), complex),
            np.zeros(index.shape),
            np.full(len(u), float(constant)),
        )


def _banded_order(orbits: Orbits, parent: IntArray, p: Parameters) -> IntArray:
    """Order the UAVs so that those in one constraint are close, and the Hessian a band."""
    if len(parent) <= 40:
        return np.argsort(orbits.centre_m[:, np.ptp(orbits.centre_m, axis=0).argmax()])
    from scipy.sparse import csgraph, csr_matrix

    centre, radius = as_complex(orbits.centre_m), orbits.radius_m
    gap_m = np.abs(centre[:, None] - centre) - radius[:, None] - radius
    tied = gap_m < p.min_separation_m + _TRUST * p.coverage_radius_m
    tied |= parent[:, None] == np.arange(len(parent))
    return np.asarray(csgraph.reverse_cuthill_mckee(csr_matrix(tied | tied.T), True), np.int64)
