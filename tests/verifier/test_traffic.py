"""Traffic and absences on a plan that is small enough to check on paper."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cases import HALF_SLOT, chain, random_orbits
from loiternet.analysis.age import age_at_sink_s
from loiternet.analysis.capacity import capacity, with_reading_bytes
from loiternet.analysis.loss import costliest_loss, losses
from loiternet.analysis.operations import cautions
from loiternet.model.plan import SINK, Hop, Route, Routes, bytes_of
from loiternet.verifier.routes import _all_hops
from loiternet.verifier.rules import verify
from oracles import position_in_wind

# UAV 1 sends a part of its data in the next lap, in the same slots of the period.
SPLIT = ((0, SINK, 20), (1, 0, 0), (1, SINK, 20), (1, 0, 40), (1, SINK, 60))


def split(sizes=(100, 60, 40), slot_bytes=200, hops=SPLIT):
    plan = chain(hops, reading_bytes=100, goodput_bit_s=16 * slot_bytes)
    return replace(plan, route_bytes=np.array(sizes))


def broken(plan):
    return [(violation.rule, pytest.approx(violation.excess)) for violation in verify(plan)]


def test_a_slot_carries_the_data_of_all_the_laps_that_overlap_in_it():
    assert broken(split()) == []
    assert broken(split(slot_bytes=199)) == [("capacity", 1)]
    assert broken(chain(reading_bytes=100, goodput_bit_s=16 * 150)) == [("capacity", 50)]


def test_every_byte_needs_a_route_that_is_in_time():
    assert broken(split((100, 60, 33))) == [("traffic", 7)]
    late = (*SPLIT[:3], (1, 0, 120), (1, SINK, 140))
    assert broken(split(hops=late)) == [("deadline", 10.5)]
    assert broken(split(hops=SPLIT[:4])) == [("sink", 1)]


@pytest.mark.parametrize(
    "plan",
    [
        split((100, 100)),
        split((100, 160, -60)),
        chain(reading_bytes=100),
        chain(lost_uavs=2),
        replace(chain(), upload_start_s=np.array([0.0, 20])),
        replace(chain(), fallbacks=((),)),
        replace(chain(), fallbacks=((Route(1, None, (Hop(0, 3),)),), ())),
        replace(chain(), fallbacks=((Route(7, None, (Hop(SINK, 3),)),), ())),
        replace(chain(), fallbacks=((Route(1, 5, (Hop(SINK, 3),)),), ())),
    ],
)
def test_parts_that_make_no_sense_are_named(plan):
    assert broken(plan) == [("form", 0)]


def test_a_link_to_the_sink_is_judged_by_true_distance():
    level_m = abs(250 - 100 * np.exp(1j * HALF_SLOT))
    plan = replace(chain(), link_range_m=np.array([155.0, 220]))
    at = [replace(plan, parameters=replace(plan.parameters, sink_height_m=h)) for h in (0, 57.5)]
    assert broken(at[0]) == [("link", level_m - math.sqrt(155**2 - 57.5**2))]
    assert broken(at[1]) == []
    assert "radio.sink_height_m" in cautions(plan)[-1]
    assert not any("sink" in line for one in (chain(), at[1]) for line in cautions(one))


def uploading(starts_s, sensors=((250, 0), (250, 10)), **rules):
    plan = chain(sensors=sensors, upload_s=1.0, **rules)
    return replace(plan, assignment=np.zeros(2, int), upload_start_s=np.array(starts_s, float))


def test_no_two_uploads_overlap_even_across_the_end_of_the_lap():
    assert broken(uploading([0.5, 19.5])) == []
    assert broken(uploading([3, 3.75])) == [("upload", 0.25)]
    assert broken(uploading([0.25, 19.5])) == [("upload", 0.25)]
    assert broken(chain(upload_s=1.0)) == [("upload", 0)]


@pytest.mark.parametrize(("timing_s", "wind_m_s"), [(0, 0), (1, 0), (0.5, 6)])
def test_an_upload_is_held_to_the_worst_flight_that_the_tolerances_allow(timing_s, wind_m_s):
    errors = {"timing_tolerance_s": timing_s, "wind_tolerance_m_s": wind_m_s}
    plan = uploading([10, 2], ((250, 0), (500, 0)), position_tolerance_m=3, **errors)
    t = np.linspace(2 - timing_s, 3 + timing_s, 9)
    winds = np.outer([0.5, 1], wind_m_s * np.exp(2j * np.pi * np.arange(72) / 72)).ravel()
    farthest_m = max(
        np.abs(position_in_wind(plan.orbits, None, 0, t, 20, wind) - 500).max()
        for wind in set(winds)
    )
    (excess_m,) = (one.excess for one in verify(plan) if one.rule == "upload")
    assert excess_m == pytest.approx(farthest_m + 3 - 155, abs=0.05)


def guarded(*hops, **rules):
    """UAV 1 passes 550 m from the sink at the start of each lap."""
    fallback = Route(1, None, tuple(Hop(*hop) for hop in hops))
    plan = chain(lost_uavs=1, **({"link_range_m": 560} | rules))
    return replace(plan, fallbacks=((fallback,), ()))


def test_each_absence_is_checked_under_every_rule():
    assert broken(guarded((SINK, 0))) == []
    assert broken(chain(lost_uavs=1)) == [("absence", 1)]
    assert broken(guarded((0, 0), (SINK, 20))) == [("absence", 1)]
    assert broken(guarded((SINK, 120))) == [("deadline", 0.5)]
    (far,) = verify(guarded((SINK, 20)))
    assert far.message == "without UAV 0, the hop from UAV 1 to the sink in slot 20 is out of range"
    # Links of different absences are never in use together, so they may share a slot.
    assert broken(guarded((SINK, 20), link_range_m=999, interference_range_m=1)) == []


def test_the_hops_that_are_checked_in_an_absence_are_those_of_its_routes(rng):
    def route(source):
        path = [*rng.permutation(np.delete(np.arange(6), source))[: rng.integers(4)], SINK]
        hops = tuple(Hop(int(to), int(rng.integers(99))) for to in path)
        return Route(int(source), int(rng.integers(99)), hops)

    planned = [route(source) for source in sorted(rng.integers(6, size=14))]
    plan = replace(
        chain(lost_uavs=1),
        orbits=random_orbits(rng, 6, 500),
        routes=Routes.of(planned),
        route_bytes=bytes_of(planned),
        fallbacks=tuple(tuple(map(route, rng.integers(6, size=k))) for k in range(6)),
    )
    expected = [
        (absent, one.source, one.senders[k], *hop, one.bytes, k == 0)
        for absent, routes in enumerate([planned, *map(plan.routes_without, range(6))], -1)
        for one in routes
        for k, hop in enumerate(one.hops)
    ]
    assert list(zip(*_all_hops(plan, np.zeros(6, np.int64)), strict=True)) == expected


def test_capacity_loss_and_age():
    assert capacity(chain())[:5] == (312_500 / 2, 5e6, 0, SINK, 20)
    assert capacity(split(slot_bytes=300)).reading_bytes == 150
    assert losses(chain()).cut_off.tolist() == [1, 0]
    assert "UAV 0" in costliest_loss(chain())
    assert losses(guarded((SINK, 0))).cut_off.tolist() == [0, 0]
    plan = replace(split(), upload_start_s=np.array([4.0, 18]))
    plan = replace(plan, parameters=replace(plan.parameters, upload_s=1.0))
    ages_s = [15 + 10.5, 1 + 0.6 * 10.5 + 0.4 * 30.5]
    assert age_at_sink_s(plan) == pytest.approx((np.mean(ages_s), 1 + 30.5))


def test_a_plan_is_verified_for_another_reading_size_with_the_same_shares():
    assert broken(with_reading_bytes(split(), 50)) == []
    assert with_reading_bytes(split(), 50).route_bytes.tolist() == [50, 30, 20]
    assert "capacity" in dict(broken(with_reading_bytes(split(), 101)))


def test_routes_with_room_to_spare_carry_each_reading_once():
    plan = split(sizes=(400, 60, 40), slot_bytes=500)
    assert (broken(plan), plan.readings_on(plan.route_list()).sum()) == ([], 2)


def test_with_no_reading_size_routes_that_state_bytes_must_carry_some():
    plan = with_reading_bytes(split(sizes=(100, 0, 0)), None)
    assert "traffic" in dict(broken(plan))


def test_fallbacks_are_checked_though_no_rule_asks_for_them():
    plan = replace(split(), fallbacks=((Route(1, 100, (Hop(SINK, -5),)),), ()))
    assert "causality" in dict(broken(plan))
