"""One plan, small enough to check on paper, broken in each way in turn."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cases import BATTERY_J, JOINT
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Routes, Scenario
from loiternet.verifier.operations import cautions, timing_slack_s
from loiternet.verifier.rules import verify

HALF_SLOT = math.pi / 40


def routes(*hops):
    return Routes(*np.array(hops).T)


def chain(hops=((0, SINK, 20), (1, 0, 0), (1, SINK, 20)), sensors=((250, 0), (650, 200)), **rules):
    """Two circles of 100 m that mirror each other, 200 m apart in the middle of slot 0."""
    orbits = Orbits(
        np.array([[250.0, 0], [650, 0]]),
        np.full(2, 100.0),
        np.array([-HALF_SLOT, math.pi + HALF_SLOT]),
        np.array([1, -1]),
    )
    scenario = Scenario(
        replace(JOINT, **rules), np.array(sensors, float), np.zeros(2), np.full(2, BATTERY_J)
    )
    return scenario.plan(np.arange(2), orbits, routes(*hops))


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
    ],
)
def test_each_broken_rule_is_named_with_its_amount(broken, rule, excess):
    (violation,) = verify(chain(**broken))
    assert (violation.rule, violation.excess) == (rule, pytest.approx(excess))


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
    assert cautions(chain(period_s=40.0)) == []  # 16 m/s at 14 degrees
