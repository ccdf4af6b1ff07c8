"""Small plans in ns-3, against the arithmetic of 802.11a."""

import os
from dataclasses import replace

import numpy as np
import pytest

import loiternet
from cases import BATTERY_J, JOINT, chain, routes
from loiternet.analysis.capacity import capacity
from loiternet.cli import main
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Hop, Route, Scenario
from loiternet.simulation.program import installed_library
from loiternet.simulation.replay import Conditions, replay

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("ns-3"),  # so that the program is compiled once
    pytest.mark.skipif(not installed_library() and not os.environ.get("CI"), reason="no ns-3"),
]

# DIFS, 7.5 slots of backoff, 1,536 bytes at 6 Mbit/s with their preamble, SIFS and the ACK.
FRAME_S = (34 + 7.5 * 9 + 2072 + 16 + 44) * 1e-6
SLOT_BYTES = 1464 * int(0.5 / FRAME_S)


def replayed(plan, **chosen):
    return replay(plan, Conditions.of(plan, **chosen))


def hovering(places_m, *hops, **rules):
    """UAVs on circles of 1 mm, with one sensor each. The sink is at the origin."""
    places_m, n = np.array(places_m, float), len(places_m)
    orbits = Orbits(places_m, np.full(n, 1e-3), np.zeros(n), np.ones(n, int))
    scenario = Scenario(replace(JOINT, **rules), places_m, np.zeros(2), np.full(n, BATTERY_J))
    return scenario.plan(np.arange(n), orbits, routes(*hops))


def test_a_slot_carries_what_the_timing_of_802_11_allows():
    plan = hovering([(200, 0)], (0, SINK, 3))
    assert replayed(plan, reading_bytes=int(0.99 * SLOT_BYTES)).share_on_schedule == 1

    twice = replayed(plan, reading_bytes=2 * SLOT_BYTES)
    assert twice.share_in_time == pytest.approx(0.5, abs=0.005)
    assert twice.links[0].lost_bytes == pytest.approx(SLOT_BYTES, rel=0.01)
    assert twice.mean_and_worst_delay_s == pytest.approx((1.75, 2.0), abs=0.005)
    assert replayed(plan, reading_bytes=2 * SLOT_BYTES, rate_mbit_s=18).share_in_time == 1


@pytest.mark.parametrize(
    ("distance_m", "chosen", "share"),
    [
        (219.99, {}, 1),
        (220.1, {}, 0),
        (438, {"extra_power_db": 6}, 1),  # twice as far takes 6.02 dB
        (440, {"extra_power_db": 6}, 0),
        (212, {"sink_height_m": 0}, 1),  # from a height of 57.5 m, 220 m reach 212.35 m
        (213, {"sink_height_m": 0}, 0),
    ],
)
def test_the_radio_reaches_the_link_range_and_no_farther(distance_m, chosen, share):
    plan = hovering([(distance_m, 0)], (0, SINK, 3))
    assert replayed(plan, **chosen).share_in_time == share


@pytest.mark.parametrize("rate", [24, 36, 48, 54])
def test_a_faster_rate_has_the_power_for_the_link_range_and_little_more(rate):
    plan, chosen = hovering([(219.99, 0)], (0, SINK, 3)), {"reading_bytes": 50_000, "laps": 1}
    own, less = (replayed(plan, rate_mbit_s=rate, extra_power_db=db, **chosen) for db in (0, -2))
    assert own.links[0].failed_share < 0.01 < 0.1 < less.links[0].failed_share


def test_more_power_makes_distant_senders_share_a_slot():
    places_m = [(-100, 0), (-300, 0), (900, 0), (700, 0)]
    hops = [(0, SINK, 9), (1, 0, 0), (1, SINK, 8), (2, 3, 0), (2, SINK, 7), (3, SINK, 6)]
    plan = replace(hovering(places_m, *hops), link_range_m=np.array([220.0, 220, 220, 750]))
    chosen = {"reading_bytes": int(0.7 * SLOT_BYTES), "laps": 1}
    assert replayed(plan, **chosen).share_in_time == 1
    louder = replayed(plan, extra_power_db=16, **chosen)  # 220 m become 1,390 m
    assert louder.share_in_time < 0.9  # the two links in slot 0 need 1.4 slots between them
    assert louder.links[0].slot == 0


def test_data_is_relayed_only_where_the_aircraft_meet():
    delivery = replayed(chain())
    assert delivery.share_on_schedule == 1
    assert delivery.delay_s == pytest.approx(10, abs=0.01)

    half_a_lap_later = replayed(chain([(0, SINK, 20), (1, 0, 20), (1, SINK, 60)]))
    assert half_a_lap_later.share_in_time == 0.5
    assert half_a_lap_later.links[0] == (1, 0, 20, 16, 16, 16, 1.0)


def test_data_waits_for_its_planned_lap_and_laps_that_overlap_share_a_slot():
    plan = hovering([(200, 0), (400, 0)], (0, SINK, 5), (1, 0, 0), (1, SINK, 85))
    light = replayed(plan)
    assert sorted(set(light.delay_s.round(1))) == [2.5, 42.5]
    heavy = replayed(plan, reading_bytes=int(0.75 * SLOT_BYTES))
    assert heavy.share_in_time == pytest.approx(1 / 1.5, abs=0.01)


def test_senders_that_cannot_hear_each_other_collide_at_the_sink():
    places_m, size = [(200, 0), (-200, 0)], int(0.4 * SLOT_BYTES)
    together = replayed(hovering(places_m, (0, SINK, 3), (1, SINK, 3)), reading_bytes=size)
    in_turn = replayed(hovering(places_m, (0, SINK, 3), (1, SINK, 4)), reading_bytes=size)
    assert together.share_in_time < 0.8
    assert in_turn.share_in_time == 1


def test_rayleigh_fading_fails_as_many_transmissions_as_theory_says():
    plan = hovering([(110, 0)], (0, SINK, 3))
    faded = replayed(plan, reading_bytes=10_000, fading_m=1, laps=100)
    # At half the range the mean power is 4 times the floor, for the frame and for its ACK.
    assert faded.links[0].failed_share == pytest.approx(1 - np.exp(-1 / 4) ** 2, abs=0.05)
    assert faded.share_in_time == 1
    assert replayed(plan, reading_bytes=10_000, fading_m=1, laps=100, seed=1).links != faded.links


def test_a_frame_that_misses_its_slot_goes_in_a_later_lap():
    plan = hovering([(150, 0)], (0, SINK, 3), period_s=1, slot_s=0.004, deadline_s=3)
    faded = replayed(plan, reading_bytes=1000, fading_m=1, laps=400)  # two tries fit a slot
    laps_late, in_lap_s = np.divmod(faded.delay_s[np.isfinite(faded.delay_s)], 1)
    assert set(laps_late) == {0, 1, 2}
    assert set(in_lap_s // 0.004) == {3}
    assert faded.links[0].missed_bytes > faded.links[0].lost_bytes > 0


def test_split_routes_keep_their_shares_at_another_size_of_reading():
    plan = hovering([(200, 0)], (0, SINK, 3), (0, SINK, 9), reading_bytes=400)
    delivery = replayed(replace(plan, route_bytes=np.array([100, 300])), reading_bytes=40_000)
    assert delivery.weight_bytes[delivery.delay_s < 2].sum() == 10_000
    assert delivery.weight_bytes[delivery.delay_s < 5].sum() == 40_000


def test_an_absence_cuts_off_what_has_no_fallback():
    places_m = [(150, 100), (150, -100), (300, 0)]
    plan = hovering(places_m, (0, SINK, 1), (1, SINK, 2), (2, 0, 0), (2, SINK, 1))
    cut = replayed(plan, without=0)
    assert (cut.share_in_time, cut.unrouted_bytes) == (0.5, 16)

    detour = Route(2, None, (Hop(1, 0), Hop(SINK, 2)))
    mended = replayed(replace(plan, fallbacks=((detour,), (), ())), without=0)
    assert (mended.share_in_time, mended.gathered_bytes) == (1, 32)
    assert {link[:2] for link in mended.links} == {(2, 1), (1, SINK)}


def test_the_command_reports_and_draws_what_was_lost(tmp_path, capsys):
    loiternet.save(chain(), tmp_path)
    command = ["simulate", str(tmp_path / "plan.json")]
    assert main(command) == 0
    assert "Delivered in time: 100.00%" in capsys.readouterr().out
    assert (tmp_path / "simulation.png").read_bytes().startswith(b"\x89PNG")

    assert main([*command, "--reading-bytes", "300000"]) == 1
    assert ["0", "sink", "20"] in [row.split()[:3] for row in capsys.readouterr().out.split("\n")]

    assert main([*command, "--without", "0"]) == 1
    said = capsys.readouterr().out
    assert "0.00% of the other UAVs' data" in said
    assert "tolerance.lost_uavs=1" in said


def planned_for(problem):
    """A plan for a field like the paper's."""
    sensors_m = np.random.default_rng(0).uniform(0, 1500, (20_000, 2))
    return loiternet.plan(sensors_m, uavs=18, overrides=[f"problem={problem}"])


def test_a_traffic_plan_delivers_its_load_and_not_twice_its_stated_capacity():
    plan = planned_for("traffic")
    assert replayed(plan, rate_mbit_s=6).share_in_time >= 0.999
    twice = int(2 * capacity(plan).reading_bytes)
    assert replayed(plan, rate_mbit_s=6, reading_bytes=twice).share_in_time < 0.999


def test_a_resilient_plan_delivers_the_others_data_in_each_absence():
    plan = planned_for("resilient")
    for uav in range(18):
        delivery = replayed(plan, without=uav, laps=1)
        assert delivery.gathered_bytes == 16 * np.count_nonzero(plan.assignment != uav)
        assert delivery.share_in_time >= 0.999
