"""Radios other than the paper's: what follows from their settings, and what is warned of."""

import json
from dataclasses import replace

import numpy as np
import pytest

import loiternet
from cases import BATTERY_J, JOINT, routes
from loiternet.analysis.operations import cautions
from loiternet.api.request import Request
from loiternet.config.compose import compose
from loiternet.config.convert import parameters, scheme_parameters, tolerances_named
from loiternet.config.schemes import scheme_of
from loiternet.config.sweeps import check_study, config_at
from loiternet.model.orbits import Orbits
from loiternet.model.plan import SINK, Scenario
from loiternet.simulation.outlook import outlook
from loiternet.simulation.replay import Conditions
from studies import ROOT

LORA = ["radio.carrier_hz=868e6", "radio.max_path_loss_db=137"]


def rules(*overrides):
    """Return what `loiternet plan` hands to its planner."""
    return Request.of(overrides, "joint", None).periods()[0]


@pytest.mark.parametrize("problem", ["robust", "traffic", "resilient"])
def test_the_interference_range_is_twice_the_link_range_unless_it_is_set(problem):
    longer = [f"problem={problem}", "radio.link_range_m=500"]
    assert rules(*longer).interference_range_m == 1000
    assert rules(*longer, "radio.interference_range_m=600").interference_range_m == 600
    assert rules(*longer, "radio.interference_range_m=null").interference_range_m is None
    own = replace(JOINT, link_range_m=300.0)
    assert tolerances_named([f"problem={problem}"], own)["interference_range_m"] == 600


def test_it_follows_in_a_study_too_whose_params_keep_their_numbers():
    assert "twice" not in json.dumps(compose(ROOT / "conf"))
    swept = compose(ROOT / "conf", ["radio.link_range_m=[200,300]"])
    at_300 = config_at(swept, {"radio.link_range_m": 300})
    assert scheme_parameters(at_300, scheme_of("joint_power@traffic")).interference_range_m == 600
    own = check_study(compose(ROOT / "conf", ["problems.robust.radio.link_range_m=150"]))
    assert scheme_parameters(own, scheme_of("robust_power")).interference_range_m == 300


def test_an_interference_range_shorter_than_a_link_is_warned_of():
    with pytest.warns(UserWarning, match="shorter than a link of 220 m"):
        loiternet.plan([[0, 0]], uavs=1, overrides=["radio.interference_range_m=219"])


def test_a_derived_altitude_leaves_room_for_the_transit_but_not_in_a_study():
    said = []
    p = loiternet.plan([[0, 0]], uavs=1, overrides=LORA, progress=said.append).parameters
    assert p.altitude_m == 100
    assert any(line.startswith("Altitude: 100 m") for line in said)
    # So near the horizon, 97% of paths lack a line of sight, and the excess loss is 20.4 dB.
    assert 20 * np.log10(p.coverage_radius_m * 868e6) - 147.56 == pytest.approx(116.6, abs=0.1)
    assert rules(*LORA, "flight.ceiling_m=300", "flight.height_step_m=50").altitude_m == 250
    assert rules(*LORA, "radio.altitude_m=500").altitude_m == 500
    assert parameters(check_study(compose(ROOT / "conf", LORA)), 60).altitude_m > 60_000


def test_the_long_range_radio_takes_a_problems_rules():
    p = rules("radio=long_range", "problem=traffic")
    assert (p.link_range_m, p.interference_range_m, p.sink_height_m) == (1000, 2000, 0)
    assert p.coverage_radius_m == pytest.approx(2000, rel=0.1)


def two_links_in_a_slot(apart_m, reading_bytes):
    """UAV 0 sends to the sink, while UAV 1 sends to UAV 2, from `apart_m` beyond the sink."""
    places_m = np.array([[-100.0, 0], [apart_m, 0], [apart_m + 100, 0]])
    p = replace(JOINT, reading_bytes=reading_bytes, goodput_bit_s=5e6, interference_range_m=440.0)
    orbits = Orbits(places_m, np.full(3, 1e-3), np.zeros(3), np.ones(3, int))
    scenario = Scenario(p, places_m[:2], np.zeros(2), np.full(3, BATTERY_J))
    hops = routes((0, SINK, 0), (1, 2, 0), (1, SINK, 1), (2, SINK, 2))
    return scenario.plan(np.arange(2), orbits, hops)


def test_a_plan_with_no_room_for_the_wider_spacing_says_so():
    assert "one comes within 500 m" in cautions(two_links_in_a_slot(500, 100))[-1]
    assert not any("no room" in one for one in cautions(two_links_in_a_slot(661, 100)))


@pytest.mark.parametrize(
    ("reading_bytes", "chosen", "foreseen"),
    [
        (200_000, {"extra_power_db": 12}, ""),  # 220 m become 876 m, and the senders are 900 apart
        (200_000, {"extra_power_db": 13}, "2 link(s) share a slot"),
        (150_000, {"extra_power_db": 13}, ""),  # a slot holds 327 kB
        (50_000, {"fading_m": 1}, "only 14% of transmissions"),  # 1/e for the frame, and its ACK
        (40_000, {"fading_m": 1}, ""),
        (150_000, {"fading_m": 3, "extra_power_db": 3}, ""),
    ],
)
def test_a_replay_says_beforehand_why_it_may_lose_data(reading_bytes, chosen, foreseen):
    plan = two_links_in_a_slot(800, reading_bytes)
    said = " ".join(outlook(plan, Conditions.of(plan, **chosen)))
    assert foreseen in said
    assert bool(said) == bool(foreseen)
