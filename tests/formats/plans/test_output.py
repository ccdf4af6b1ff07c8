import csv
import errno
import json
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pyogrio
import pytest
import shapely

import loiternet
from cases import chain
from loiternet import InputError
from loiternet.formats.plans.folder import MANIFEST, replace_files
from loiternet.formats.plans.plan_json import plan_text, schema_text
from loiternet.model.parameters import OPTIONAL_RULES
from oracles import position
from studies import ROOT, contents


@pytest.fixture(scope="module")
def saved(orchard, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    loiternet.save(orchard, folder)
    return folder


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_plan_json_fits_its_schema_and_loads_whole(orchard, saved):
    text = (saved / "plan.json").read_text()
    jsonschema.validate(json.loads(text), json.loads((saved / "plan.schema.json").read_text()))
    loaded = loiternet.load(saved / "plan.json")
    assert plan_text(loaded) == text
    assert loaded.orbits.phase_rad.tolist() == orchard.orbits.phase_rad.tolist()


def test_a_plan_is_made_for_the_air_of_its_site_and_is_saved_again_unchanged(tmp_path):
    settings = ["aircraft=small", "flight.ceiling_m=90", "flight.height_step_m=25"]
    low, high = (
        loiternet.plan([[47.1, 8.1]], crs=4326, overrides=[*settings, *site])
        for site in ([], ["radio.altitude_m=60", "flight.site_elevation_m=1940"])
    )
    ratio = 1.0066 / 1.225  # the standard atmosphere's table, at 2,000 m
    p, at_sea = high.parameters, low.parameters
    assert [p.min_speed_m_s, p.max_speed_m_s, p.c1, p.c2] == pytest.approx(
        [11 / ratio**0.5, 20 / ratio**0.5, at_sea.c1 * ratio, at_sea.c2 / ratio], rel=2e-4
    )
    loiternet.save(high, tmp_path / "a", progress=print)
    loiternet.save(loiternet.load(tmp_path / "a/plan.json"), tmp_path / "b", progress=print)
    assert json.loads((tmp_path / "a/plan.json").read_text())["version"] == 1
    for name in ("plan.json", "uav-000.waypoints", "uav-000.lua"):
        assert (tmp_path / "a" / name).read_text() == (tmp_path / "b" / name).read_text()


def test_the_documented_schema_is_current():
    documented = json.loads((ROOT / "docs/plan.schema.json").read_text())
    assert documented == json.loads(schema_text()), "copy plan.schema.json from any plan to docs/"


def test_a_version_1_plan_with_only_the_required_keys_verifies():
    plan = loiternet.load(ROOT / "tests/data/plan-v1.json")
    assert loiternet.verify(plan) == []
    assert (plan.sensor_ids, plan.routes.slot.tolist()) == (["a", "b"], [20, 0, 20])


@pytest.mark.parametrize(
    "name", ["plan-v1-orchard.json", "plan-v2.json", "plan-v3.json", "plan-v4.json"]
)
def test_a_plan_of_each_released_version_verifies_and_is_written_back_whole(name):
    path = ROOT / "tests/data" / name
    plan = loiternet.load(path)
    assert loiternet.verify(plan) == []
    assert json.loads(plan_text(plan)) == json.loads(path.read_text())


@pytest.mark.parametrize("rule", OPTIONAL_RULES)
def test_a_plan_with_a_tolerance_has_a_version_that_the_first_release_refuses(rule):
    assert json.loads(plan_text(chain()))["version"] == 1
    document = json.loads(plan_text(chain(**{rule: 1.0})))
    version = 2 if "tolerance" in rule or "interference" in rule else 3
    assert (document["version"], document["parameters"][rule]) == (version, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 5, "uavs": "new"}, "loiternet-plan version 5.*Upgrade"),
        ({"format": "other"}, "lacks"),
        ({"sink": {"x_m": float("nan"), "y_m": 0}}, "sink.x_m"),
        ({"uavs": []}, "uavs"),
        ({"sensors": [{"id": "a", "x_m": 0, "y_m": 0, "uav": 0.5}]}, "sensors.0.uav"),
    ],
)
def test_a_file_that_is_no_plan_of_ours_is_refused(saved, tmp_path, change, message):
    (tmp_path / "a.json").write_text(
        json.dumps(json.loads((saved / "plan.json").read_text()) | change)
    )
    with pytest.raises(InputError, match=message):
        loiternet.load(tmp_path / "a.json")


def test_the_tables_hold_the_plan(orchard, saved):
    given, written = rows(ROOT / "examples/orchard.csv"), rows(saved / "assignment.csv")
    assert [(r["id"], float(r["latitude"])) for r in written] == [
        (r["id"], pytest.approx(float(r["latitude"]), abs=1e-7)) for r in given
    ]
    positions = rows(saved / "positions.csv")
    assert len(positions) == 41 * orchard.n_uavs
    for row in positions[::17]:
        at = position(orchard.orbits, None, int(row["uav"]), float(row["time_s"]), 20)
        assert [float(row["x_m"]), float(row["y_m"])] == pytest.approx(at, abs=1e-3)
    arrivals = [row["end_s"] for row in rows(saved / "hops.csv") if row["to"] == "sink"]
    assert arrivals == [row["delay_s"] for row in rows(saved / "uavs.csv")]


def test_no_id_becomes_a_formula(tmp_path):
    ids = ["=1+1", "+x", "-x", "@x", "007", 'a;=b,"c"\nd', "é"]
    spots = np.arange(14.0).reshape(7, 2)
    loiternet.save(replace(loiternet.plan(spots), sensor_ids=ids), tmp_path)
    written = [row["id"] for row in rows(tmp_path / "assignment.csv")]
    assert written == [f"'{name}" for name in ids[:4]] + ids[4:]
    assert loiternet.load(tmp_path / "plan.json").sensor_ids == ids
    assert not list(tmp_path.glob("*.waypoints"))


def test_gdal_reads_the_geojson_and_no_circle_wraps_round_the_earth(tmp_path):
    loiternet.save(loiternet.plan([[-16.8, 179.9999], [-16.8, -179.9999]], crs=4326), tmp_path)
    sink, circle, *sensors = shapely.from_wkb(pyogrio.raw.read(tmp_path / "plan.geojson")[2])
    assert (abs(sink.x), [point.x for point in sensors]) == (180, [179.9999, -179.9999])
    assert circle.geom_type == "MultiLineString"
    assert circle.length < 0.01


def test_a_plan_that_fails_verification_is_not_written(orchard, tmp_path):
    with pytest.raises(InputError, match="link"):
        loiternet.save(replace(orchard, link_range_m=orchard.link_range_m / 2), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_new_plan_replaces_our_files_and_keeps_the_users(orchard, tmp_path):
    loiternet.save(orchard, tmp_path)
    mine = {"notes.txt": "a", "uav-008.plan": "b", "uavs.csv": "c"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    assert len(loiternet.save(loiternet.plan([[0, 0]]), tmp_path)) == 2
    assert [path.name for path in tmp_path.glob("uav-*")] == ["uav-008.plan"]
    kept = ("notes.txt", "uav-008.plan", "uavs.csv.edited-1")
    assert [(tmp_path / name).read_text() for name in kept] == list(mine.values())


def test_a_name_that_no_writer_declares_is_neither_written_nor_removed(tmp_path):
    replace_files(tmp_path, {"uav-000.lua": "mine"})
    (tmp_path / "uav-000.lua").rename(tmp_path / "uav-mine.lua")
    manifest = tmp_path / MANIFEST
    manifest.write_text(manifest.read_text().replace("uav-000", "uav-mine"))
    with pytest.raises(ValueError, match="not in the FILES of any writer"):
        replace_files(tmp_path, {"uav-mine.lua": "ours"})
    replace_files(tmp_path, {"plan.json": ""})
    assert (tmp_path / "uav-mine.lua").read_text() == "mine"


def test_a_file_of_the_users_with_one_of_our_names_is_never_replaced(orchard, tmp_path):
    (tmp_path / "positions.csv").write_text("mine")
    with pytest.raises(InputError, match=r"positions\.csv is in the way"):
        loiternet.save(orchard, tmp_path)
    assert list(contents(tmp_path)) == ["positions.csv"]


@pytest.mark.parametrize(
    ("method", "after", "fault"),
    [
        ("write_bytes", 3, OSError(errno.ENOSPC, "full")),
        ("replace", 5, KeyboardInterrupt()),
        ("replace", 31, OSError(errno.EIO, "lost")),
    ],
)
def test_a_run_that_fails_midway_leaves_the_earlier_plan_whole(
    orchard, tmp_path, monkeypatch, method, after, fault
):
    loiternet.save(orchard, tmp_path)
    before, other = contents(tmp_path), loiternet.plan([[0, 0]])
    real, calls = getattr(Path, method), iter(range(1000))

    def failing(*arguments):
        if next(calls) == after:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises(type(fault)):
        loiternet.save(other, tmp_path)
    assert contents(tmp_path) == before
