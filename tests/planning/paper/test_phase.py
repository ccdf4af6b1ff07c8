import itertools
from dataclasses import replace

import numpy as np
import pytest

from cases import small_case
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Routes
from loiternet.planning.paper.edge_cost import power_cost
from loiternet.planning.paper.phase import meeting_phase, readjust_phases, spanning_tree
from loiternet.planning.paper.planner import PaperPlanner, Steps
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


def test_in_a_branching_tree_the_slowest_branch_sends_at_time_zero_and_none_before():
    # UAV 0 turns three quarters from meeting UAV 1 to meeting the sink, and one from UAV 2.
    centres = np.array([[300.0, 0], [300, -400], [300, 400]])
    orbits = Orbits(centres, np.full(3, 90.0), np.zeros(3), np.ones(3, int))
    hops = [(0, SINK, 0), (1, 0, 0), (1, SINK, 1), (2, 0, 0), (2, SINK, 1)]
    phases = readjust_phases(orbits, np.zeros(2), Routes(*np.array(hops).T))
    orbits = orbits._replace(phase_rad=phases)
    meet_s = [
        sampled_distance(orbits, np.zeros(2), u, v, 0, 19.9, 20, 200).argmin() / 10
        for u, v in ((1, 0), (2, 0), (0, SINK))
    ]
    assert meet_s == [0, 10, 15]


def test_each_pass_starts_from_a_blend_of_the_pass_before_and_its_result(monkeypatch):
    given, got, real = [], [], PaperPlanner.adjust

    def recorded(self, orbits, routes):
        plan = real(self, orbits, routes)
        given.append(orbits.radius_m)
        got.append(plan.orbits.radius_m)
        return plan

    monkeypatch.setattr(PaperPlanner, "adjust", recorded)
    planner, start = small_case(0)
    planner.iterate(start, planner.adjust(start, planner.route(start)), Steps(0.3, 4, -1.0))
    assert len(given) == 4
    for k in (1, 2, 3):
        assert given[k] == pytest.approx(0.7 * given[k - 1] + 0.3 * got[k - 1])


def test_ranked_batteries_put_the_fullest_on_the_hardest_circle_and_last_longer(rng):
    planner, start = small_case(1)
    battery_j = planner.scenario.battery_j * rng.uniform(0.8, 1.2, 9)
    scenario = replace(planner.scenario, battery_j=battery_j)
    planner = replace(planner, scenario=scenario, objective="lifetime")
    blind = planner.iterate(start, planner.adjust(start, planner.route(start)), Steps())[-1]
    ranked = planner.with_ranked_batteries(start, blind, battery_j, Steps())
    assert verify(ranked) == []
    assert ranked.battery_j[np.argsort(ranked.power_w, stable=True)][-1] == battery_j.max()
    assert sorted(ranked.battery_j) == sorted(battery_j)
    assert ranked.lifetime_s >= (np.sort(battery_j) / np.sort(blind.power_w)).min()


def test_the_tree_is_found_depth_first():
    hops = [(0, SINK, 0), (1, SINK, 0), (2, 1, 0), (2, 0, 1), (2, SINK, 2)]
    assert spanning_tree(Routes(*np.array(hops).T)) == {0: SINK, 1: 0, 2: 1}


@pytest.mark.parametrize("alpha", [1.0, 0.3])
@pytest.mark.parametrize(
    ("edge_cost", "objective"), [(power_cost, "power"), (None, "power"), (power_cost, "lifetime")]
)
def test_the_iteration_keeps_only_verified_plans_that_improve(edge_cost, objective, alpha):
    lengths = []
    for seed in range(4):
        planner, start = small_case(seed)
        planner = replace(planner, edge_cost=edge_cost, objective=objective)
        plans = planner.iterate(start, planner.adjust(start, planner.route(start)), Steps(alpha))
        assert not any(map(verify, plans))
        assert (np.diff([plan.cost(objective) for plan in plans]) < 0).all()
        lengths.append(len(plans))
    assert max(lengths) > 1
