"""Phase readjustment, Section V: Proposition 1 and Algorithm 2."""

import cmath
import math

import numpy as np

from loiternet.model.arrays import FloatArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Routes


def meeting_phase(partner_phase: float, bearing: float, same_direction: bool) -> float:
    """Return the phase at which a UAV meets its partner at their closest points, (18)-(19).

    `bearing` is θ*, the angle of the line from the UAV's centre to its partner's.
    """
    if same_direction:
        return (partner_phase + math.pi) % math.tau
    return (2 * bearing + math.pi - partner_phase) % math.tau


def spanning_tree(routes: Routes) -> dict[int, int]:
    """Map each UAV to its parent, parents first: a depth-first search back from the sink."""
    senders: dict[int, set[int]] = {}
    for sender, to in zip(routes.sender.tolist(), routes.to.tolist(), strict=True):
        senders.setdefault(to, set()).add(sender)
    parent: dict[int, int] = {}
    stack = [(u, SINK) for u in sorted(senders[SINK], reverse=True)]
    while stack:
        u, above = stack.pop()
        if u not in parent:
            parent[u] = above
            stack += [(child, u) for child in sorted(senders.get(u, ()), reverse=True)]
    return parent


def readjust_phases(orbits: Orbits, sink_m: FloatArray, routes: Routes) -> FloatArray:
    """Algorithm 2: return phases at which every UAV meets its parent at their closest points."""
    parent = spanning_tree(routes)
    centre = [*as_complex(orbits.centre_m).tolist(), complex(*sink_m)]
    turn = orbits.direction.tolist()
    bearing = {u: cmath.phase(centre[p] - centre[u]) for u, p in parent.items()}

    # How long before t_d each UAV meets its parent, as an angle: the sum in (28).
    lead: dict[int, float] = {}
    for u, p in parent.items():
        lead[u] = 0.0
        if p != SINK:
            lead[u] = lead[p] + (turn[p] * (bearing[p] - math.pi - bearing[u])) % math.tau
    delivery = max(lead.values())  # (29), with t0 = 0

    phase = [0.0] * len(parent)
    for u, p in parent.items():
        if p == SINK:
            phase[u] = (bearing[u] - turn[u] * delivery) % math.tau  # (26)-(27), so (30)-(31)
        else:
            phase[u] = meeting_phase(phase[p], bearing[u], turn[u] == turn[p])
    return np.array(phase)
