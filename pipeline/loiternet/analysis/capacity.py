"""The largest reading that a plan's routes can carry, and the link that sets that limit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loiternet.analysis.loads import Loads, loads_of
from loiternet.model.arrays import distinct_rows
from loiternet.model.parameters import Parameters
from loiternet.model.plan import SINK, Plan, Route, bytes_of

# For a plan that states none: about what 802.11 delivers at 6 Mbit/s.
ASSUMED_GOODPUT_BIT_S = 5e6


class Capacity(NamedTuple):
    """The largest reading, and the bottleneck: the link that carries the most in one slot."""

    reading_bytes: float
    goodput_bit_s: float  # that was reckoned with
    sender: int
    receiver: int  # a UAV, or SINK
    slot: int  # within the period
    readings: float  # that the bottleneck carries in that slot
    absent: int | None  # the UAV in whose absence it does, if it is not on the planned routes

    def __str__(self) -> str:
        receiver = "the sink" if self.receiver == SINK else f"UAV {self.receiver}"
        when = "" if self.absent is None else f" while UAV {self.absent} is absent"
        return (
            f"At {self.goodput_bit_s / 1e6:g} Mbit/s its routes carry readings of up to "
            f"{int(self.reading_bytes):,} bytes. The bottleneck is the link from UAV {self.sender} "
            f"to {receiver} in slot {self.slot}{when}, with {self.readings:,.0f} reading(s)."
        )


def capacity(plan: Plan, goodput_bit_s: float | None = None) -> Capacity:
    """Return what the routes carry if each keeps its share of its UAV's data.

    The routes of each absence count too, if the plan has them. The goodput is by default the
    plan's own, or else ASSUMED_GOODPUT_BIT_S.
    """
    goodput_bit_s = goodput_bit_s or plan.parameters.goodput_bit_s or ASSUMED_GOODPUT_BIT_S
    found = []
    for absent in (None, *range(plan.n_uavs if plan.fallbacks else 0)):
        loads = loads_of(plan, absent)
        if loads.readings.any():  # the absent UAV may have had all the sensors
            found.append(_capacity_of(loads, plan.parameters, goodput_bit_s, absent))
    return min(found, key=lambda one: one.reading_bytes)


def _capacity_of(loads: Loads, p: Parameters, goodput_bit_s: float, absent: int | None) -> Capacity:
    routes, readings = loads
    links = (routes.sender, routes.to, routes.slot % p.slots_per_period)
    _, link = distinct_rows(*links)
    # Rounded, or a link that is exactly full could seem to hold a byte less.
    load = np.bincount(link, readings).round(6)[link]
    busiest = load.argmax()
    sender, to, slot = (int(column[busiest]) for column in links)
    most = float(load[busiest])
    reading_bytes = goodput_bit_s * p.slot_s / 8 / most
    return Capacity(reading_bytes, goodput_bit_s, sender, to, slot, most, absent)


def with_reading_bytes(plan: Plan, reading_bytes: int | None) -> Plan:
    """Return the plan for readings of another size, each route with the same share of the data."""
    resized = replace(plan, parameters=replace(plan.parameters, reading_bytes=reading_bytes))
    if plan.route_bytes is None or reading_bytes in (None, plan.parameters.reading_bytes):
        return resized

    def scaled(routes: list[Route]) -> list[Route]:
        sizes = np.ceil(np.round(plan.readings_on(routes) * (reading_bytes or 0), 6))
        return [one._replace(bytes=int(size)) for one, size in zip(routes, sizes, strict=True)]

    fallbacks = plan.fallbacks and tuple(tuple(scaled(list(one))) for one in plan.fallbacks)
    return replace(resized, route_bytes=bytes_of(scaled(plan.route_list())), fallbacks=fallbacks)
