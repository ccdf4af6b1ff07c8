"""From the settings and options of `loiternet plan` to a job for the fleet search."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from loiternet.api.altitude import under_the_ceiling
from loiternet.config import convert
from loiternet.config.compose import compose, template_folder, validate
from loiternet.config.schema import Config
from loiternet.config.trees import under
from loiternet.errors import InputError
from loiternet.model.arrays import FloatArray
from loiternet.model.parameters import RULES, Parameters, whole_slots
from loiternet.model.plan import Objective, Plan
from loiternet.planning.contract import Planner
from loiternet.planning.fleet import sizing
from loiternet.planning.fleet.attempts import Attempts, Joint
from loiternet.planning.fleet.job import Job
from loiternet.planning.paper.planner import Solver, Steps, plan_paper

_STUDY_ONLY = (
    "field",
    "study",
    "report",
    "cluster",
    "robust",
    "problems",
    "measures",
    "fields",
    "aircraft.battery_spread",
)
_NO_MISSIONS = "on a field with no CRS, which gets no missions"


def _require_papers_rules(config: Config) -> None:
    """Refuse the rules that no plan of the paper's method can keep, or only by chance."""
    for rule in (RULES[name] for name in ("upload_s", "sink_height_m", "lost_uavs")):
        if rule.is_on(attrgetter(rule.setting)(config)):
            raise InputError(
                f"the paper's method cannot plan for {rule.setting}. Use --method joint."
            )


@dataclass
class Request:
    config: Config
    named: list[str]  # the keys that the user set
    method: str | Planner  # "joint", "paper", or a user's planner
    battery_j: FloatArray | None  # each aircraft's own, before the reserve

    @classmethod
    def of(
        cls, overrides: Sequence[str], method: object, battery_j: FloatArray | None
    ) -> "Request":
        overrides = overrides.split() if isinstance(overrides, str) else overrides
        named = [override.lstrip("+~").partition("=")[0] for override in overrides]
        if study_only := [key for key in named if under(key, _STUDY_ONLY)]:
            raise InputError(
                f"{study_only[0]} has an effect in the study only. See `loiternet plan --help`."
            )
        config = validate(compose(template_folder() / "conf", overrides))
        own = None
        if not callable(method) and method not in ("joint", "paper"):
            from loiternet.extensions.files import load_planner

            if (file := Path(str(method))).suffix != ".py":
                raise InputError(
                    f"the method is joint or paper, or a planner's file NAME.py, not {method!r}"
                )
            own, method = file.stem, load_planner(file, config.planners.get(file.stem, {}))
        if others := sorted(config.planners.keys() - {own}):
            raise InputError(
                f"planners.{others[0]} has an effect only with --method planners/{others[0]}.py."
            )
        if method == "paper":
            _require_papers_rules(config)
        assert isinstance(method, str) or callable(method)
        return cls(config, named, method, battery_j)

    def warnings(self, georeferenced: bool, has_ground: bool) -> Iterator[str]:
        """Yield a word on each setting that contradicts another, or that can have no effect."""
        on_flat_ground = under_the_ceiling(self.config)
        yield from convert.warnings_about(on_flat_ground)
        radio = self.config.radio
        ceiling_matters = georeferenced or has_ground or on_flat_ground != self.config
        for sections, idle, why in (
            (["joint"], self.method != "joint", "unless the method is joint"),
            (["solver"], self.method != "paper", "unless the method is paper"),
            (["aircraft.battery_j"], self.battery_j is not None, "with --batteries"),
            (["flight.autopilot"], not georeferenced, _NO_MISSIONS),
            (["flight.height_step_m", "flight.ceiling_m"], not ceiling_matters, _NO_MISSIONS),
            (["flight.clearance_m"], not has_ground, "unless heights are known: see --terrain"),
            (
                ["aircraft.airframe.air_density_kg_m3"],
                has_ground or self.config.flight.site_elevation_m is not None,
                "once flight.site_elevation_m gives the air",
            ),
            (
                ["radio.environment", "radio.max_path_loss_db", "radio.carrier_hz"],
                radio.coverage_radius_m and radio.altitude_m and not has_ground,
                "once the coverage radius and the altitude are both set",
            ),
        ):
            for key in self.named:
                if idle and under(key, sections):
                    yield f"{key} has no effect {why}."

    def plan(
        self,
        sensors_m: FloatArray,
        sink_m: FloatArray,
        n_uavs: int | None,
        objective: Objective,
        georeferenced: bool,
        say: Callable[[str], None],
    ) -> Plan:
        config, aircraft = self.config, self.config.aircraft
        battery_j = aircraft.battery_j if self.battery_j is None else self.battery_j
        attempts = Attempts(
            sensors_m=sensors_m,
            sink_m=sink_m,
            battery_j=np.asarray(battery_j * (1 - aircraft.battery_reserve)),
            objective=objective,
            planner=self._planner(georeferenced),
            seed=config.seed,
            stricter=self._stricter,
            whole_metres=georeferenced,
        )
        return Job(attempts, say).run(self.periods(), n_uavs, config.mission.max_period_s)

    def _stricter(self, p: Parameters) -> Parameters:
        """Add the margins. Advice on a longer link must hold with the range that follows it."""
        radio = self.config.radio
        follows = radio.interference_range_m == 2 * radio.link_range_m
        is_longer = p.link_range_m > radio.link_range_m
        if follows and is_longer and "radio.interference_range_m" not in self.named:
            p = replace(p, interference_range_m=2 * p.link_range_m)
        return convert.with_margins(p, self.config)

    def _planner(self, georeferenced: bool) -> Planner | Joint:
        if not isinstance(self.method, str):
            return self.method
        if self.method == "joint":
            return self._joint(georeferenced)
        s = self.config.solver
        solver = Solver(s.backend, s.ltmax, s.slot_treatment)
        steps = Steps(s.alpha, s.max_iterations, s.tolerance)
        return partial(plan_paper, solver=solver, steps=steps, max_draws=s.max_draws)

    def _joint(self, georeferenced: bool) -> Joint:
        joint = self.config.joint
        errors = self.config.tolerance.model_dump(exclude={"lost_uavs"})
        to_be_flown = georeferenced and any(errors.values())
        disjoint = to_be_flown if joint.disjoint_circles is None else joint.disjoint_circles
        return Joint(joint.effort, disjoint)

    def periods(self) -> list[Parameters]:
        """Return the rules under each period that may be used, the preferred one first."""
        config, longest_s = under_the_ceiling(self.config), self.config.mission.max_period_s
        p = convert.true_parameters(config, config.mission.deadline_s)
        p = convert.in_the_sites_air(p, config)
        if self.method == "joint":
            p = replace(p, min_separation_m=config.joint.min_separation_m)
        if longest_s is None:
            convert.require_flyable(convert.with_margins(p, config))
            return [p]
        choices = sizing.periods_up_to(p, longest_s)
        longest = replace(p, period_s=round(whole_slots(longest_s, p.slot_s) * p.slot_s, 9))
        convert.require_flyable(
            convert.with_margins((choices or [longest])[0], config), "mission.max_period_s"
        )
        return sorted(choices, key=lambda one: abs(one.period_s - p.period_s))
