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
    served = plan.sensors_served
    arriving = [plan.readings_on(plan.routes_without(uav)).sum() for uav in range(plan.n_uavs)]
    return Losses(served, np.maximum(served.sum() - served - np.array(arriving), 0).round(6))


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
