"""The type and range of every setting. The values themselves live in conf/.

A default here is for a conf/ that was laid out before its key existed, and changes nothing there.
"""

import copy
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    create_model,
    model_validator,
)

from loiternet.config.cluster import Cluster
from loiternet.config.interference import follow_the_link_range
from loiternet.config.schemes import FIRST_RELEASE, built_in
from loiternet.config.section import (
    Count,
    Efficiency,
    Length,
    Position,
    Positive,
    Section,
    Share,
    Slack,
    Time,
)
from loiternet.model.parameters import OPTIONAL_RULES, whole_slots
from loiternet.model.plan import MAX_FLEET
from loiternet.model.rule import Rule

MAX_SENSORS = 2_000_000
LOWEST_SITE_M, HIGHEST_SITE_M = -500, 6000
MAX_SLOTS_PER_PERIOD = 2000
MAX_DEADLINE_SLOTS = 1_000_000


def _distinct(values: list[Any]) -> list[Any]:
    if len(set(values)) < len(values):
        raise ValueError("list each value once")
    return values


FleetSize = Annotated[int, Field(ge=1, le=MAX_FLEET)]


def _within_range(rule: Rule, value: Any) -> Any:
    if isinstance(value, int | float) and not rule.least <= value <= rule.most:
        raise ValueError(f"{value} is out of range. {rule.advice}")
    return value


def _rules_in(section: str) -> Any:
    """Return a base class for a section of the settings, with the optional rules that it sets."""
    fields: dict[str, Any] = {}
    for rule in OPTIONAL_RULES.values():
        within, _, key = rule.setting.partition(".")
        if within == section:
            kind: Any = Annotated[int if rule.whole else float, Field(ge=rule.least, le=rule.most)]
            if rule.advice:
                kind = Annotated[kind, BeforeValidator(partial(_within_range, rule))]
            fields[key] = (kind | None if rule.default is None else kind, rule.default)
    return create_model(f"{section.title()}Rules", __base__=Section, **fields)


# The optional rules are declared in `Parameters`, each with the key that sets it.
_RadioRules: Any = _rules_in("radio")
_ToleranceRules: Any = _rules_in("tolerance")
_TrafficRules: Any = _rules_in("traffic")


class _Square(Section):
    n_sensors: Annotated[int, Field(ge=1, le=MAX_SENSORS)]
    side_m: Length
    sink: Position | None


class UniformField(_Square):
    kind: Literal["uniform"]


class ClusteredField(_Square):
    kind: Literal["clustered"]
    clumps: Annotated[int, Field(ge=1, le=MAX_SENSORS)]
    clump_radius_m: Length


class OwnField(Section):
    """Drawn by a study's fields/KIND.py. The square's settings may stand, and have no effect."""

    kind: str
    sink: Position | None
    n_sensors: Any = None
    side_m: Any = None


class FileField(Section):
    kind: Literal["file"]
    path: str
    crs: str | int | None
    columns: str | None
    id_column: str | int | None
    layer: str | None
    encoding: str | None
    decimal: Literal["point", "comma"] | None
    skip_bad_rows: bool
    units: str | None = None
    sink: Position | None


class Airframe(Section):
    mass_kg: Positive
    wing_area_m2: Positive
    aspect_ratio: Positive
    zero_lift_drag: Positive
    span_efficiency: Efficiency
    propulsion_efficiency: Efficiency
    air_density_kg_m3: Positive


class Aircraft(Section):
    c1: Positive | None
    c2: Positive | None
    airframe: Airframe | None
    min_radius_m: Length
    min_speed_m_s: Slack
    max_speed_m_s: Positive | None
    max_bank_deg: Annotated[float, Field(gt=0, lt=90)] | None
    battery_j: Positive
    battery_reserve: Share
    battery_spread: Share

    @model_validator(mode="after")
    def _one_power_model(self) -> Self:
        if [self.c1, self.c2].count(None) != (2 if self.airframe else 0):
            raise ValueError("give either c1 and c2, or an airframe, and set the other to null")
        return self


class Mission(Section):
    period_s: Time
    deadline_s: Time
    max_period_s: Time | None


class Radio(_RadioRules):
    link_range_m: Length
    slot_s: Time
    coverage_radius_m: Length | None
    altitude_m: Length | None
    environment: Literal["suburban", "urban", "dense_urban", "high_rise"]
    max_path_loss_db: Annotated[float, Field(gt=0, le=200)]
    carrier_hz: Annotated[float, Field(ge=1e6, le=1e12)]
    link_margin_m: Slack
    coverage_margin_m: Slack


class Tolerance(_ToleranceRules):
    pass


class Traffic(_TrafficRules):
    pass


class Robust(Section):
    timing_s: Slack = 0.0
    position_m: Slack = 0.0
    wind_m_s: Annotated[float, Field(ge=0, le=100)] = 0.0
    interference_range_m: Length | None = None


class FlightSettings(Section):
    autopilot: Literal["ardupilot", "px4"] = "ardupilot"
    site_elevation_m: Annotated[float, Field(ge=LOWEST_SITE_M, le=HIGHEST_SITE_M)] | None = None
    height_step_m: Annotated[float, Field(ge=5, le=200)] = 20.0
    ceiling_m: Annotated[float, Field(ge=10, le=10_000)] = 120.0
    clearance_m: Annotated[float, Field(ge=0, le=1000)] = 20.0


class SolverSettings(Section):
    backend: Literal["compiled", "cvxpy"]
    ltmax: Literal["exact", "sca"]
    slot_treatment: Literal["constraint", "scale"]
    max_draws: Count
    alpha: Efficiency
    max_iterations: Count
    tolerance: Share


class Joint(Section):
    min_separation_m: Slack
    effort: Annotated[float, Field(gt=0, le=1000)]
    disjoint_circles: bool | None = None


class DeadlineSweep(Section):
    n_uavs: FleetSize
    deadlines_s: Annotated[list[Time], AfterValidator(_distinct)]
    start_within_s: Time


class ProblemRun(Section):
    n_uavs: Annotated[list[FleetSize], AfterValidator(_distinct)] | None = None
    objectives: list[str] = Field(default=["power", "lifetime"], min_length=1)


class InstanceRuns(Section):
    pattern: str = "*"
    seeds: Count = 3


class Study(Section):
    realizations: Count
    n_uavs: Annotated[list[FleetSize], Field(min_length=1), AfterValidator(_distinct)]
    headline_n_uavs: FleetSize
    deadline_sweep: DeadlineSweep
    schemes: Annotated[
        list[Annotated[str, AfterValidator(built_in)]], AfterValidator(_distinct)
    ] = FIRST_RELEASE
    cell_time_limit_s: Time | None = None
    problems: dict[str, ProblemRun] | None = None
    instances: InstanceRuns = InstanceRuns()
    published: bool = False

    @model_validator(mode="after")
    def _headline_is_run(self) -> Self:
        if self.headline_n_uavs not in self.n_uavs:
            raise ValueError(f"set study.headline_n_uavs to one of study.n_uavs, {self.n_uavs}")
        return self


class ReportSettings(Section):
    dpi: Annotated[int, Field(ge=30, le=600)]
    power_curve_periods_s: Annotated[list[Time], Field(min_length=1)]
    style: Literal["screen", "ieee"] = "screen"
    curves: Annotated[list[str], Field(min_length=1)] | None = None


BUILT_IN_FIELDS = ("uniform", "clustered", "file")


def _kind_of_field(field: Any) -> str:
    kind = field.get("kind") if isinstance(field, dict) else getattr(field, "kind", None)
    return str(kind) if kind in BUILT_IN_FIELDS else "own"


AnyField = (
    Annotated[UniformField, Tag("uniform")]
    | Annotated[ClusteredField, Tag("clustered")]
    | Annotated[FileField, Tag("file")]
    | Annotated[OwnField, Tag("own")]
)


class Config(Section):
    seed: Annotated[int, Field(ge=0)]
    field: Annotated[AnyField, Discriminator(_kind_of_field)]
    aircraft: Aircraft
    mission: Mission
    radio: Radio
    solver: SolverSettings
    joint: Joint
    study: Study
    report: ReportSettings
    cluster: Annotated[Cluster, Field(discriminator="kind")]
    tolerance: Tolerance = Tolerance()
    traffic: Traffic = Traffic()
    robust: Robust = Robust()
    flight: FlightSettings = FlightSettings()
    problems: dict[str, dict[str, Any]] = Field(default_factory=dict)
    planners: dict[str, dict[str, Any]] = Field(default_factory=dict)
    measures: dict[str, dict[str, Any]] = Field(default_factory=dict)
    fields: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _ranges_follow(cls, tree: Any) -> Any:
        """A link range that is swept has a number only now, at one point of the sweep."""
        follow_the_link_range(tree := copy.deepcopy(tree))
        return tree

    @model_validator(mode="after")
    def _slots_fit(self) -> Self:
        mission, slot_s = self.mission, self.radio.slot_s
        if abs(whole_slots(mission.period_s, slot_s) * slot_s / mission.period_s - 1) > 1e-9:
            raise ValueError(
                f"radio.slot_s ({slot_s:g}) must divide mission.period_s ({mission.period_s:g})"
            )
        for key, time_s, most in (
            ("mission.period_s", mission.period_s, MAX_SLOTS_PER_PERIOD),
            ("mission.max_period_s", mission.max_period_s or slot_s, MAX_SLOTS_PER_PERIOD),
            ("mission.deadline_s", mission.deadline_s, MAX_DEADLINE_SLOTS),
        ):
            if not 1 <= whole_slots(time_s, slot_s) <= most:
                raise ValueError(
                    f"{key} ({time_s:g}) must span 1 to {most} slots of radio.slot_s ({slot_s:g})"
                )
        return self
