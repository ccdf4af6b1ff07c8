"""Plans over made-up hills, against sums and missions that are read apart from the code."""

import json
import re
from dataclasses import replace

import jsonschema
import numpy as np
import pytest

import loiternet
from hills import (
    SMALL,
    heights_flown_m,
    knoll,
    lattice,
    place_of,
    raster,
    sensor_file,
    slope,
    suburban_loss_db,
    worst_loss_db,
)
from loiternet.cli import main
from loiternet.formats.plans.plan_json import plan_text, schema_text
from studies import ROOT, contents

PLACES = lattice(400, 3)


def planned(folder, ground, *settings, from_raster=False, places=PLACES, uavs=4, **options):
    """Return the plan, and all that was said. Its files are in folder/out."""
    said = []
    plan = loiternet.plan(
        sensor_file(folder / "field.csv", places, None if from_raster else ground),
        terrain=raster(folder / "ground.tif", ground, -600, 1000, 2) if from_raster else None,
        uavs=uavs,
        overrides=[*SMALL, *settings],
        progress=said.append,
        **options,
    )
    loiternet.save(plan, folder / "out", progress=said.append)
    return plan, "\n".join(said)


def has_missions(folder):
    return bool(list(folder.glob("out/uav-*.waypoints")))


@pytest.mark.parametrize("from_raster", [False, True])
def test_on_a_slope_every_sensor_is_in_reach_and_the_missions_clear_it(tmp_path, from_raster):
    ground = slope(60, 400)
    plan, said = planned(tmp_path, ground, from_raster=from_raster)
    p = plan.parameters
    assert worst_loss_db(plan, PLACES, ground) <= 85
    at_the_edge_db = suburban_loss_db(p.coverage_radius_m, p.altitude_m + np.array([-30, 30]))
    assert at_the_edge_db == pytest.approx([85, 85], abs=0.2)  # so no altitude covers more
    least_m, greatest_m = heights_flown_m(tmp_path / "out", ground)
    assert least_m >= 20
    assert greatest_m <= 120
    assert plan.site.site_elevation_m == pytest.approx(430, abs=1)
    assert ("guess" in said) != from_raster

    for name in ("launch.txt", "report.html"):
        text = " ".join((tmp_path / "out" / name).read_text().split())
        stated = re.search(r"least clearance .*? is (\d+) m, .*? at ([\d.]+), ([\d.]+\d)", text)
        stated_m, *where = map(float, stated.groups())
        assert 20 <= stated_m <= least_m
        beneath_m = stated_m + ground(place_of(*where)) - 430
        assert min(abs(beneath_m - p.altitude_m), abs(beneath_m - p.altitude_m + 20)) < 3


def test_a_knoll_that_only_the_terrain_file_shows_is_not_flown_into(tmp_path):
    blind, _ = planned(tmp_path, slope(0))
    beneath_a_rim = 200 + 200j + complex(*blind.orbits.centre_m[0]) + blind.orbits.radius_m[0]
    ground = knoll(beneath_a_rim, 65, width_m=15)
    assert heights_flown_m(tmp_path / "out", ground)[0] < 0
    planned(tmp_path, ground, from_raster=True)
    assert heights_flown_m(tmp_path / "out", ground)[0] >= 20

    _, said = planned(tmp_path, knoll(beneath_a_rim, 300, width_m=30), from_raster=True)
    assert not has_missions(tmp_path)
    assert "no missions are written" in said


def test_the_take_off_and_the_climb_turn_away_from_a_hill(tmp_path):
    planned(tmp_path, slope(0))
    take_off = np.loadtxt(tmp_path / "out/uav-000.waypoints", skiprows=1)[1]
    heading = place_of(*take_off[8:10]) - (200 + 200j)
    ground = knoll(200 + 200j + 330 * heading / abs(heading), 90, width_m=25)
    assert heights_flown_m(tmp_path / "out", ground)[0] < 20
    planned(tmp_path, ground, from_raster=True)
    assert heights_flown_m(tmp_path / "out", ground)[0] >= 20


def test_circles_that_lack_their_clearance_are_raised(tmp_path):
    def bowl(at):  # level between the sensors, so that the first try is too low
        return 400 + np.clip(2 * (np.abs(at - (15 + 15j)) - 40), 0, 45)

    _, said = planned(tmp_path, bowl, from_raster=True, places=lattice(30, 2), uavs=1)
    assert said.count("Altitude: ") > 1
    assert "flat ground only" not in said


def test_a_hillside_gets_the_plan_for_flat_ground_with_the_counts_and_no_missions(tmp_path, capsys):
    field, out = sensor_file(tmp_path / "a.csv", PLACES, slope(300, 400)), tmp_path / "out"
    assert main(["plan", str(field), "--uavs", "4", "--out", str(out), *SMALL]) == 0
    said = capsys.readouterr().out
    assert "Verified" not in said
    assert re.search(r"flat ground only.* of 9 sensors are out of reach \(3 of them above", said)
    assert "flat ground only" in (out / "report.html").read_text()
    assert not has_missions(tmp_path)

    assert main(["verify", str(out / "plan.json")]) == 0
    assert "flat ground only" in capsys.readouterr().out
    with pytest.warns(UserWarning, match="no missions.*flat ground only"):
        loiternet.save(loiternet.load(out / "plan.json"), tmp_path / "again")


def test_an_altitude_and_an_elevation_that_are_set_are_kept(tmp_path):
    settings = ["radio.altitude_m=60", "flight.site_elevation_m=0"]
    plan, _ = planned(tmp_path, slope(60, 400), *settings)
    assert (plan.parameters.altitude_m, plan.site.site_elevation_m) == (60, 0)
    assert suburban_loss_db(plan.parameters.coverage_radius_m, 30) == pytest.approx(85, abs=0.05)


def test_a_coverage_radius_that_is_set_holds_on_level_ground_and_shrinks_on_a_slope(tmp_path):
    settings = ["radio.coverage_radius_m=400", "radio.altitude_m=60"]
    level, sloping = (planned(tmp_path, slope(m, 400), *settings)[0] for m in (0, 40))
    assert level.parameters.coverage_radius_m == 400
    loss_db = suburban_loss_db(sloping.parameters.coverage_radius_m, 40)
    assert loss_db == pytest.approx(suburban_loss_db(400, 60), abs=0.11)


def test_air_too_thin_for_the_aircraft_still_gets_a_plan_but_no_missions(tmp_path):
    _, said = planned(tmp_path, lambda at: 5000 + 0.01 * at.imag)
    assert re.search(r"in the air at 5,002 m, the aircraft can fly no circle.*period_s", said)
    assert not has_missions(tmp_path)


def test_with_heights_ignored_the_plan_is_that_of_a_file_with_none(tmp_path):
    ignored, _ = planned(tmp_path, slope(300, 400), elevation_column="none")
    assert "No heights were known" in (tmp_path / "out/launch.txt").read_text()
    plain, said = planned(tmp_path, None, "flight.clearance_m=99")
    assert plan_text(ignored) == plan_text(plain)
    assert json.loads(plan_text(plain))["version"] == 2
    assert "flight.clearance_m has no effect" in said


def test_a_plan_that_is_loaded_and_saved_gets_the_same_files(tmp_path):
    planned(tmp_path, slope(60, 400), from_raster=True)
    loiternet.save(loiternet.load(tmp_path / "out/plan.json"), tmp_path / "again", progress=print)
    assert has_missions(tmp_path)
    assert contents(tmp_path / "again") == contents(tmp_path / "out")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda plan: plan.update(version=3), 'Set "version" to 4'),
        (lambda plan: plan["ground"]["lowest_m"][0].pop(), "same shape"),
        (lambda plan: plan["ground"].update(clearence_m=50), "not a rule that is known"),
    ],
)
def test_a_damaged_ground_in_plan_json_is_refused(tmp_path, change, message):
    document = json.loads((ROOT / "tests/data/plan-v4.json").read_text())
    jsonschema.validate(document, json.loads(schema_text()))
    change(document)
    (tmp_path / "plan.json").write_text(json.dumps(document))
    with pytest.raises(loiternet.InputError, match=message):
        loiternet.load(tmp_path / "plan.json")


def test_a_ground_without_a_height_for_each_sensor_fails_verification():
    plan = loiternet.load(ROOT / "tests/data/plan-v4.json")
    short = replace(plan, ground=replace(plan.ground, sensor_heights_m=np.zeros(1)))
    assert [violation.rule for violation in loiternet.verify(short)] == ["form"]
