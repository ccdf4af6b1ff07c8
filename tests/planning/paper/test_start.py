"""The random start, which is drawn in batches."""

import numpy as np
import pytest

from cases import small_case
from loiternet import NoPlanError
from loiternet.planning.paper.routing import earliest_arrival_routes
from loiternet.planning.paper.start import draw_start
from loiternet.planning.paper.temporal_graph import build_graph


def test_the_start_and_the_next_draw_are_those_of_drawing_one_at_a_time():
    planner, start = small_case(0)
    ours, theirs, draws = np.random.default_rng(1), np.random.default_rng(1), 0
    while True:
        turn, coin = theirs.random((2, 9))
        draws += 1
        orbits = start._replace(phase_rad=2 * np.pi * turn, direction=np.where(coin < 0.5, 1, -1))
        try:
            earliest_arrival_routes(build_graph(planner.network, orbits), 20)
            break
        except NoPlanError:
            pass
    assert draws > 3  # so it lies within a batch of several

    found, counted = draw_start(planner.network, start.centre_m, ours, 10.0, draws + 100)
    assert (found.phase_rad.tolist(), counted) == (orbits.phase_rad.tolist(), draws)
    assert ours.random() == theirs.random()
    with pytest.raises(NoPlanError):
        draw_start(planner.network, start.centre_m, np.random.default_rng(1), 10.0, draws - 1)
