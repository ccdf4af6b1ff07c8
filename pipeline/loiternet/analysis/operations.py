"""What an operator needs to know of each UAV in a plan."""

from dataclasses import asdict, replace
from itertools import takewhile
from typing import Any

import numpy as np

from loiternet.analysis.age import longest_delay_s
from loiternet.model.arrays import FloatArray
from loiternet.model.envelope import power_in_wind_w
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import RULES
from loiternet.model.plan import SINK, Plan
from loiternet.planning.traffic.contacts import climb_m
from loiternet.planning.traffic.flows import SPACINGS
from loiternet.verifier.distance import closest_approach_m, distance_range_m
from loiternet.verifier.routes import check_routes
from loiternet.verifier.rules import verify
from loiternet.verifier.violation import Violation

CAVEAT = (
    "The links rest on the phases, which on ArduPlane the script uav-NNN.lua keeps. It has been "
    "flown in the simulator only, and no real aircraft has flown it. Launch, landing, obstacles "
    "and airspace are the operator's."
)
# Default limits: least and greatest airspeed in m/s, and bank in degrees.
_AUTOPILOTS = {"ArduPlane": (9, 22, 45), "PX4": (10, 20, 50)}
_SLACK_STEP_S = 0.01
_SPACING_SLACK = 0.02  # the share of a spacing that rounding a plan to whole metres may take
_TRIED = (0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0)  # seconds, metres or metres a second


def timing_slack_s(plan: Plan, late: bool) -> FloatArray:
    """Return how long each UAV alone may run late, or early, before one of its links breaks.

    Half a period means that its timing does not matter.
    """
    p, nodes = plan.parameters, plan.orbits.with_sink(plan.sink_m)
    sender, receiver, slot = plan.routes.links(p.slots_per_period)
    level_m = plan.link_range_m[sender] - climb_m(p, receiver)
    flying = np.concatenate([sender, receiver]) != SINK
    mover, other, slot, range_m = (
        np.concatenate(pair)[flying]
        for pair in (
            (sender, receiver),
            (receiver, sender),
            (slot, slot),
            (level_m, level_m),
        )
    )
    speed_m_s = nodes.speed_m_s(p.period_s)[mover]
    turn = nodes.direction[mover] * (-1 if late else 1) * 2 * np.pi / p.period_s
    held_s, trial_s, open_ = np.zeros(len(mover)), np.zeros(len(mover)), np.arange(len(mover))
    while open_.size:
        pairs = Orbits(*(np.concatenate([a[mover[open_]], a[other[open_]]]) for a in nodes))
        pairs.phase_rad[: open_.size] += turn[open_] * trial_s[open_]
        k = np.arange(open_.size)
        _, length_m = distance_range_m(
            pairs, k, k + open_.size, slot[open_] * p.slot_rad, p.slot_rad
        )
        spare_m = range_m[open_] - length_m
        open_, spare_m = open_[spare_m >= 0], spare_m[spare_m >= 0]
        held_s[open_] = trial_s[open_]
        # The link cannot break before the UAV has been displaced by the range to spare.
        step_s = np.maximum(spare_m / speed_m_s[open_], _SLACK_STEP_S)
        trial_s[open_] = np.minimum(trial_s[open_] + step_s, p.period_s / 2)
        open_ = open_[held_s[open_] < p.period_s / 2]
    slack_s = np.full(plan.n_uavs, p.period_s / 2)
    np.minimum.at(slack_s, mover, held_s)
    return slack_s


def stands(plan: Plan) -> str:
    """Say in one line what a plan can stand, and how to ask for more."""
    p = plan.parameters
    if p.timing_tolerance_s or p.position_tolerance_m or p.wind_tolerance_m_s:
        return (
            f"It holds with each UAV up to {p.timing_tolerance_s:g} s early or late and "
            f"{p.position_tolerance_m:g} m off course, in a wind of up to {p.wind_tolerance_m_s:g} "
            "m/s. For more, raise tolerance.timing_s, position_m or wind_m_s."
        )
    most = {}
    for name in ("timing_tolerance_s", "position_tolerance_m", "wind_tolerance_m_s"):
        changes: list[dict[str, Any]] = [{name: value} for value in _TRIED]
        tried = (replace(plan, parameters=replace(p, **change)) for change in changes)
        holding = takewhile(lambda one: not verify(one), tried)
        most[name] = max((getattr(one.parameters, name) for one in holding), default=0.0)
    what = "no error in timing or position, and no wind"
    if any(most.values()):
        what = "{:g} s of error in timing, or {:g} m in position, or a wind of {:g} m/s"
    tolerated = what.format(*most.values())
    return f"The plan tolerates {tolerated}. For real aircraft, add tolerance=flight."


def rules_applied(plan: Plan) -> list[str]:
    """List the rules that the verifier holds a plan to, by their names in plan.json."""
    rules = {name: value for name, value in asdict(plan.parameters).items() if name != "altitude_m"}
    own = np.flatnonzero(plan.link_range_m != plan.parameters.link_range_m)
    off = [name for name, value in rules.items() if not RULES[name].is_on(value)]
    return [
        *(f"{name} = {value:g}" for name, value in rules.items() if name not in off),
        *(f"link_range_m of UAV {u} = {plan.link_range_m[u]:g}" for u in own),
        f"not applied: {', '.join(off) or 'none'}",
    ]


def lifetime_in_wind_s(plan: Plan) -> FloatArray:
    """Return each UAV's endurance in the strongest wind that the plan allows."""
    p = plan.parameters
    return plan.battery_j / power_in_wind_w(
        p.c1, p.c2, plan.orbits.radius_m, p.period_s, p.wind_tolerance_m_s
    )


def uav_table(plan: Plan) -> dict[str, np.ndarray]:
    p, orbits = plan.parameters, plan.orbits
    windy = {"endurance_in_wind_s": lifetime_in_wind_s(plan)} if p.wind_tolerance_m_s else {}
    return {
        "uav": np.arange(plan.n_uavs),
        "x_m": orbits.centre_m[:, 0],
        "y_m": orbits.centre_m[:, 1],
        "radius_m": orbits.radius_m,
        "phase_rad": orbits.phase_rad,
        "direction": orbits.direction,
        "altitude_m": np.full(plan.n_uavs, p.altitude_m),
        "sensors": np.bincount(plan.assignment, minlength=plan.n_uavs),
        "speed_m_s": orbits.speed_m_s(p.period_s),
        "bank_deg": orbits.bank_deg(p.period_s),
        "power_w": plan.power_w,
        "endurance_s": plan.battery_j / plan.power_w,
        "delay_s": longest_delay_s(plan),
        "early_s": timing_slack_s(plan, late=False),
        "late_s": timing_slack_s(plan, late=True),
        **windy,
    }


def cautions(plan: Plan) -> list[str]:
    p, found = plan.parameters, []
    speed, bank = plan.orbits.speed_m_s(p.period_s), plan.orbits.bank_deg(p.period_s)
    beyond = [
        f"{name} ({slowest}-{fastest} m/s, {steepest}°)"
        for name, (slowest, fastest, steepest) in _AUTOPILOTS.items()
        if speed.min() < slowest or speed.max() > fastest or bank.max() > steepest
    ]
    if beyond:
        found.append(
            f"The plan needs a speed of {speed.min():.1f}-{speed.max():.1f} m/s and a bank of "
            f"{bank.max():.0f}°, outside the default limits of {' and '.join(beyond)}. "
            "aircraft=small stays within them."
        )
    if p.min_separation_m == 0 and plan.n_uavs > 1:
        closest_m = closest_approach_m(plan.orbits)
        found.append(f"No separation is enforced, and two aircraft pass {closest_m:.1f} m apart.")
    if p.sink_height_m is None and (too_long := _links_to_a_ground_sink(plan)):
        found.append(
            f"Ranges are horizontal. With the sink on the ground, {p.altitude_m:.1f} m below the "
            f"UAVs, {too_long[0].message} by {too_long[0].excess:.1f} m. Set radio.sink_height_m "
            "to plan for the true distance."
        )
    return [*found, *crowding(plan)]


def crowding(plan: Plan) -> list[str]:
    """Warn if the routes of a plan with traffic lack the wider spacing that the planner seeks."""
    p = plan.parameters
    if p.reading_bytes is None or p.interference_range_m is None:
        return []
    wanted_m = min(SPACINGS) * p.link_range_m
    spaced = replace(plan, parameters=replace(p, interference_range_m=wanted_m))
    short_m = max((v.excess for v in check_routes(spaced) if v.rule == "interference"), default=0)
    if short_m <= _SPACING_SLACK * wanted_m:
        return []
    return [
        f"There was no room to keep other senders {wanted_m:,.0f} m from each receiver, and one "
        f"comes within {wanted_m - short_m:,.0f} m. Their signals add up, so data may be lost. "
        "`loiternet simulate` says how much. Smaller readings leave more room."
    ]


def _links_to_a_ground_sink(plan: Plan) -> list[Violation]:
    grounded = replace(plan, parameters=replace(plan.parameters, sink_height_m=0.0))
    return [violation for violation in check_routes(grounded) if violation.rule == "link"]
