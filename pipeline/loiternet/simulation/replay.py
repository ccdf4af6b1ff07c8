"""Describe a plan to the ns-3 program, and read what became of its data."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from loiternet.errors import InputError
from loiternet.model.arrays import FloatArray
from loiternet.model.plan import SINK, Plan, Route
from loiternet.simulation import program, radio
from loiternet.simulation.delivery import Delivery, Link

DEFAULT_READING_BYTES = 16  # for a plan that states no size
_MOST_FRAMES = 5_000_000  # in a run, since each is held in memory
_LEAST_FADING_M = 0.5  # Nakagami's distribution is defined from here
_MOST_EXTRA_DB = 60
_MOST_SEED = 2**31 - 1

LinkKey = tuple[int, int, int]  # sender, receiver, and slot of the lap


class Conditions(NamedTuple):
    """What a plan is replayed under. `Conditions.of` takes what it can from the plan."""

    reading_bytes: int
    rate_mbit_s: int
    sink_height_m: float
    fading_m: float | None = None  # Nakagami's m
    extra_power_db: float = 0.0
    without: int | None = None  # the absent UAV
    laps: int = 2  # whose data is counted
    seed: int = 0

    @classmethod
    def of(cls, plan: Plan, **chosen: Any) -> "Conditions":
        """Return the plan's own conditions, changed by each choice that is not None."""
        p = plan.parameters
        own = cls(
            p.reading_bytes or DEFAULT_READING_BYTES,
            radio.slowest_rate_mbit_s(p.goodput_bit_s or 0),
            # Horizontal ranges are true ones for a sink that is level with the aircraft.
            p.altitude_m if p.sink_height_m is None else p.sink_height_m,
        )
        given = {name: value for name, value in chosen.items() if value is not None}
        conditions = own._replace(**given)
        for is_valid, requirement in conditions._requirements(plan.n_uavs):
            if not is_valid:
                raise InputError(f"{requirement}.")
        return conditions

    def power_dbm(self, range_m: FloatArray) -> FloatArray:
        """Return the power of a sender that has this link range."""
        return radio.power_dbm(range_m, self.rate_mbit_s) + self.extra_power_db

    def _requirements(self, n_uavs: int) -> Iterator[tuple[bool, str]]:
        yield self.reading_bytes >= 1, "--reading-bytes must be at least 1"
        rates = ", ".join(map(str, radio.RATES_MBIT_S))
        yield self.rate_mbit_s in radio.RATES_MBIT_S, f"--rate must be one of {rates}"
        yield math.isfinite(self.sink_height_m), "--sink-height must be a number of metres"
        yield (
            self.fading_m is None or _LEAST_FADING_M <= self.fading_m < math.inf,
            f"--fading is Nakagami's m, which is at least {_LEAST_FADING_M}. Rayleigh fading is 1",
        )
        yield (
            abs(self.extra_power_db) <= _MOST_EXTRA_DB,
            f"--extra-power must be from -{_MOST_EXTRA_DB} to {_MOST_EXTRA_DB} dB",
        )
        yield (
            self.without is None or 0 <= self.without < n_uavs,
            f"--without must name a UAV of the plan, from 0 to {n_uavs - 1}",
        )
        yield self.laps >= 1, "--laps must be at least 1"
        yield 0 <= self.seed <= _MOST_SEED, f"--seed must be from 0 to {_MOST_SEED}"


def replay(
    plan: Plan, conditions: Conditions, say: Callable[[str], None] = lambda line: None
) -> Delivery:
    """Fly the plan in ns-3, with each UAV storing data and forwarding it in its planned slots."""
    absent, size = conditions.without, conditions.reading_bytes
    readings = int(np.count_nonzero(plan.assignment != absent))
    if readings == 0:
        raise InputError(f"UAV {absent} serves every sensor, so without it there is no data.")
    _require_room(plan, readings * size, conditions.laps)

    loaded = routes_replayed(plan, conditions)
    readings_routed = plan.readings_on(_routes_in_use(plan, absent)).sum()
    unrouted_bytes = max(0, round((readings - readings_routed) * size))
    lines = (" ".join(map(str, numbers)) for numbers in _input(plan, conditions, loaded))
    output = program.output_of("\n".join(lines), say)
    return _delivery(plan, loaded, conditions.laps, unrouted_bytes, output)


def _routes_in_use(plan: Plan, absent: int | None) -> list[Route]:
    return plan.route_list() if absent is None else plan.routes_without(absent)


def routes_replayed(plan: Plan, conditions: Conditions) -> list[Route]:
    """Return the routes that are in use, each with the bytes that it carries in the replay."""
    in_use = _routes_in_use(plan, conditions.without)
    return [
        route._replace(bytes=math.ceil(round(share * conditions.reading_bytes, 3)))
        for route, share in zip(in_use, plan.readings_on(in_use).tolist(), strict=True)
    ]


def offered_bytes(plan: Plan, routes: list[Route]) -> dict[LinkKey, float]:
    """Return what these routes put on each link in a lap."""
    offered: dict[LinkKey, float] = defaultdict(float)
    for route in routes:
        for link in _links_of(route, plan.parameters.slots_per_period):
            offered[link] += route.bytes or 0
    return offered


def _overlapping_laps(plan: Plan) -> int:
    """Return how many earlier laps may still have data under way when a lap ends."""
    p = plan.parameters
    return math.ceil(p.deadline_slots / p.slots_per_period) - 1


def _require_room(plan: Plan, lap_bytes: int, counted_laps: int) -> None:
    laps = counted_laps + 2 * _overlapping_laps(plan)
    frames = laps * (lap_bytes // radio.FRAME_BYTES + plan.n_uavs)
    if frames > _MOST_FRAMES:
        raise InputError(
            f"{laps:,} laps of {lap_bytes:,} bytes are {frames:,} frames, and a run holds "
            f"{_MOST_FRAMES:,}. Lower --reading-bytes or --laps."
        )


def _input(plan: Plan, conditions: Conditions, routes: list[Route]) -> Iterator[Sequence[float]]:
    """Yield the lines that replay.cc reads. There the sink is the last node."""
    p = plan.parameters
    yield p.slot_s, p.deadline_s, radio.CARRIER_HZ, conditions.fading_m or 0
    yield p.slots_per_period, conditions.rate_mbit_s, radio.FRAME_BYTES
    yield _overlapping_laps(plan), conditions.laps, conditions.seed

    nodes = plan.orbits.with_sink(plan.sink_m)
    height_m = [p.altitude_m] * plan.n_uavs + [conditions.sink_height_m]
    range_m = np.append(plan.link_range_m, plan.link_range_m.max())
    power_dbm = conditions.power_dbm(range_m)
    circles = (nodes.centre_m, height_m, nodes.radius_m, nodes.phase_rad, nodes.direction)
    yield [plan.n_uavs + 1]
    yield from np.column_stack([*circles, power_dbm]).tolist()

    yield [len(routes)]
    for route in routes:
        yield route.source, route.bytes or 0, len(route.hops)
        for hop in route.hops:
            yield plan.n_uavs if hop.to == SINK else hop.to, hop.slot


def _rows(output: str, kind: str) -> list[list[str]]:
    return [line.split()[1:] for line in output.splitlines() if line.startswith(f"{kind} ")]


def _links_of(route: Route, slots_per_period: int) -> list[LinkKey]:
    hops = zip(route.senders, route.hops, strict=True)
    return [(sender, hop.to, hop.slot % slots_per_period) for sender, hop in hops]


def _delivery(
    plan: Plan, routes: list[Route], laps: int, unrouted_bytes: int, output: str
) -> Delivery:
    p = plan.parameters
    paths = [_links_of(route, p.slots_per_period) for route in routes]
    offered = offered_bytes(plan, routes)

    frames = np.array(_rows(output, "frame"), float).reshape(-1, 4)
    route_of, missed_hop = frames[:, 0].astype(int), frames[:, 3].astype(int)
    weight_bytes, delay_s = frames[:, 1] / laps, frames[:, 2]
    delay_s[(delay_s < 0) | (delay_s > p.deadline_s)] = np.inf
    missed: dict[LinkKey, float] = defaultdict(float)
    lost: dict[LinkKey, float] = defaultdict(float)
    for frame in np.flatnonzero(missed_hop >= 0):
        link = paths[route_of[frame]][missed_hop[frame]]
        missed[link] += weight_bytes[frame]
        if np.isinf(delay_s[frame]):
            lost[link] += weight_bytes[frame]

    failed_share: dict[LinkKey, float] = defaultdict(float)
    for row in _rows(output, "link"):
        sender, node, slot, acked, failed = map(int, row)
        receiver = SINK if node == plan.n_uavs else node
        failed_share[sender, receiver, slot] = failed / (acked + failed)

    links = [Link(*at, offered[at], missed[at], lost[at], failed_share[at]) for at in offered]
    links.sort(key=lambda one: (one.lost_bytes, one.missed_bytes), reverse=True)
    planned_s = np.array([(route.hops[-1].slot + 1) * p.slot_s for route in routes])
    return Delivery(weight_bytes, delay_s, planned_s[route_of], unrouted_bytes, links)
