import re
from dataclasses import replace

import numpy as np
import pytest

import loiternet
from loiternet import InputError, NoPlanError

QUICK = ["joint.effort=0.25"]


def test_the_public_names():
    names = {"InputError", "NoPlanError", "Plan", "load", "plan", "save", "verify"}
    names |= {"Orbits", "Parameters", "Scenario", "stored_plan"}
    names |= {"Routes", "contacts", "evaluate", "measure", "best_known", "instance", "instances"}
    assert set(loiternet.__all__) == names | {"planners", "SINK"}
    assert all(callable(getattr(loiternet, name)) for name in names)


def test_the_smallest_fleet_for_a_far_sensor_is_the_shortest_chain():
    # At 60 m/s a UAV adds at most 220 + 2·191 m, and the last one hears 155 m more.
    assert loiternet.plan([[1330, 0]], sink=(0, 0)).n_uavs == 2
    assert loiternet.plan([[1380, 0]], sink=(0, 0)).n_uavs == 3


@pytest.mark.parametrize(
    ("sensors", "uavs", "overrides", "word", "key"),
    [
        ([[1100, 0]], 3, ["mission.deadline_s=1"], "deadline", "mission.deadline_s"),
        ([[2100, 0]], 3, [], "link range", "radio.link_range_m"),
        (
            np.indices((30, 30)).reshape(2, -1).T * 17 - 246,
            1,
            [],
            "coverage",
            "radio.coverage_radius_m",
        ),
        ([[0, 0]], 3, ["joint.min_separation_m=900"], "separation", "joint.min_separation_m"),
    ],
)
def test_no_plan_names_what_binds_and_a_value_that_works(sensors, uavs, overrides, word, key):
    job = {"uavs": uavs, "sink": (0, 0)}
    with pytest.raises(
        NoPlanError, match=f"may exist.\nThe limiting setting is the {word}"
    ) as failure:
        loiternet.plan(sensors, **job, overrides=QUICK + overrides)
    advice = f"{key}={failure.value.remedies[0][key]:g}"
    assert advice in str(failure.value)
    assert loiternet.plan(sensors, **job, overrides=[*QUICK, *overrides, advice]).n_uavs == uavs


def test_margins_leave_that_much_room(rng):
    margins = ["radio.link_margin_m=30", "radio.coverage_margin_m=15"]
    plan = loiternet.plan(rng.uniform(0, 1500, (30, 2)), overrides=QUICK + margins)
    assert (plan.parameters.link_range_m, plan.parameters.coverage_radius_m) == (220, 155)
    tighter = replace(plan.parameters, coverage_radius_m=140.0)
    assert (
        loiternet.verify(replace(plan, parameters=tighter, link_range_m=plan.link_range_m - 30))
        == []
    )


def test_a_chosen_period_saves_power_and_keeps_its_limit(rng):
    sensors = rng.uniform(0, 800, (200, 2))
    fixed, free, short = (
        loiternet.plan(sensors, uavs=6, overrides=[*QUICK, f"mission.max_period_s={limit}"])
        for limit in ("null", 33.3, 15)
    )
    assert free.mean_power_w < 0.85 * fixed.mean_power_w
    assert (free.parameters.period_s, short.parameters.period_s) == (33, 15)


def test_the_small_aircraft_stays_within_arduplanes_defaults(rng):
    plan = loiternet.plan(rng.uniform(0, 900, (50, 2)), overrides=[*QUICK, "aircraft=small"])
    speed = plan.orbits.speed_m_s(20)
    assert 9 <= speed.min() <= speed.max() <= 22
    assert plan.orbits.bank_deg(20).max() <= 45
    assert plan.battery_j == pytest.approx(0.75 * 5 * 3600 * 14.8)


def test_the_papers_method_plans_a_georeferenced_array(rng):
    latlon = rng.uniform([47, 8], [47.008, 8.012], (600, 2))
    plan = loiternet.plan(latlon, crs="EPSG:4326", method="paper")
    assert loiternet.verify(plan) == []
    assert np.ptp(plan.sensors_m, axis=0) == pytest.approx([912, 889], abs=10)


def test_the_channel_decides_the_coverage_radius_unless_that_is_set_too():
    def rules(*overrides):
        return loiternet.plan([[0, 0]], overrides=overrides).parameters

    assert rules().coverage_radius_m == 155
    assert rules("radio.environment=urban").coverage_radius_m == pytest.approx(100.6, abs=0.1)
    # Free space loses 20 dB in each decade, so 6 dB less is half the reach.
    assert rules("radio.max_path_loss_db=79").coverage_radius_m == pytest.approx(77.7, abs=0.1)
    assert rules("radio.altitude_m=120").coverage_radius_m < 130
    with pytest.warns(UserWarning, match=r"155 m.*100\.6 m"):
        both = rules("radio.environment=urban", "radio.coverage_radius_m=155")
    assert both.coverage_radius_m == 155


def test_no_period_passes_its_limit():
    with pytest.raises(InputError, match=r"mission\.max_period_s"):
        loiternet.plan([[0, 0]], overrides=["aircraft=small", "mission.max_period_s=12.4"])


@pytest.mark.slow
def test_a_sparse_field_is_told_at_once_what_it_needs_and_what_would_change_that(rng):
    sensors = rng.uniform(0, 55_000, (30, 2))
    with pytest.raises(InputError, match=r"(?s)only relay.*radio\.link_range_m=\d+") as failure:
        loiternet.plan(sensors)
    range_m, about = re.findall(r"=(\d+) it would need about (\d+)", str(failure.value))[-1]
    plan = loiternet.plan(sensors, overrides=[f"radio.link_range_m={range_m}"])
    assert plan.n_uavs == pytest.approx(int(about), rel=0.25)


def test_the_smallest_fleet_comes_with_what_larger_ones_would_buy(rng):
    plan = loiternet.plan(rng.uniform(0, 1100, (300, 2)), overrides=QUICK)
    assert plan.fleets[0] == (plan.n_uavs, pytest.approx(plan.power_w.sum()), plan.lifetime_s)
    assert plan.fleets[-1].n_uavs > plan.n_uavs
    assert plan.fleets[-1].lifetime_s > plan.lifetime_s


def test_given_batteries_set_the_fleet():
    plan = loiternet.plan([[0, 0]], batteries_j=[3e5, 2e5], objective="lifetime")
    assert plan.lifetime_s == pytest.approx(2e5 / plan.parameters.floor_w, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sensors": [1, 2, 3]}, "two columns"),
        ({"sensors": [[0, 0], [np.nan, 1]]}, r"row\(s\) 1"),
        ({"sensors": [[0, 0], [200_000, 0]]}, "100 km"),
        ({"sensors": np.indices((90, 90)).reshape(2, -1).T * 1000}, "limit is 500"),
        ({"uavs": 501}, "1 to 500"),
        ({"sink": (1, 2, 3)}, "two numbers"),
        ({"sink": (1e7, 0)}, "not within 100 km"),
        ({"objective": "speed"}, "power or lifetime"),
        ({"overrides": ["study.realizations=3"]}, "study only"),
        ({"overrides": ["mission.period_s=2"]}, "can fly no circle"),
        ({"overrides": ["radio.link_margin_m=220"]}, "link_margin_m"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        loiternet.plan(**{"sensors": [[0, 0]]} | arguments)
