"""Check a plan from the plan alone. No logic here is shared with a planner."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray
from loiternet.model.plan import SINK, Plan
from loiternet.model.power import GRAVITY_M_S2
from loiternet.verifier.distance import close_pairs, distance_range_m

# Room for rounding only: a micrometre, a microsecond, a millionth of a degree.
TOLERANCE = 1e-6
# A plan from another tool may state its power to two decimals.
POWER_TOLERANCE_W = 0.01


class Violation(NamedTuple):
    """One broken rule: its worst case, by how much that misses, and how many cases there are."""

    rule: str
    message: str
    excess: float
    unit: str
    cases: int = 1

    def __str__(self) -> str:
        amount = f" by {self.excess:.6g} {self.unit}" if self.unit else ""
        more = f" (the worst of {self.cases})" if self.cases > 1 else ""
        return f"{self.rule}: {self.message}{amount}{more}"


def verify(plan: Plan) -> list[Violation]:
    """Return the rules that `plan` breaks. An empty list means that it holds."""
    malformed = [Violation("form", message, 0.0, "") for message in _form(plan)]
    if malformed:
        return malformed
    checks = (_coverage, _flight, _routes, _links, _separation)
    return [violation for check in checks for violation in check(plan)]


def _worst(
    rule: str, excess: FloatArray, unit: str, describe: Callable[[int], str]
) -> Iterator[Violation]:
    cases = np.count_nonzero(~(excess <= TOLERANCE))  # NaN must fail too
    if cases:
        worst = int(np.argmax(excess))
        yield Violation(rule, describe(worst), float(excess[worst]), unit, int(cases))


def _form(plan: Plan) -> Iterator[str]:
    n, orbits, (source, to, _) = plan.n_uavs, plan.orbits, plan.routes
    per_uav = (*orbits, plan.battery_j, plan.link_range_m, plan.power_w)
    if n == 0 or any(len(array) != n for array in per_uav):
        yield "the plan needs at least one UAV, and one value of each kind per UAV"
        return
    if not all(np.isfinite(array).all() for array in (*per_uav, plan.sensors_m, plan.sink_m)):
        yield "a number is not finite"
    if (orbits.radius_m <= 0).any() or (plan.battery_j <= 0).any():
        yield "a radius or a battery is not positive"
    if (np.abs(orbits.direction) != 1).any():
        yield "a direction is neither 1 nor -1"
    served = plan.assignment
    if len(served) != len(plan.sensors_m) or ((served < 0) | (served >= n)).any():
        yield "a sensor is assigned to no UAV of the plan"
    if ((source < 0) | (source >= n) | (to < SINK) | (to >= n)).any():
        yield "a route names a UAV that is not in the plan"
    if (source[1:] < source[:-1]).any():
        yield "the hops are not sorted by source"


def _coverage(plan: Plan) -> Iterator[Violation]:
    uav = plan.assignment
    offset = plan.sensors_m - plan.orbits.centre_m.take(uav, axis=0)
    offset *= offset
    from_circle = np.abs(np.sqrt(offset[:, 0] + offset[:, 1]) - plan.orbits.radius_m.take(uav))
    yield from _worst(
        "coverage",
        from_circle - plan.parameters.coverage_radius_m,
        "m",
        lambda m: f"UAV {uav[m]} misses sensor {plan.sensor_ids[m] if plan.sensor_ids else m!r}",
    )


def _flight(plan: Plan) -> Iterator[Violation]:
    p, radius = plan.parameters, plan.orbits.radius_m
    speed = 2 * np.pi * radius / p.period_s
    bank = np.degrees(np.arctan(speed**2 / (GRAVITY_M_S2 * radius)))
    power = (p.c1 + p.c2 / (GRAVITY_M_S2 * radius) ** 2) * speed**3 + p.c2 / speed  # eq. (7)
    misstated = np.abs(plan.power_w - power)
    for rule, excess, unit, message in (
        ("radius", p.min_radius_m - radius, "m", "UAV {} turns too tightly"),
        ("speed", p.min_speed_m_s - speed, "m/s", "UAV {} is too slow"),
        ("speed", speed - (p.max_speed_m_s or np.inf), "m/s", "UAV {} is too fast"),
        ("bank", bank - (p.max_bank_deg or 90), "deg", "UAV {} banks too steeply"),
        ("power", misstated * (misstated > POWER_TOLERANCE_W), "W", "UAV {} misstates its power"),
    ):
        yield from _worst(rule, excess, unit, message.format)


def _routes(plan: Plan) -> Iterator[Violation]:
    p, (source, to, slot) = plan.parameters, plan.routes
    first, last = np.ones((2, len(source)), bool)
    first[1:] = last[:-1] = source[1:] != source[:-1]

    lost = np.ones(plan.n_uavs)
    lost[source[last & (to == SINK)]] = 0
    lost[source[~last & (to == SINK)]] = 1
    yield from _worst("sink", lost, "", "the route of UAV {} does not end at the sink".format)

    free_from = np.where(first, 0, np.roll(slot, 1) + 1)
    yield from _worst(
        "causality",
        (free_from - slot) * p.slot_s,
        "s",
        lambda h: f"the data of UAV {source[h]} is sent in slot {slot[h]}, too early",
    )
    yield from _worst(
        "deadline",
        np.where(last, (slot + 1) * p.slot_s - p.deadline_s, 0),
        "s",
        lambda h: f"the data of UAV {source[h]} is late",
    )


def _links(plan: Plan) -> Iterator[Violation]:
    p, (source, to, slot) = plan.parameters, plan.routes
    sender = np.where(np.diff(source, prepend=-1) != 0, source, np.roll(to, 1))
    span = 2 * np.pi * p.slot_s / p.period_s
    _, farthest = distance_range_m(
        plan.orbits.with_sink(plan.sink_m), sender, to, slot * span, span
    )
    yield from _worst(
        "link",
        farthest - plan.link_range_m[sender],
        "m",
        lambda h: (
            f"the hop from UAV {sender[h]} to {'the sink' if to[h] == SINK else f'UAV {to[h]}'} "
            f"in slot {slot[h]} is out of range"
        ),
    )


def _separation(plan: Plan) -> Iterator[Violation]:
    needed = plan.parameters.min_separation_m
    if needed > 0:
        u, v, closest = close_pairs(plan.orbits, needed)
        yield from _worst(
            "separation", needed - closest, "m", lambda k: f"UAVs {u[k]} and {v[k]} pass too close"
        )
