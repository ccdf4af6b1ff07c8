"""What a planner is given (Scenario), and its answer (Plan)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loiternet.model import air
from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.ground import Ground
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters

SINK = -1
MAX_FLEET = 500
Objective = Literal["power", "lifetime"]


class Hop(NamedTuple):
    """One transmission, by the UAV that holds the data."""

    to: int  # a UAV, or SINK
    slot: int  # counted from the end of the lap in which the data was gathered


class Route(NamedTuple):
    """One path to the sink, for all of a UAV's data or for a part of it."""

    source: int  # whose data this is
    bytes: int | None  # how much of each lap's data takes this path; None means all of it
    hops: tuple[Hop, ...]

    @property
    def senders(self) -> tuple[int, ...]:
        """The UAV that holds the data before each hop."""
        return (self.source, *(hop.to for hop in self.hops[:-1]))


class Routes(NamedTuple):
    """Paths to the sink as a table, one row per hop: sorted by source, then in path order.

    A UAV whose data is split has several routes in a row. Each ends with its hop to the sink.
    """

    source: IntArray  # whose data this is
    to: IntArray  # a UAV, or SINK
    slot: IntArray  # counted from the end of the lap in which the data was gathered

    @classmethod
    def of(cls, routes: Iterable[Route]) -> "Routes":
        """Make the table of some routes, which are sorted by source."""
        routes = list(routes)
        source = np.array([route.source for route in routes], np.int64)
        hops = chain.from_iterable(route.hops for route in routes)
        to, slot = np.fromiter(chain.from_iterable(hops), np.int64).reshape(-1, 2).T.copy()
        return cls(source.repeat([len(route.hops) for route in routes]), to, slot)

    @property
    def is_first(self) -> NDArray[np.bool_]:
        """Whether each hop begins a route."""
        is_first = np.ones(len(self.source), bool)
        is_first[1:] = (self.source[1:] != self.source[:-1]) | (self.to[:-1] == SINK)
        return is_first

    @property
    def route(self) -> IntArray:
        """The route that each hop belongs to, counted from 0."""
        return self.is_first.cumsum() - 1

    @property
    def sender(self) -> IntArray:
        """The UAV that holds the data before each hop."""
        previous_receiver = np.concatenate([self.to[:1], self.to[:-1]])
        return np.where(self.is_first, self.source, previous_receiver)

    def listed(self, route_bytes: IntArray | None = None) -> list[Route]:
        """Return the routes one by one. `route_bytes` has an entry for each."""
        hops = list(map(Hop, self.to.tolist(), self.slot.tolist()))
        starts = np.flatnonzero(self.is_first).tolist()
        sizes = [None] * len(starts) if route_bytes is None else route_bytes.tolist()
        return [
            Route(int(self.source[start]), size, tuple(hops[start:end]))
            for (start, end), size in zip(pairwise([*starts, len(hops)]), sizes, strict=True)
        ]

    def links(self, slots_per_period: int) -> tuple[IntArray, IntArray, IntArray]:
        """Return each distinct (sender, receiver, slot within the period) that is used."""
        slot = self.slot % slots_per_period
        distinct = set(zip(self.sender.tolist(), self.to.tolist(), slot.tolist(), strict=True))
        sender, receiver, slot = np.array(sorted(distinct), np.int64).reshape(-1, 3).T.copy()
        return sender, receiver, slot


def bytes_of(routes: Sequence[Route]) -> IntArray | None:
    """Return what each route carries, or None if they do not all say."""
    sizes = [route.bytes for route in routes]
    return None if None in sizes else np.array(sizes, np.int64)


# For each absent UAV, the routes that take the place of planned ones.
Fallbacks = tuple[tuple[Route, ...], ...]


class Site(NamedTuple):
    """Where and with what a plan is to be flown: the `flight` settings."""

    autopilot: Literal["ardupilot", "px4"] = "ardupilot"
    site_elevation_m: float | None = None
    height_step_m: float = 20.0
    ceiling_m: float = 120.0

    def density_ratio(self, altitude_m: float) -> float:
        """Return the air's density over that at sea level. It is 1 if no elevation is given."""
        if self.site_elevation_m is None:
            return 1.0
        return air.density_ratio(self.site_elevation_m + altitude_m)


class FleetOption(NamedTuple):
    """Total power and lifetime for one fleet size."""

    n_uavs: int
    total_power_w: float
    lifetime_s: float


@dataclass(frozen=True, eq=False)
class Plan:
    """Who flies where and who relays when: all that is needed to check it.

    The attributes below are None unless the rule or the input that needs them is there.

    Attributes:
        route_bytes: (route,), how much of each lap's data takes each route of `routes`. With
            None, each UAV has one route, which carries all of its data.
        upload_start_s: (sensor,), when in each lap a sensor's upload begins, from 0 to the
            period. An upload may run on into the next lap.
        fallbacks: For each UAV, the routes that are used in its absence. Only what changes is
            held: a source that is named there has all of its routes replaced, and any other
            keeps its own. `routes_without` gives the whole set.
        ground: The heights of the field. The planners and `verify` take the ground to be flat.
    """

    parameters: Parameters
    sink_m: FloatArray  # (2,)
    sensors_m: FloatArray  # (sensor, 2)
    assignment: IntArray  # the UAV of each sensor
    orbits: Orbits
    routes: Routes
    battery_j: FloatArray  # usable energy, per UAV
    link_range_m: FloatArray  # per sending UAV
    power_w: FloatArray  # per UAV
    sensor_ids: list[str] | None = None
    crs: str | None = None  # PROJ string of the metric frame
    site: Site = Site()  # noqa: RUF009
    # If the fleet size was searched for: that size and some larger ones. They are not saved.
    fleets: tuple[FleetOption, ...] = ()
    route_bytes: IntArray | None = None
    upload_start_s: FloatArray | None = None
    fallbacks: Fallbacks | None = None
    ground: Ground | None = None

    @property
    def n_uavs(self) -> int:
        """N."""
        return len(self.orbits.radius_m)

    @property
    def mean_power_w(self) -> float:
        """Eq. (11a) over N, in calm air."""
        return float(self.power_w.mean())

    @property
    def lifetime_s(self) -> float:
        """Time until the first battery is empty, eq. (12a)."""
        return float((self.battery_j / self.power_w).min())

    @property
    def floor_gap_pct(self) -> float:
        """How far the mean power lies above that of the best flyable circle."""
        return max(0.0, 100 * (self.mean_power_w / self.parameters.floor_w - 1))

    @property
    def sensors_served(self) -> IntArray:
        """How many sensors each UAV has."""
        return np.bincount(self.assignment, minlength=self.n_uavs)

    def route_list(self) -> list[Route]:
        """Return each planned route with its source, bytes and hops, sorted by source."""
        return self.routes.listed(self.route_bytes)

    def routes_without(self, uav: int) -> list[Route]:
        """Return the routes that are in use while `uav` is absent, sorted by source.

        They are its fallback routes, and the planned routes of all other sources that avoid it.
        So in a plan with no fallbacks, the data that it would have relayed has no route.
        """
        changed = self.fallbacks[uav] if self.fallbacks else ()
        replaced = {route.source for route in changed}
        kept = [
            route
            for route in self.route_list()
            if route.source not in replaced and uav not in route.senders
        ]
        return sorted([*kept, *changed], key=lambda route: route.source)

    def readings_on(self, routes: Sequence[Route]) -> FloatArray:
        """Return how many readings of each lap take each of the planned routes, or of an absence's.

        That is the route's share of its source's sensors, which need not be a whole number.
        """
        source = np.array([route.source for route in routes], np.int64)
        return readings_by_route(self, source, bytes_of(routes))

    def cost(self, objective: Objective) -> float:
        """The objective as a positive number to minimize."""
        return self.mean_power_w if objective == "power" else 1 / self.lifetime_s

    def __repr__(self) -> str:
        return (
            f"<Plan: {self.n_uavs} UAVs, {len(self.sensors_m)} sensors, "
            f"{self.mean_power_w:.1f} W per UAV, {self.lifetime_s:.0f} s>"
        )


def readings_by_route(plan: Plan, source: IntArray, sizes: IntArray | None) -> FloatArray:
    """Do as `Plan.readings_on`, given the source and the bytes of each route."""
    served = plan.sensors_served
    readings = served[source].astype(float)
    if sizes is None or plan.route_bytes is None:
        return readings
    if plan.parameters.reading_bytes is None:
        planned_source = plan.routes.source[plan.routes.is_first]
        total = np.bincount(planned_source, plan.route_bytes, plan.n_uavs)
    else:  # routes may have room for more than there is
        data_bytes = served * plan.parameters.reading_bytes
        total = np.maximum(np.bincount(source, sizes, plan.n_uavs), data_bytes)
    return readings * sizes / np.maximum(total[source], 1)


@dataclass(frozen=True, eq=False)
class Scenario:
    """What a planner is given. x is east and y is north.

    Attributes:
        parameters: The rules.
        sensors_m: (sensor, 2), the positions of the sensors.
        sink_m: (2,), the position of the sink.
        battery_j: (uav,), the usable energy of each UAV. Its length is the size of the fleet.
    """

    parameters: Parameters
    sensors_m: FloatArray
    sink_m: FloatArray
    battery_j: FloatArray

    def plan(
        self,
        assignment: IntArray,
        orbits: Orbits,
        routes: Routes,
        link_range_m: FloatArray | None = None,
        *,
        route_bytes: IntArray | None = None,
        upload_start_s: FloatArray | None = None,
        fallbacks: Fallbacks | None = None,
    ) -> Plan:
        """Put a plan together, unverified. `assignment` is (sensor,), the UAV of each.

        The keywords are as in `Plan`.
        """
        if link_range_m is None:
            link_range_m = np.full(len(self.battery_j), float(self.parameters.link_range_m))
        return Plan(
            self.parameters,
            self.sink_m,
            self.sensors_m,
            assignment,
            orbits,
            routes,
            self.battery_j,
            link_range_m,
            self.parameters.curve.power_w(orbits.radius_m),
            route_bytes=route_bytes,
            upload_start_s=upload_start_s,
            fallbacks=fallbacks,
        )
