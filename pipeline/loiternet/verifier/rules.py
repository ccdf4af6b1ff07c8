"""Check a plan from the plan alone. No logic here is shared with a planner."""

from collections.abc import Iterator

import numpy as np

from loiternet.model import wind
from loiternet.model.plan import Plan
from loiternet.model.power import GRAVITY_M_S2
from loiternet.verifier.distance import near_pairs
from loiternet.verifier.form import malformed
from loiternet.verifier.routes import check_routes
from loiternet.verifier.uploads import check_uploads
from loiternet.verifier.violation import Violation, too_far_or_close, worst
from loiternet.verifier.worst_case import CLOSEST, Pairs, excess_m

# A plan from another tool may state its power to two decimals.
POWER_TOLERANCE_W = 0.01


def verify(plan: Plan) -> list[Violation]:
    """Return the rules that `plan` breaks, in the worst case that its tolerances allow.

    An empty list means that it holds. Each violation has `rule`, `message`, `excess` and `unit`.
    """
    if wrong := malformed(plan):
        return [Violation("form", message, 0.0, "") for message in wrong]
    checks = (_coverage, _flight, check_routes, _separation, check_uploads)
    return [violation for check in checks for violation in check(plan)]


def _coverage(plan: Plan) -> Iterator[Violation]:
    uav = plan.assignment
    east = plan.sensors_m[:, 0] - plan.orbits.centre_m[:, 0].take(uav)
    north = plan.sensors_m[:, 1] - plan.orbits.centre_m[:, 1].take(uav)
    from_circle = np.abs(np.sqrt(east * east + north * north) - plan.orbits.radius_m.take(uav))
    yield from worst(
        "coverage",
        from_circle + plan.parameters.position_tolerance_m - plan.parameters.coverage_radius_m,
        "m",
        lambda m: f"UAV {uav[m]} misses sensor {plan.sensor_ids[m] if plan.sensor_ids else m!r}",
    )


def _flight(plan: Plan) -> Iterator[Violation]:
    p, radius = plan.parameters, plan.orbits.radius_m
    speed = 2 * np.pi * radius / p.period_s
    slowest = fastest = speed
    if p.wind_tolerance_m_s:  # the wind may as well be calm, and there must be room to catch up
        slowest = (1 - wind.CATCH_UP) * speed
        fastest = (1 + wind.CATCH_UP) * speed * wind.airspeed_ratio(p.wind_tolerance_m_s / speed)
    bank = np.degrees(np.arctan((fastest + p.wind_tolerance_m_s) ** 2 / (GRAVITY_M_S2 * radius)))
    power = (p.c1 + p.c2 / (GRAVITY_M_S2 * radius) ** 2) * speed**3 + p.c2 / speed  # eq. (7)
    misstated = np.abs(plan.power_w - power)
    for rule, excess, unit, message in (
        ("radius", p.min_radius_m - radius, "m", "UAV {} turns too tightly"),
        ("speed", p.min_speed_m_s - slowest, "m/s", "UAV {} is too slow"),
        ("speed", fastest - (p.max_speed_m_s or np.inf), "m/s", "UAV {} is too fast"),
        ("bank", bank - (p.max_bank_deg or 90), "deg", "UAV {} banks too steeply"),
        ("power", misstated * (misstated > POWER_TOLERANCE_W), "W", "UAV {} misstates its power"),
    ):
        yield from worst(rule, excess, unit, message.format)


def _separation(plan: Plan) -> Iterator[Violation]:
    p = plan.parameters
    if p.min_separation_m > 0:
        u, v = near_pairs(plan.orbits, p.min_separation_m + 2 * p.position_tolerance_m)
        pairs = Pairs(u, v, np.zeros(len(u)), 2 * np.pi, np.full(len(u), p.min_separation_m))
        yield from too_far_or_close(
            "separation",
            excess_m(plan.orbits, pairs, CLOSEST, p),
            lambda k: f"UAVs {u[k]} and {v[k]} pass too close",
        )
