"""Plans that carry data, and that survive an absence."""

import csv
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

import loiternet
from cases import BATTERY_J, JOINT, random_orbits
from loiternet import InputError, NoPlanError, Scenario, planners, verify
from loiternet.analysis.capacity import capacity
from loiternet.analysis.stress import stress
from loiternet.model.arrays import as_complex
from loiternet.model.plan import SINK
from loiternet.planning.contract import run_planner
from loiternet.planning.joint.layout import scaled_rules
from loiternet.planning.joint.tree import choose_tree
from loiternet.planning.traffic.contacts import contacts
from loiternet.planning.traffic.flows import find_flows
from loiternet.planning.traffic.jamming import jammers_of
from loiternet.planning.traffic.uploads import schedule_uploads
from loiternet.study.steps.stored import plan_of, record_of
from oracles import largest_reading, position, sampled_distance

TRAFFIC = replace(
    JOINT,
    interference_range_m=440.0,
    reading_bytes=2500,
    goodput_bit_s=5e6,
    upload_s=0.1,
    sink_height_m=0.0,
)
RESILIENT = replace(
    TRAFFIC, timing_tolerance_s=1.0, position_tolerance_m=5.0, reading_bytes=600, lost_uavs=1
)
SENSORS_M = np.random.default_rng(0).uniform(-500, 500, (800, 2))


def scenario_under(rules):
    return Scenario(rules, SENSORS_M, np.zeros(2), np.full(9, BATTERY_J))


@pytest.fixture(scope="module", params=[TRAFFIC, RESILIENT], ids=["traffic", "resilient"])
def plan(request):
    rng = np.random.default_rng(0)
    return planners.joint(scenario_under(request.param), "power", rng, effort=0.25)


def test_all_data_arrives_over_links_that_hold_and_have_room(plan):
    p, served = plan.parameters, plan.sensors_served
    for absent in (None, *range(9 * p.lost_uavs)):
        arrived, load = Counter(), Counter()
        for route in plan.route_list() if absent is None else plan.routes_without(absent):
            assert absent not in route.senders
            arrived[route.source] += route.bytes
            for u, (v, slot) in zip(route.senders, route.hops, strict=True):
                load[u, v, slot % 40] += route.bytes
                level_m = sampled_distance(plan.orbits, plan.sink_m, u, v, slot / 2, 0.5, 20).max()
                assert np.hypot(level_m, 57.5 * (v == SINK)) <= 220
        assert all(arrived[u] == served[u] * p.reading_bytes for u in range(9) if u != absent)
        assert max(load.values()) <= 312_500
        assert sum(v == SINK for _, v, _ in load) > 1 or absent is not None
    assert capacity(plan).reading_bytes >= p.reading_bytes


def test_senders_keep_further_apart_than_the_rule_asks_where_there_is_room(plan):
    assert (
        verify(replace(plan, parameters=replace(plan.parameters, interference_range_m=660))) == []
    )


def test_stress_uses_the_routes_of_each_absence(plan, rng):
    result = stress(plan, rng, 440.0)
    assert (result.planned[0], result.clash) == (1, False)
    assert (result.others == 1) == bool(plan.parameters.lost_uavs)
    assert stress(replace(plan, fallbacks=None), rng, 440.0).others < 1


def test_a_users_bare_orbits_are_completed_and_keep_their_new_parts(plan, rng):
    def own(scenario, objective, rng):
        return planners.complete(scenario, plan.orbits)

    entered = run_planner(own, scenario_under(plan.parameters), "power", rng)
    assert verify(entered) == []
    with pytest.raises(NoPlanError, match=r"fits|jams"):
        planners.complete(
            scenario_under(replace(plan.parameters, reading_bytes=15_000)), plan.orbits
        )


def test_files_and_stores_hold_the_whole_plan(plan, tmp_path):
    loiternet.save(plan, tmp_path, progress=print)
    site = {"assignment": plan.assignment, "sensors_m": plan.sensors_m, "sink_m": plan.sink_m}
    stored = plan_of(lambda _: record_of(plan) | site, "joint_power", plan.parameters)
    for again in (loiternet.load(tmp_path / "plan.json"), stored):
        assert (again.route_list(), again.fallbacks) == (plan.route_list(), plan.fallbacks)
        assert again.upload_start_s.tolist() == plan.upload_start_s.tolist()
    hops, sensors = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("hops.csv", "assignment.csv")
    )
    planned = [row for row in hops if row["to"] == "sink" and row.get("absent", "none") == "none"]
    assert sum(int(row["bytes"]) for row in planned) == 800 * plan.parameters.reading_bytes
    assert [float(row["upload_start_s"]) for row in sensors] == pytest.approx(plan.upload_start_s)


@pytest.mark.parametrize("seed", range(4))
def test_the_flows_carry_nearly_all_that_a_linear_program_can(seed):
    rng = np.random.default_rng(seed)
    orbits, sink_m, served = random_orbits(rng, 6, 500), np.full(2, 250.0), rng.integers(1, 99, 6)
    p = replace(JOINT, goodput_bit_s=5e6)
    graph, _ = contacts(p, orbits, sink_m)
    most = largest_reading(graph, served, p.slot_bytes, p.deadline_slots)

    def flows(share):
        rules = replace(p, reading_bytes=int(share * most))
        return find_flows(graph, orbits.with_sink(sink_m), rules, served)

    assert sum(route.bytes for route in flows(0.9).planned) == served.sum() * int(0.9 * most)
    with pytest.raises(NoPlanError):
        flows(1.01)


@pytest.mark.parametrize("timing_s", [0.0, 1.0])
def test_two_edges_jam_just_when_sampled_flights_say_so(rng, timing_s):
    orbits, sink_m = random_orbits(rng, 7, 800), np.full(2, 400.0)
    p = replace(JOINT, interference_range_m=300.0, timing_tolerance_s=timing_s)
    graph, _ = contacts(JOINT, orbits, sink_m)
    starts, jammed = jammers_of(graph, orbits.with_sink(sink_m), p)

    def closest_m(u, v, slot):
        t = slot / 2 + np.linspace(0, 0.5, 6)[:, None] + np.linspace(-timing_s, timing_s, 21)
        ours, theirs = (as_complex(position(orbits, sink_m, node, t, 20)) for node in (u, v))
        return np.abs(ours[:, :, None] - theirs[:, None]).min()

    outcomes, edges = Counter(), list(zip(*graph[:3], strict=True))
    for own, (u, v, slot) in enumerate(edges):
        for other in np.flatnonzero(graph.slot == slot):
            w, x, _ = edges[other]
            least_m = 0 if u == w or v == x else min(closest_m(w, v, slot), closest_m(u, x, slot))
            if other != own and abs(least_m - 300) > 0.5:
                assert (other in jammed[starts[own] : starts[own + 1]]) == (least_m < 300)
                outcomes[least_m < 300] += least_m > 0
    assert min(outcomes[True], outcomes[False]) > 20


def test_uploads_are_scheduled_just_when_a_matching_exists():
    p, outcomes = replace(JOINT, upload_s=1.0), Counter()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        orbits, sensors_m = random_orbits(rng, 3, 250), rng.uniform(20, 230, (57, 2))
        t = np.arange(20)[:, None] + np.linspace(0, 1, 21)
        at = np.concatenate([as_complex(position(orbits, None, u, t, 20)) for u in range(3)])
        can = np.abs(as_complex(sensors_m)[:, None, None] - at).max(axis=2) <= 155
        exists = (maximum_bipartite_matching(csr_matrix(can), "column") >= 0).all()
        outcomes[exists] += 1
        job = (p, orbits, as_complex(sensors_m), np.zeros(57, np.int64))
        if exists:
            uav, start_s = schedule_uploads(*job)
            turn = 20 * uav + start_s.astype(int)
            assert can[np.arange(57), turn].all()
            assert len(set(turn)) == 57
        else:
            with pytest.raises(NoPlanError):
                schedule_uploads(*job)
    assert min(outcomes[True], outcomes[False]) >= 3


@pytest.mark.parametrize("seed", range(10))
def test_spare_links_leave_no_uav_that_cuts_off_another_and_each_is_needed(seed):
    state = np.random.default_rng(seed).uniform([-5, -5, 0.3, 0, 0], [5, 5, 0.5, 0, 0], (14, 5))
    tree = choose_tree(state, scaled_rules(RESILIENT, "power"))

    def is_safe(spares):
        linked = np.zeros((15, 15))
        linked[tuple(np.transpose([*enumerate(tree.parent), *spares]))] = 1
        left = (np.delete(np.delete(linked, u, 0), u, 1) for u in range(14))
        return all(connected_components(one, directed=False)[0] == 1 for one in left)

    assert is_safe(tree.spares)
    assert not any(is_safe(np.delete(tree.spares, k, 0)) for k in range(len(tree.spares)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("traffic.upload_s=0.3", r"800 uploads of 0.3 s take 240 s.*at least 13 UAVs"),
        ("problem=traffic traffic.reading_bytes=20000", "reading_bytes to at most 15,625"),
        ("radio.sink_height_m=300", "too far for a link of 220 m"),
    ],
)
def test_what_no_plan_can_do_is_refused_at_once_with_the_arithmetic(settings, message):
    with pytest.raises(InputError, match=message):
        loiternet.plan(SENSORS_M, uavs=9, overrides=settings)


def test_a_chain_gets_the_relays_that_a_second_way_needs():
    job = {"sensors": [[1100, 0]], "sink": (0, 0)}
    bare, guarded = (
        loiternet.plan(**job, overrides=[f"tolerance.lost_uavs={k}", "joint.effort=0.1"])
        for k in (0, 1)
    )
    assert guarded.n_uavs > bare.n_uavs
    assert verify(guarded) == []
    assert [one.rule for one in verify(replace(bare, parameters=guarded.parameters))] == ["absence"]
