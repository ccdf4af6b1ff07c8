"""One plan, small enough to check on paper, broken in each way in turn."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cases import HALF_SLOT, chain, routes
from loiternet.analysis.operations import cautions, timing_slack_s
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Scenario
from loiternet.verifier.rules import verify
from oracles import lap_airspeed, sampled_distance


def test_a_sound_plan_passes():
    assert verify(chain()) == []


@pytest.mark.parametrize(
    ("broken", "rule", "excess"),
    [
        ({"sensors": ((250, 0), (650, 260))}, "coverage", 5),
        ({"sensors": ((250, 10), (650, 100)), "coverage_radius_m": 80}, "coverage", 10),
        ({"min_radius_m": 103}, "radius", 3),
        ({"max_speed_m_s": 30}, "speed", 10 * math.pi - 30),
        ({"min_speed_m_s": 35}, "speed", 35 - 10 * math.pi),
        ({"max_bank_deg": 40}, "bank", math.degrees(math.atan(math.pi**2 / 9.8)) - 40),
        # In range in the middle of the slot, and out of it at the ends.
        ({"link_range_m": 200.1}, "link", 400 - 200 * math.cos(HALF_SLOT) - 200.1),
        ({"deadline_s": 10}, "deadline", 0.5),
        ({"min_separation_m": 207}, "separation", 7),
        ({"hops": ((0, SINK, 20), (1, 0, 40), (1, SINK, 20))}, "causality", 10.5),
        ({"hops": ((0, SINK, -20), (1, 0, 0), (1, SINK, 20))}, "causality", 10),
        ({"hops": ((0, SINK, 0), (1, 0, 0), (1, SINK, 0)), "link_range_m": 999}, "causality", 0.5),
        ({"hops": ((0, SINK, 20), (1, 0, 0))}, "sink", 1),
        ({"hops": ((0, SINK, 20),)}, "sink", 1),
        ({"hops": ((0, SINK, 20), (1, 7, 0))}, "form", 0),
        ({"sensors": ((250, 0), (math.nan, 0))}, "form", 0),
        ({"hops": ((0, SINK, 20), (1, SINK, 0), (1, SINK, 20)), "link_range_m": 999}, "sink", 1),
        ({"sensors": ((250, 0), (650, 250)), "position_tolerance_m": 7}, "coverage", 2),
        ({"min_separation_m": 195, "position_tolerance_m": 4}, "separation", 3),
        # A slot past the deadline by less than the room for rounding.
        ({"deadline_s": 10.5 - 1e-7}, "deadline", 1e-7),
    ],
)
def test_each_broken_rule_is_named_with_its_amount(broken, rule, excess):
    (violation,) = verify(chain(**broken))
    assert (violation.rule, violation.excess) == (rule, pytest.approx(excess))


def with_orbits(**changes):
    return replace(chain(), orbits=chain().orbits._replace(**changes))


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (with_orbits(direction=np.array([1, -2])), "neither 1 nor -1"),
        (with_orbits(radius_m=np.array([100.0, -100])), "not positive"),
        (replace(chain(), battery_j=np.array([1.0, 0])), "not positive"),
        (chain(altitude_m=-5), "altitude_m is -5"),
        (chain(slot_s=0.3), "does not divide"),
        (chain(((0, 0, 5), (0, SINK, 20), (1, 0, 0), (1, SINK, 20))), "to itself"),
        (replace(chain(), sensors_m=np.empty((0, 2)), assignment=np.empty(0, int)), "no sensor"),
        (replace(chain(), crs="garbage"), "not a projection"),
        (replace(chain(), crs="EPSG:4326"), "not a projection"),
    ],
)
def test_what_is_no_plan_at_all_is_named(plan, message):
    (violation,) = verify(plan)
    assert violation.rule == "form"
    assert message in violation.message


def test_one_channel_allows_one_link_at_a_node_and_no_other_sender_near_its_receiver():
    assert verify(chain(interference_range_m=9999)) == []  # two routes may share one link
    both = ((0, SINK, 20), (1, SINK, 20))
    (twice,) = verify(chain(both, link_range_m=999, interference_range_m=1))
    assert twice.message == "the sink has two links in slot 20"

    # UAV 2 flies beside the sink, 100 m from it, and sends to it while UAV 1 sends to UAV 0.
    pair = chain()
    orbits = Orbits(
        *map(np.concatenate, zip(pair.orbits, ([[0, 0]], [100], [0], [1]), strict=True))
    )
    hops = routes((0, SINK, 20), (1, 0, 0), (1, SINK, 20), (2, SINK, 0))
    nearest_m = sampled_distance(orbits, None, 2, 0, 0, 0.5, 20).min()
    rules = replace(pair.parameters, interference_range_m=nearest_m + 3)
    plan = Scenario(rules, pair.sensors_m, pair.sink_m, np.ones(3)).plan(np.arange(2), orbits, hops)
    (jammed,) = verify(plan)
    assert (jammed.rule, jammed.excess) == ("interference", pytest.approx(3, abs=1e-4))


@pytest.mark.parametrize(
    ("hops", "message"),
    [
        (((0, SINK, 20), (1, SINK, 60)), "the sink has two links in slot 20"),  # a lap apart
        (((0, 1, 5), (0, 0, 6), (0, SINK, 45), (1, SINK, 9)), "UAV 0 has two links in slot 5"),
    ],
)
def test_links_clash_across_laps_and_at_one_sender(hops, message):
    (clash,) = verify(chain(hops, link_range_m=999, interference_range_m=1))
    assert clash.message == message


def test_a_wind_asks_for_airspeed_and_bank_with_room_to_catch_up():
    airspeed = 1.1 * lap_airspeed(100, 20, 5)
    steepest = math.degrees(math.atan((airspeed + 5) ** 2 / (9.8 * 100)))
    limits = {"min_speed_m_s": 30, "max_speed_m_s": 32, "max_bank_deg": 50}
    assert verify(chain(**limits)) == []
    found = verify(chain(**limits, wind_tolerance_m_s=5, link_range_m=999))
    expected = [30 - 9 * math.pi, airspeed - 32, steepest - 50]
    assert [violation.excess for violation in found] == pytest.approx(expected, abs=1e-3)


def test_a_link_that_holds_at_both_ends_of_its_slot_but_not_between_fails():
    hops = ((0, SINK, 0), (1, SINK, 1))  # in slot 0, UAV 0 passes its farthest from the sink
    plan = replace(chain(hops), link_range_m=np.array([349.9, 999]))
    assert abs(250 + 100 * np.exp(1j * HALF_SLOT)) < 349.9
    (violation,) = verify(plan)
    assert (violation.rule, violation.excess) == ("link", pytest.approx(0.1))


def test_a_misstated_power_and_an_unassigned_sensor_fail():
    plan = chain()
    assert [v.rule for v in verify(replace(plan, power_w=plan.power_w - 1))] == ["power"]
    assert [v.rule for v in verify(replace(plan, assignment=np.array([0, 2])))] == ["form"]


@pytest.mark.parametrize("late", [True, False])
def test_timing_slack_is_the_shift_at_which_a_link_breaks(orchard, late):
    plan = replace(orchard, link_range_m=orchard.link_range_m + 10)

    def holds(u, shift_s):
        phase = plan.orbits.phase_rad.copy()
        phase[u] += plan.orbits.direction[u] * (-shift_s if late else shift_s) * math.pi / 10
        shifted = replace(plan, orbits=plan.orbits._replace(phase_rad=phase))
        return "link" not in [violation.rule for violation in verify(shifted)]

    for u, slack_s in enumerate(timing_slack_s(plan, late)):
        assert all(holds(u, share * slack_s) for share in (0.3, 0.7, 1))
        assert slack_s == 10 or not holds(u, slack_s + 0.011)


def test_flight_beyond_autopilot_defaults_draws_a_warning():
    assert "ArduPlane" in cautions(chain())[0]  # 31 m/s
    assert cautions(chain(period_s=40.0, link_range_m=999)) == []  # 16 m/s at 14 degrees
