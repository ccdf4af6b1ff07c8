"""Rules that are broken only in an absence, and two edges of the geometry, checked on paper."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cases import BATTERY_J, PAPER, routes
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Hop, Route, Scenario
from loiternet.verifier.rules import verify


def fleet(n_uavs, sensor_m=(100, 0), **rules):
    """UAVs circle 100 m round the sink. UAV u hears one sensor, and sends in slot u."""
    orbits = Orbits(
        np.zeros((n_uavs, 2)), np.full(n_uavs, 100.0), np.zeros(n_uavs), np.ones(n_uavs, int)
    )
    sensors_m = np.full((n_uavs, 2), sensor_m, float)
    scenario = Scenario(replace(PAPER, **rules), sensors_m, np.zeros(2), np.full(n_uavs, BATTERY_J))
    return scenario.plan(np.arange(n_uavs), orbits, routes(*((u, SINK, u) for u in range(n_uavs))))


def without_uav_0(size, *hops, **rules):
    """Each of three UAVs has 100 bytes, and UAV 1 takes `hops` while UAV 0 is absent."""
    plan = fleet(3, lost_uavs=1, reading_bytes=100, goodput_bit_s=16 * 150, **rules)
    fallback = Route(1, size, tuple(Hop(*hop) for hop in hops))
    return replace(plan, route_bytes=np.full(3, 100), fallbacks=((fallback,), (), ()))


def test_a_link_may_not_overflow_in_an_absence():
    assert verify(without_uav_0(100, (2, 0), (SINK, 3))) == []
    (broken,) = verify(without_uav_0(100, (2, 0), (SINK, 2)))  # beside UAV 2's own data
    assert (broken.rule, broken.excess) == ("capacity", 50)
    assert broken.message.startswith("without UAV 0")


def test_every_byte_needs_a_route_in_an_absence():
    assert verify(without_uav_0(100, (SINK, 0))) == []
    (broken,) = verify(without_uav_0(93, (SINK, 0)))
    assert (broken.rule, broken.excess) == ("traffic", 7)
    assert broken.message.startswith("without UAV 0")


def test_links_may_not_jam_each_other_in_an_absence():
    assert verify(without_uav_0(100, (SINK, 0), interference_range_m=440.0)) == []
    (broken,) = verify(without_uav_0(100, (SINK, 2), interference_range_m=440.0))
    assert broken.message == "without UAV 0, the sink has two links in slot 2"


def test_a_sink_may_be_out_of_reach_by_its_height_alone():
    level_m = math.sqrt(220**2 - 100**2)
    assert verify(fleet(1, altitude_m=level_m - 1, sink_height_m=0.0)) == []
    (broken,) = verify(fleet(1, altitude_m=500.0, sink_height_m=0.0))
    assert broken.rule == "link"


def test_an_upload_is_held_to_the_far_side_of_the_circle_if_the_uav_passes_it():
    # The upload lasts from a quarter of the lap to three quarters, so the UAV gets 200 m away.
    plan = replace(fleet(1, upload_s=10.0), upload_start_s=np.array([5.0]))
    (broken,) = verify(plan)
    assert (broken.rule, broken.excess) == ("upload", pytest.approx(200 - 155))
