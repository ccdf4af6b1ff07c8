"""The paper's random start: every radius R*, with random phases and directions."""

import numpy as np

from loiternet.model.arrays import ComplexArray, FloatArray, IntArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import whole_slots
from loiternet.planning.numerics.encounter import Motion
from loiternet.planning.numerics.jit import kernel
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.network import Network
from loiternet.planning.paper.routing import earliest_hops
from loiternet.planning.paper.temporal_graph import build_graph, slot_turns, undisturbed_graph

# Starts are drawn in batches that double up to this size, since most fields need only a few.
_LARGEST_BATCH = 256


def draw_start(
    network: Network,
    centre_m: FloatArray,
    rng: np.random.Generator,
    within_s: float,
    max_draws: int,
) -> tuple[Orbits, int]:
    """Redraw until every UAV has a route within `within_s`. Return the start and the draws made.

    An aircraft that cannot fly the radius R* starts on the nearest circle that it can fly.
    """
    p, n = network.parameters, len(centre_m)
    radius_m = np.full(
        n, float(np.clip(p.coverage_radius_m - p.position_tolerance_m, *p.flyable_radii_m))
    )
    if not _could_connect(network, centre_m, radius_m[0]):
        raise Unplanned(Status.NO_ROUTE)
    centre = as_complex(np.vstack([centre_m, network.sink_m]))
    deadline = whole_slots(within_s, p.slot_s)
    draws = 0
    while draws < max_draws:
        batch = min(draws + 1, _LARGEST_BATCH, max_draws - draws)
        state = rng.bit_generator.state
        turn, coin = rng.random((batch, 2, n)).transpose(1, 0, 2)
        phase_rad, direction = 2 * np.pi * turn, np.where(coin < 0.5, 1, -1)
        arms = radius_m * np.exp(1j * phase_rad)
        starts = (centre, arms, direction, network.link_range_m, slot_turns(p), p.slot_rad)
        k = -1
        while (k := _next_routed_if_undisturbed(k + 1, deadline, *starts)) < batch:
            orbits = Orbits(centre_m, radius_m, phase_rad[k], direction[k])
            if earliest_hops(build_graph(network, orbits), deadline).size:  # with tolerances too
                rng.bit_generator.state = state
                rng.random((k + 1, 2, n))  # the caller's next draw follows the start that was taken
                return orbits, draws + k + 1
        draws += batch
    raise Unplanned(Status.NO_ROUTE)


@kernel
def _next_routed_if_undisturbed(
    first: int, deadline_slots: int, centre: ComplexArray, arms: ComplexArray, direction: IntArray,
    range_m: FloatArray, turns: ComplexArray, span: float,
) -> int:  # fmt: skip
    """Return the first start from `first` on that has routes, or else the number of starts.

    `arms` is (start, uav), from each centre to its UAV.
    """
    m = Motion(centre, np.zeros(len(centre), np.complex128), np.zeros(len(centre), np.complex128))
    for k in range(first, len(arms)):
        for u in range(len(range_m)):
            m.left[u] = arms[k, u] if direction[k, u] > 0 else 0j
            m.right[u] = arms[k, u] - m.left[u]
        graph = undisturbed_graph(m, range_m, turns, span)
        if earliest_hops(graph, deadline_slots).size:
            return k
    return len(arms)


def _could_connect(network: Network, centre_m: FloatArray, radius_m: float) -> bool:
    """Whether the circles themselves join up to the sink. If not, no draw can help."""
    centre = as_complex(centre_m - network.sink_m)
    joined = np.abs(centre) - radius_m <= network.link_range_m
    reaches = np.abs(centre[:, None] - centre) - 2 * radius_m <= network.link_range_m[:, None]
    while (new := reaches[:, joined].any(axis=1) & ~joined).any():
        joined |= new
    return bool(joined.all())
