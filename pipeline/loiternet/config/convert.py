"""From settings to the objects that the model and the planners take."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

from loiternet.config.compose import chosen_problem, compose, template_folder, validate
from loiternet.config.problem_files import read_problem
from loiternet.config.problems import settings_of, under_problem
from loiternet.config.schema import Config, Radio
from loiternet.config.schemes import PAPER, Scheme
from loiternet.config.trees import under
from loiternet.errors import InputError
from loiternet.model.air import SEA_LEVEL_KG_M3
from loiternet.model.channel import Channel, best_coverage, coverage_radius_m
from loiternet.model.parameters import OPTIONAL_RULES, Parameters
from loiternet.model.plan import Site
from loiternet.model.power import airframe_coefficients

# The rest of a job is left for starting its workers, and for the cells before a slow one.
_SHARE_OF_WALLTIME = 0.75
_PAPERS_CHANNEL = ("suburban", 85.0, 2.5e9)


def true_parameters(config: Config, deadline_s: float) -> Parameters:
    """Return the rules as they are, with no margin and no separation."""
    aircraft, radio = config.aircraft, config.radio
    if aircraft.airframe:
        c1, c2 = airframe_coefficients(**aircraft.airframe.model_dump())
    else:
        assert aircraft.c1 and aircraft.c2
        c1, c2 = aircraft.c1, aircraft.c2
    p = Parameters(
        period_s=config.mission.period_s,
        slot_s=radio.slot_s,
        deadline_s=float(deadline_s),
        link_range_m=radio.link_range_m,
        coverage_radius_m=radio.coverage_radius_m or channel_radius_m(radio),
        c1=c1,
        c2=c2,
        altitude_m=radio.altitude_m or best_coverage(*channel(radio)).altitude_m,
        min_radius_m=aircraft.min_radius_m,
        min_speed_m_s=aircraft.min_speed_m_s,
        max_speed_m_s=aircraft.max_speed_m_s,
        max_bank_deg=aircraft.max_bank_deg,
        **{name: attrgetter(rule.setting)(config) for name, rule in OPTIONAL_RULES.items()},
    )
    if p.coverage_radius_m < 1:
        raise InputError(
            f"at {p.altitude_m:.3g} m the channel reaches no sensor within "
            f"radio.max_path_loss_db = {radio.max_path_loss_db:g}. Raise that, or lower "
            "radio.altitude_m."
        )
    if p.reading_bytes is not None and p.goodput_bit_s is None:
        raise InputError(
            "traffic.reading_bytes needs the rate at which a link moves readings. Set that too, as "
            "in radio.goodput_bit_s=5e6 for 802.11 at 6 Mbit/s."
        )
    return p


def site(config: Config) -> Site:
    return Site(*(getattr(config.flight, name) for name in Site._fields))


def in_the_sites_air(p: Parameters, config: Config) -> Parameters:
    """Turn the aircraft's limits into true airspeeds at the site, and its drag into that there."""
    if config.flight.site_elevation_m is None:
        return p
    ratio, airframe = site(config).density_ratio(p.altitude_m), config.aircraft.airframe
    stated_kg_m3 = airframe.air_density_kg_m3 if airframe else SEA_LEVEL_KG_M3
    denser = ratio * SEA_LEVEL_KG_M3 / stated_kg_m3
    return replace(
        p,
        c1=p.c1 * denser,
        c2=p.c2 / denser,
        min_speed_m_s=p.min_speed_m_s / math.sqrt(ratio),
        max_speed_m_s=p.max_speed_m_s and p.max_speed_m_s / math.sqrt(ratio),
    )


def channel(radio: Radio) -> Channel:
    return Channel(radio.environment, radio.max_path_loss_db, radio.carrier_hz)


def channel_radius_m(radio: Radio) -> float:
    """Return R* by the channel, at the altitude that is set or else at the best one."""
    if radio.altitude_m is not None:
        return coverage_radius_m(*channel(radio), radio.altitude_m)
    # The paper rounds the 155.04 m of its own channel.
    return 155.0 if channel(radio) == _PAPERS_CHANNEL else best_coverage(*channel(radio)).radius_m


def warnings_about(config: Config) -> list[str]:
    """Warn of ranges that contradict other settings."""
    radio, modelled_m, found = config.radio, channel_radius_m(config.radio), []
    changed = channel(radio) != _PAPERS_CHANNEL or radio.altitude_m is not None
    if changed and radio.coverage_radius_m and abs(radio.coverage_radius_m - modelled_m) >= 0.5:
        found.append(
            f"radio.coverage_radius_m is {radio.coverage_radius_m:g} m, which is used, but this "
            f"channel and altitude give {modelled_m:.1f} m. Set it to null to use that."
        )
    if radio.interference_range_m and radio.interference_range_m < radio.link_range_m:
        found.append(
            f"radio.interference_range_m is {radio.interference_range_m:g} m, which is shorter "
            f"than a link of {radio.link_range_m:g} m. A sender jams as far as it is heard, so "
            f"data may be lost. Set it to {2 * radio.link_range_m:g}."
        )
    return found


def with_margins(p: Parameters, config: Config) -> Parameters:
    """Return the stricter rules that a planner is given."""
    link_m = p.link_range_m - config.radio.link_margin_m
    coverage_m = p.coverage_radius_m - config.radio.coverage_margin_m
    for name, left_m in (("link", link_m), ("coverage", coverage_m)):
        if left_m < 1:
            raise InputError(
                f"less than 1 m of {name} range is left after radio.{name}_margin_m. "
                "Lower the margin, or raise the range."
            )
    return replace(p, link_range_m=link_m, coverage_radius_m=coverage_m)


def require_flyable(p: Parameters, key: str = "mission.period_s") -> None:
    tightest_m, widest_m = replace(p, wind_tolerance_m_s=0.0).flyable_radii_m
    if tightest_m > widest_m:
        raise InputError(
            f"the aircraft can fly no circle in {p.period_s:g} s: it needs a radius of at least "
            f"{tightest_m:.1f} m, and its limits allow {widest_m:.1f} m. "
            f"Raise {key}, or correct the aircraft's limits."
        )
    if p.flyable_radii_m[0] > p.flyable_radii_m[1]:
        raise InputError(
            f"the aircraft can fly no circle in {p.period_s:g} s in a wind of "
            f"{p.wind_tolerance_m_s:g} m/s, within its speed and its bank downwind. Lower "
            f"tolerance.wind_m_s, or raise {key}."
        )
    if min(p.coverage_radius_m, p.link_range_m / 2) - 2 < p.position_tolerance_m > 0:
        raise InputError(
            f"a position tolerance of {p.position_tolerance_m:g} m leaves no range, with a "
            f"coverage radius of {p.coverage_radius_m:.4g} m and a link range of "
            f"{p.link_range_m:g} m. Lower tolerance.position_m, or raise those."
        )


def parameters(config: Config, deadline_s: float) -> Parameters:
    """Return the rules of the paper's method."""
    return scheme_parameters(config, Scheme("paper", None), deadline_s)


def scheme_parameters(
    config: Config, scheme: Scheme, deadline_s: float | None = None
) -> Parameters:
    """Return the rules that a study hands to a scheme's planner, by default at its main deadline.

    Only the joint planner keeps a separation, unless the problem sets one for all.
    """
    separation_m = settings_of(config, scheme.problem).get("joint.min_separation_m", 0.0)
    config = under_problem(config, scheme.problem)
    if scheme.planner == "joint":
        separation_m = config.joint.min_separation_m
    p = with_margins(true_parameters(config, deadline_s or config.mission.deadline_s), config)
    p = replace(p, min_separation_m=float(separation_m))
    require_flyable(p)
    return p


def tolerances_named(overrides: Sequence[str], own: Parameters) -> dict[str, Any]:
    """Return the parameters that overrides of `loiternet verify` set. The rest stay the plan's."""
    link_range = f"radio.link_range_m={own.link_range_m}"  # an interference range may follow it
    config = validate(compose(template_folder() / "conf", [link_range, *overrides]))
    settings = {name: rule.setting for name, rule in OPTIONAL_RULES.items()}
    found: dict[str, float | None] = {}
    problem = chosen_problem(overrides) or PAPER
    for key in (override.lstrip("+").partition("=")[0] for override in overrides):
        keys = read_problem(problem, template_folder() / "conf") if key == "problem" else [key]
        names = [name for name, setting in settings.items() if under(setting, keys)]
        if key == "tolerance":  # the files of that group do not set it
            names.remove("lost_uavs")
        if (not names and key != "problem") or key == "radio":
            raise InputError(
                f"{key} is the plan's own. Only {', '.join(settings.values())} can be given here."
            )
        found |= {name: attrgetter(settings[name])(config) for name in names}
    return found


def usable_battery_j(config: Config) -> float:
    return config.aircraft.battery_j * (1 - config.aircraft.battery_reserve)


def cell_time_limit_s(config: Config) -> float | None:
    """Return the time limit of a cell of a user's code. On Slurm it must fit within one job."""
    limits_s = [config.study.cell_time_limit_s]
    if config.cluster.kind == "slurm" and (walltime_s := config.cluster.walltime_s):
        limits_s.append(_SHARE_OF_WALLTIME * walltime_s)
    return min(filter(None, limits_s), default=None)
