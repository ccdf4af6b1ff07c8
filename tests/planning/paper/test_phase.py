import itertools
from dataclasses import replace

import numpy as np
import pytest
from loiternet.planning.paper.iteration import Steps

from cases import small_case
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Routes
from loiternet.planning.paper.phase import meeting_phase, readjust_phases, spanning_tree
from loiternet.verifier.rules import verify
from oracles import sampled_distance


@pytest.mark.parametrize("directions", list(itertools.product((1, -1), repeat=2)))
def test_proposition_1_brings_two_uavs_to_their_closest_points(rng, directions):
    for bearing, phase in rng.uniform(0, 2 * np.pi, (10, 2)):
        centres = np.array([[0, 0], [400 * np.cos(bearing), 400 * np.sin(bearing)]])
        phases = [meeting_phase(phase, bearing, directions[0] == directions[1]), phase]
        orbits = Orbits(centres, np.array([70.0, 130.0]), np.array(phases), np.array(directions))
        closest = sampled_distance(orbits, None, 0, 1, 0, 20, 20, 4001).min()
        assert closest == pytest.approx(200, abs=1e-3)


@pytest.mark.parametrize("directions", list(itertools.product((1, -1), repeat=3)))
def test_algorithm_2_lets_the_deepest_uav_send_at_time_zero(directions):
    centres = np.array([[300.0, 50], [560, 380], [420, 760]])
    orbits = Orbits(centres, np.full(3, 90.0), np.zeros(3), np.array(directions))
    hops = [(0, SINK, 0), (1, 0, 0), (1, SINK, 1), (2, 1, 0), (2, 0, 1), (2, SINK, 2)]
    phases = readjust_phases(orbits, np.zeros(2), Routes(*np.array(hops).T))
    orbits = orbits._replace(phase_rad=phases)
    for u, v, arms in ((2, 1, 180), (1, 0, 180), (0, SINK, 90)):
        distance = sampled_distance(orbits, np.zeros(2), u, v, 0, 20, 20, 4001)
        gap = np.linalg.norm(centres[u] - (centres[v] if v != SINK else 0)) - arms
        assert (distance[0] if u == 2 else distance.min()) == pytest.approx(gap, abs=1e-3)


def test_the_tree_is_found_depth_first():
    hops = [(0, SINK, 0), (1, SINK, 0), (2, 1, 0), (2, 0, 1), (2, SINK, 2)]
    assert spanning_tree(Routes(*np.array(hops).T)) == {0: SINK, 1: 0, 2: 1}


@pytest.mark.parametrize("alpha", [1.0, 0.3])
@pytest.mark.parametrize(
    ("routing", "objective"), [("pe", "power"), ("eat", "power"), ("pe", "lifetime")]
)
def test_the_iteration_keeps_only_verified_plans_that_improve(routing, objective, alpha):
    lengths = []
    for seed in range(4):
        planner, start = small_case(seed)
        planner = replace(planner, routing=routing, objective=objective)
        plans = planner.iterate(start, planner.adjust(start, planner.route(start)), Steps(alpha))
        assert not any(map(verify, plans))
        assert (np.diff([plan.cost(objective) for plan in plans]) < 0).all()
        lengths.append(len(plans))
    assert max(lengths) > 1
