"""The paper's random start: every radius R*, with random phases and directions."""

from contextlib import suppress

import numpy as np

from loiternet.model.arrays import FloatArray, as_complex
from loiternet.model.orbits import Orbits
from loiternet.model.parameters import whole_slots
from loiternet.planning.outcome import Status, Unplanned
from loiternet.planning.paper.network import Network
from loiternet.planning.paper.routing import earliest_arrival_routes
from loiternet.planning.paper.temporal_graph import build_graph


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
    for draws in range(1, max_draws + 1):
        turn, coin = rng.random((2, n))
        orbits = Orbits(centre_m, radius_m, 2 * np.pi * turn, np.where(coin < 0.5, 1, -1))
        with suppress(Unplanned):
            earliest_arrival_routes(build_graph(network, orbits), whole_slots(within_s, p.slot_s))
            return orbits, draws
    raise Unplanned(Status.NO_ROUTE)


def _could_connect(network: Network, centre_m: FloatArray, radius_m: float) -> bool:
    """Whether the circles themselves join up to the sink. If not, no draw can help."""
    centre = as_complex(centre_m - network.sink_m)
    joined = np.abs(centre) - radius_m <= network.link_range_m
    reaches = np.abs(centre[:, None] - centre) - 2 * radius_m <= network.link_range_m[:, None]
    while (new := reaches[:, joined].any(axis=1) & ~joined).any():
        joined |= new
    return bool(joined.all())
