"""Check a plan from the plan alone. No logic here is shared with a planner."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from loiternet.model import wind
from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.plan import SINK, Plan
from loiternet.model.power import GRAVITY_M_S2
from loiternet.verifier.distance import near_pairs
from loiternet.verifier.form import malformed
from loiternet.verifier.worst_case import CLOSEST, FARTHEST, Pairs, excess_m

# Room for rounding only: a micrometre, a millionth of a degree. Slots are compared as integers.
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
    """Return the rules that `plan` breaks, in the worst case that its tolerances allow.

    An empty list means that it holds. Each violation has `rule`, `message`, `excess` and `unit`.
    """
    if wrong := malformed(plan):
        return [Violation("form", message, 0.0, "") for message in wrong]
    checks = (_coverage, _flight, _routes, _links, _separation, _interference)
    return [violation for check in checks for violation in check(plan)]


def _worst(
    rule: str,
    excess: FloatArray,
    unit: str,
    describe: Callable[[int], str],
    allowed: float = TOLERANCE,
) -> Iterator[Violation]:
    cases = np.count_nonzero(~(excess <= allowed))  # NaN must fail too
    if cases:
        worst = int(np.argmax(excess))
        yield Violation(rule, describe(worst), float(excess[worst]), unit, int(cases))


def _too_far_or_close(
    rule: str, excess_m: FloatArray, describe: Callable[[int], str]
) -> Iterator[Violation]:
    """Report the bounds of `worst_case`. One that it could not settle fails, with no amount."""
    is_unsettled = np.isposinf(excess_m)
    yield from _worst(rule, np.where(is_unsettled, 0, excess_m), "m", describe)
    yield from _worst(
        rule,
        is_unsettled * 1.0,
        "",
        lambda k: f"it could not be settled whether {describe(k)}. Leave more to spare there",
    )


def _coverage(plan: Plan) -> Iterator[Violation]:
    uav = plan.assignment
    offset = plan.sensors_m - plan.orbits.centre_m.take(uav, axis=0)
    offset *= offset
    from_circle = np.abs(np.sqrt(offset[:, 0] + offset[:, 1]) - plan.orbits.radius_m.take(uav))
    yield from _worst(
        "coverage",
        from_circle + plan.parameters.position_tolerance_m - plan.parameters.coverage_radius_m,
        "m",
        lambda m: f"UAV {uav[m]} misses sensor {plan.sensor_ids[m] if plan.sensor_ids else m!r}",
    )


def _flight(plan: Plan) -> Iterator[Violation]:
    p, radius = plan.parameters, plan.orbits.radius_m
    speed = 2 * np.pi * radius / p.period_s
    slowest = fastest = speed
    if p.wind_tolerance_m_s:  # the wind may as well be calm, and there must be room to catch up
        slowest = (1 - wind.CATCH_UP) * speed
        fastest = (1 + wind.CATCH_UP) * speed * wind.airspeed_ratio(p.wind_tolerance_m_s / speed)
    bank = np.degrees(np.arctan((fastest + p.wind_tolerance_m_s) ** 2 / (GRAVITY_M_S2 * radius)))
    power = (p.c1 + p.c2 / (GRAVITY_M_S2 * radius) ** 2) * speed**3 + p.c2 / speed  # eq. (7)
    misstated = np.abs(plan.power_w - power)
    for rule, excess, unit, message in (
        ("radius", p.min_radius_m - radius, "m", "UAV {} turns too tightly"),
        ("speed", p.min_speed_m_s - slowest, "m/s", "UAV {} is too slow"),
        ("speed", fastest - (p.max_speed_m_s or np.inf), "m/s", "UAV {} is too fast"),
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
        np.maximum(free_from - slot, 0) * p.slot_s,
        "s",
        lambda h: f"the data of UAV {source[h]} is sent in slot {slot[h]}, too early",
        0.0,
    )
    yield from _worst(
        "deadline",
        np.where(last & (slot >= p.deadline_slots), (slot + 1) * p.slot_s - p.deadline_s, 0),
        "s",
        lambda h: f"the data of UAV {source[h]} is late",
        0.0,
    )


def _hops(plan: Plan) -> tuple[IntArray, IntArray, IntArray]:
    """Return each distinct link: its sender, its receiver, and its slot within the period."""
    source, to, slot = plan.routes
    sender = np.where(np.diff(source, prepend=-1) != 0, source, np.roll(to, 1))
    slot = slot % plan.parameters.slots_per_period
    links = sorted(set(zip(slot.tolist(), sender.tolist(), to.tolist(), strict=True)))
    slot, sender, to = np.array(links, np.int64).reshape(-1, 3).T
    return sender, to, slot


def _name(node: int) -> str:
    return "the sink" if node == SINK else f"UAV {node}"


def _links(plan: Plan) -> Iterator[Violation]:
    p, (sender, to, slot) = plan.parameters, _hops(plan)
    pairs = Pairs(sender, to, slot * p.slot_rad, p.slot_rad, plan.link_range_m[sender])
    yield from _too_far_or_close(
        "link",
        excess_m(plan.orbits.with_sink(plan.sink_m), pairs, FARTHEST, p),
        lambda h: (
            f"the hop from UAV {sender[h]} to {_name(to[h])} in slot {slot[h]} is out of range"
        ),
    )


def _separation(plan: Plan) -> Iterator[Violation]:
    p = plan.parameters
    if p.min_separation_m > 0:
        u, v = near_pairs(plan.orbits, p.min_separation_m + 2 * p.position_tolerance_m)
        pairs = Pairs(u, v, np.zeros(len(u)), 2 * np.pi, np.full(len(u), p.min_separation_m))
        yield from _too_far_or_close(
            "separation",
            excess_m(plan.orbits, pairs, CLOSEST, p),
            lambda k: f"UAVs {u[k]} and {v[k]} pass too close",
        )


def _interference(plan: Plan) -> Iterator[Violation]:
    p = plan.parameters
    if p.interference_range_m is None:
        return
    sender, to, slot = _hops(plan)
    own, other = np.nonzero((slot[:, None] == slot) & ~np.eye(len(slot), dtype=bool))
    shared = (to[own] == to[other]) | (sender[own] == sender[other]) | (to[own] == sender[other])
    busy = np.where(sender[own] == sender[other], sender[own], to[own])
    yield from _worst(
        "interference",
        shared * 1.0,
        "",
        lambda k: f"{_name(busy[k])} has two links in slot {slot[own[k]]}",
    )
    jammer, hearer, when = sender[other[~shared]], to[own[~shared]], slot[own[~shared]]
    pairs = Pairs(
        jammer, hearer, when * p.slot_rad, p.slot_rad, np.full(len(when), p.interference_range_m)
    )
    yield from _too_far_or_close(
        "interference",
        excess_m(plan.orbits.with_sink(plan.sink_m), pairs, CLOSEST, p),
        lambda k: f"in slot {when[k]} UAV {jammer[k]} sends too close to {_name(hearer[k])}",
    )
