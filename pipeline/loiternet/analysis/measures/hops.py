"""How many hops a route has."""

import numpy as np

from loiternet.model.plan import SINK, Plan

LABEL, UNITS = "Mean number of hops to the sink", "1"


def measure(plan: Plan) -> float:
    return len(plan.routes.to) / int(np.count_nonzero(plan.routes.to == SINK))
