"""What the absence of each UAV costs, on the routes that the plan has for it."""

from typing import NamedTuple

import numpy as np

from loiternet.model.arrays import FloatArray, IntArray
from loiternet.model.plan import Plan


class Losses(NamedTuple):
    """The readings of each lap that do not arrive, for each UAV that may be absent."""

    unheard: IntArray  # those of its own sensors
    cut_off: FloatArray  # those of other UAVs, which have no route without it

    @property
    def costliest(self) -> int:
        """The UAV whose absence loses the most readings."""
        return int(np.argmax(self.unheard + self.cut_off))


def losses(plan: Plan) -> Losses:
    """Return the cost of each absence. A plan with no fallbacks keeps its planned routes."""
    routes, cut_off = plan.route_list(), np.zeros(plan.n_uavs)
    rerouted = {
        (absent, route.source)
        for absent, changed in enumerate(plan.fallbacks or ())
        for route in changed
    }
    for route, readings in zip(routes, plan.readings_on(routes), strict=True):
        for relay in set(route.senders) - {route.source}:
            if (relay, route.source) not in rerouted:
                cut_off[relay] += readings
    return Losses(plan.sensors_served, cut_off.round(6))


def costliest_loss(plan: Plan) -> str:
    """Say which absence costs most, and what guards against it."""
    found, sensors = losses(plan), len(plan.assignment)
    uav = found.costliest
    own, others = found.unheard[uav], found.cut_off[uav]
    cost = f"The costliest loss is UAV {uav}: its own {own:,} of {sensors:,} sensor(s) go unheard"
    if others:
        cost += f", and the data of {others:,.0f} more is cut off"
    if found.cut_off.any():
        return f"{cost}. With tolerance.lost_uavs=1, no absence cuts off another UAV's data."
    guarded = "tolerance.lost_uavs=1 asks" if plan.parameters.lost_uavs else "it happens"
    return f"{cost}. As {guarded}, the data of all the others arrives whichever UAV is absent."
