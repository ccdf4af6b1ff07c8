"""The problem (Parameters, Scenario) and its answer (Plan)."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.envelope import flyable_radii_m
from loiternet.model.orbits import Orbits
from loiternet.model.power import PowerCurve

SINK = -1
MAX_FLEET = 500
TOLERANCES = (
    "timing_tolerance_s",
    "position_tolerance_m",
    "wind_tolerance_m_s",
    "interference_range_m",
)
Objective = Literal["power", "lifetime"]


def whole_slots(time_s: float, slot_s: float) -> int:
    """Count the slots that end by `time_s`, forgiving the rounding in, say, 0.3 / 0.1."""
    return math.floor(time_s / slot_s + 1e-9)


@dataclass(frozen=True)
class Parameters:
    """The rules that a plan must keep, and the aircraft that flies it. The paper's symbols:

    Attributes:
        period_s: T, one lap of every UAV. It is a whole number of slots.
        slot_s: τ, the length of a hop.
        deadline_s: λ, by which each UAV's data must have reached the sink.
        link_range_m: δ, between aircraft and to the sink.
        coverage_radius_m: R*, from an aircraft's track to a sensor that it hears.
        c1, c2: The weights of parasitic and induced drag in eq. (7).
        altitude_m: h*. All ranges are horizontal.
        min_separation_m: The least distance between two aircraft.
        min_radius_m, min_speed_m_s, max_speed_m_s, max_bank_deg: The aircraft's limits.
        timing_tolerance_s: How early or late each UAV may be, on its own.
        position_tolerance_m: How far each may be from where it should then be.
        wind_tolerance_m_s: The strongest steady wind, from any direction.
        interference_range_m: If set, a node has one link in a slot, and no other sender is this
            close to its receiver.
    """

    period_s: float
    slot_s: float
    deadline_s: float
    link_range_m: float
    coverage_radius_m: float
    c1: float
    c2: float
    altitude_m: float
    min_separation_m: float = 0.0
    min_radius_m: float = 0.0
    min_speed_m_s: float = 0.0
    max_speed_m_s: float | None = None
    max_bank_deg: float | None = None
    timing_tolerance_s: float = 0.0
    position_tolerance_m: float = 0.0
    wind_tolerance_m_s: float = 0.0
    interference_range_m: float | None = None

    @property
    def slots_per_period(self) -> int:
        """T/τ."""
        return whole_slots(self.period_s, self.slot_s)

    @property
    def deadline_slots(self) -> int:
        """The slots that end by the deadline."""
        return whole_slots(self.deadline_s, self.slot_s)

    @property
    def slot_rad(self) -> float:
        """The angle that a UAV turns through in one slot."""
        return 2 * math.pi * self.slot_s / self.period_s

    @property
    def curve(self) -> PowerCurve:
        """Power against radius at this period, eq. (10)."""
        return PowerCurve.at_period(self.c1, self.c2, self.period_s)

    @property
    def flyable_radii_m(self) -> tuple[float, float]:
        """The tightest and the widest circle that the aircraft can fly in one period."""
        limits = (self.min_radius_m, self.min_speed_m_s, self.max_speed_m_s, self.max_bank_deg)
        return flyable_radii_m(self.period_s, *limits, self.wind_tolerance_m_s)

    @property
    def best_radius_m(self) -> float:
        """The flyable radius of least power."""
        tightest, widest = self.flyable_radii_m
        return min(max(self.curve.best_radius_m, tightest), widest)

    @property
    def floor_w(self) -> float:
        """The least power of any flyable circle. No plan at this period can do better."""
        return self.curve.power_w(self.best_radius_m)


class Routes(NamedTuple):
    """Every UAV's path to the sink, one row per hop: sorted by source, then in path order."""

    source: IntArray  # whose data this is
    to: IntArray  # a UAV, or SINK
    slot: IntArray  # counted from the start of the period in which the data was gathered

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
    """What the missions need to know, and the plan does not: the `flight` settings."""

    autopilot: Literal["ardupilot", "px4"] = "ardupilot"
    site_elevation_m: float | None = None
    height_step_m: float = 20.0


class Fleet(NamedTuple):
    """What a fleet of one size came to."""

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
    fleets: tuple[Fleet, ...] = ()  # if its size was chosen: it and some larger ones. Not saved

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
