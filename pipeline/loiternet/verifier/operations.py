"""What an operator needs to know of each UAV in a plan."""

import numpy as np

from loiternet.model.arrays import FloatArray
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Plan
from loiternet.verifier.distance import closest_approach_m, distance_range_m

CAVEAT = (
    "A mission file gives the circle only. Keeping the phases, on which the links and the "
    "separation rest, is the operator's task, as are terrain, landing and airspace. "
    "Nothing here has been flown."
)
# Default limits: least and greatest airspeed in m/s, and bank in degrees.
_AUTOPILOTS = {"ArduPlane": (9, 22, 45), "PX4": (10, 20, 50)}
_SLACK_STEP_S = 0.01


def timing_slack_s(plan: Plan, late: bool) -> FloatArray:
    """Return how long each UAV alone may run late, or early, before one of its links breaks.

    Half a period means that its timing does not matter.
    """
    p, nodes = plan.parameters, plan.orbits.with_sink(plan.sink_m)
    sender, receiver, slot = plan.routes.links(p.slots_per_period)
    flying = np.concatenate([sender, receiver]) != SINK
    mover, other, slot, range_m = (
        np.concatenate(pair)[flying]
        for pair in (
            (sender, receiver),
            (receiver, sender),
            (slot, slot),
            [plan.link_range_m[sender]] * 2,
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


def uav_table(plan: Plan) -> dict[str, np.ndarray]:
    p, orbits, routes = plan.parameters, plan.orbits, plan.routes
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
        "delay_s": (routes.slot[routes.to == SINK] + 1) * p.slot_s,
        "early_s": timing_slack_s(plan, late=False),
        "late_s": timing_slack_s(plan, late=True),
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
    return found
