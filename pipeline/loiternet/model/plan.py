"""What a planner is given (Scenario), and its answer (Plan)."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from loiternet.model import air
from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import Parameters

SINK = -1
MAX_FLEET = 500
Objective = Literal["power", "lifetime"]


class Routes(NamedTuple):
    """Every UAV's path to the sink, one row per hop: sorted by source, then in path order."""

    source: IntArray  # whose data this is
    to: IntArray  # a UAV, or SINK
    slot: IntArray  # counted from the end of the lap in which the data was gathered

    @property
    def sender(self) -> IntArray:
        """The UAV that holds the data before each hop."""
        sender = self.source.copy()
        onward = self.source[1:] == self.source[:-1]
        sender[1:][onward] = self.to[:-1][onward]
        return sender

    def links(self, slots_per_period: int) -> tuple[IntArray, IntArray, IntArray]:
        """Return each distinct (sender, receiver, slot within the period) that is used."""
        slot = self.slot % slots_per_period
        distinct = set(zip(self.sender.tolist(), self.to.tolist(), slot.tolist(), strict=True))
        sender, receiver, slot = np.array(sorted(distinct), np.int64).reshape(-1, 3).T.copy()
        return sender, receiver, slot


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
    """Who flies where and who relays when: all that is needed to check it."""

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

    def cost(self, objective: Objective) -> float:
        """The objective as a positive number to minimize."""
        return self.mean_power_w if objective == "power" else 1 / self.lifetime_s

    def __repr__(self) -> str:
        return (
            f"<Plan: {self.n_uavs} UAVs, {len(self.sensors_m)} sensors, "
            f"{self.mean_power_w:.1f} W per UAV, {self.lifetime_s:.0f} s>"
        )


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
    ) -> Plan:
        """Put a plan together, unverified. `assignment` is (sensor,), the UAV of each."""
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
        )
