"""The rules that a plan must keep. Each is declared here, and nowhere else."""

import math
from dataclasses import dataclass, fields

from loiternet.model.envelope import flyable_radii_m
from loiternet.model.power import PowerCurve
from loiternet.model.rule import Rule, rule


def whole_slots(time_s: float, slot_s: float) -> int:
    """Count the slots that end by `time_s`, forgiving the rounding in, say, 0.3 / 0.1."""
    return math.floor(time_s / slot_s + 1e-9)


@dataclass(frozen=True)
class Parameters:
    """The rules that a plan must keep, and the aircraft that flies it. The paper's symbols:

    Attributes:
        period_s: T, one lap of every UAV. It is a whole number of slots.
        slot_s: τ, the length of a hop.
        deadline_s: λ, the time after the end of a lap by which its data must have reached the sink.
        link_range_m: δ, between aircraft and to the sink.
        coverage_radius_m: R*, from an aircraft's track to a sensor that it hears.
        c1, c2: The weights of parasitic and induced drag in eq. (7).
        altitude_m: h*. All ranges are horizontal, unless `sink_height_m` is set.
        min_separation_m: The least distance between two aircraft.
        min_radius_m, min_speed_m_s, max_speed_m_s, max_bank_deg: The aircraft's limits.
        timing_tolerance_s: How early or late each UAV may be, on its own.
        position_tolerance_m: How far each may be from where it should then be.
        wind_tolerance_m_s: The strongest steady wind, from any direction.
        interference_range_m: If set, a node has one link in a slot, and no other sender is this
            close to its receiver.
        reading_bytes: If set, each sensor makes a reading of this size in each lap, and no link
            carries more in a slot than `goodput_bit_s` allows.
        goodput_bit_s: The rate at which a link moves readings, after all overheads.
        upload_s: If set, each sensor has an interval of this length to itself, in range of its UAV.
        sink_height_m: If set, links to the sink are judged by true distance. 0 is on the ground.
        lost_uavs: If 1, the data of all the others arrives when any one UAV is absent.
    """

    period_s: float = rule("period", "s", "mission.period_s")
    slot_s: float = rule("slot", "s", "radio.slot_s")
    deadline_s: float = rule("deadline", "s", "mission.deadline_s", "lower")
    link_range_m: float = rule("link range", "m", "radio.link_range_m", "lower")
    coverage_radius_m: float = rule("coverage", "m", "radio.coverage_radius_m", "lower")
    c1: float = rule("weight of parasitic drag", "", "aircraft.c1")
    c2: float = rule("weight of induced drag", "", "aircraft.c2")
    altitude_m: float = rule("altitude", "m", "radio.altitude_m")
    min_separation_m: float = rule(
        "separation", "m", "joint.min_separation_m", "higher", default=0.0
    )
    min_radius_m: float = rule("tightest turn", "m", "aircraft.min_radius_m", "higher", default=0.0)
    min_speed_m_s: float = rule(
        "least speed", "m/s", "aircraft.min_speed_m_s", "higher", default=0.0
    )
    max_speed_m_s: float | None = rule(
        "greatest speed", "m/s", "aircraft.max_speed_m_s", "lower", default=None
    )
    max_bank_deg: float | None = rule(
        "steepest bank", "deg", "aircraft.max_bank_deg", "lower", default=None
    )
    timing_tolerance_s: float = rule(
        "timing tolerance", "s", "tolerance.timing_s", "higher", default=0.0, plan_version=2
    )
    position_tolerance_m: float = rule(
        "position tolerance", "m", "tolerance.position_m", "higher", default=0.0, plan_version=2
    )
    wind_tolerance_m_s: float = rule(
        "wind tolerance", "m/s", "tolerance.wind_m_s", "higher",
        default=0.0, most=100, plan_version=2,
    )  # fmt: skip
    interference_range_m: float | None = rule(
        "interference range", "m", "radio.interference_range_m", "higher",
        default=None, least=1, plan_version=2,
    )  # fmt: skip
    reading_bytes: int | None = rule(
        "size of a reading", "bytes", "traffic.reading_bytes", "higher",
        default=None, least=1, most=1e9, whole=True, plan_version=3,
    )  # fmt: skip
    goodput_bit_s: float | None = rule(
        "goodput", "bit/s", "radio.goodput_bit_s", "lower",
        default=None, least=1, most=1e12, plan_version=3,
    )  # fmt: skip
    upload_s: float | None = rule(
        "length of an upload", "s", "traffic.upload_s", "higher",
        default=None, least=1e-5, plan_version=3,
    )  # fmt: skip
    sink_height_m: float | None = rule(
        "height of the sink", "m", "radio.sink_height_m", default=None, plan_version=3
    )
    lost_uavs: int = rule(
        "number of UAVs that may be absent", "", "tolerance.lost_uavs", "higher",
        default=0, most=1, whole=True, plan_version=3,
        advice="A plan can guard against the absence of one UAV at a time. Set it to 0 or 1.",
    )  # fmt: skip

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
    def slot_bytes(self) -> float:
        """What one link carries in one slot. With no goodput set, there is no limit."""
        return math.inf if self.goodput_bit_s is None else self.goodput_bit_s * self.slot_s / 8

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


RULES: dict[str, Rule] = {one.name: one.metadata["rule"] for one in fields(Parameters)}
# The rules beyond the paper's. Each is off by default, and a problem is a set of them.
OPTIONAL_RULES = {name: one for name, one in RULES.items() if one.plan_version > 1}


def rules_on(p: Parameters) -> list[str]:
    """Return the names of the optional rules that `p` turns on."""
    return [name for name, one in OPTIONAL_RULES.items() if one.is_on(getattr(p, name))]
