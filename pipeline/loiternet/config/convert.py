"""From settings to the objects that the model and the planners take."""

from dataclasses import replace

from loiternet.config.schema import Config
from loiternet.errors import InputError
from loiternet.model.channel import best_coverage
from loiternet.model.plan import Parameters
from loiternet.model.power import airframe_coefficients


def true_parameters(config: Config, deadline_s: float) -> Parameters:
    """Return the rules as they are, with no margin and no separation."""
    aircraft, radio = config.aircraft, config.radio
    if aircraft.airframe:
        c1, c2 = airframe_coefficients(**aircraft.airframe.model_dump())
    else:
        assert aircraft.c1 and aircraft.c2
        c1, c2 = aircraft.c1, aircraft.c2
    channel = best_coverage(radio.environment, radio.max_path_loss_db, radio.carrier_hz)
    return Parameters(
        period_s=config.mission.period_s,
        slot_s=radio.slot_s,
        deadline_s=float(deadline_s),
        link_range_m=radio.link_range_m,
        coverage_radius_m=radio.coverage_radius_m or channel.radius_m,
        c1=c1,
        c2=c2,
        altitude_m=radio.altitude_m or channel.altitude_m,
        min_radius_m=aircraft.min_radius_m,
        min_speed_m_s=aircraft.min_speed_m_s,
        max_speed_m_s=aircraft.max_speed_m_s,
        max_bank_deg=aircraft.max_bank_deg,
    )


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


def require_flyable(p: Parameters) -> None:
    tightest_m, widest_m = p.flyable_radii_m
    if tightest_m > widest_m:
        raise InputError(
            f"the aircraft can fly no circle in mission.period_s = {p.period_s:g} s: it needs a "
            f"radius of at least {tightest_m:.1f} m, and its limits allow {widest_m:.1f} m. "
            "Lengthen the period, or correct the aircraft's limits."
        )


def parameters(config: Config, deadline_s: float) -> Parameters:
    p = with_margins(true_parameters(config, deadline_s), config)
    require_flyable(p)
    return p


def scheme_parameters(config: Config, planner: str, deadline_s: float) -> Parameters:
    """Return the rules that a study hands to a planner. Only the joint one keeps a separation."""
    p = parameters(config, deadline_s)
    if planner in ("joint", "robust"):
        p = replace(p, min_separation_m=config.joint.min_separation_m)
    return p


def usable_battery_j(config: Config) -> float:
    return config.aircraft.battery_j * (1 - config.aircraft.battery_reserve)


def warnings_about(config: Config) -> list[str]:
    return []
