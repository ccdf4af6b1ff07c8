"""Missions, as pymavlink reads them back."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from pymavlink import mavwp
from pyproj import Transformer

import loiternet
from cases import chain
from loiternet.model.plan import Site


def export(plan, folder):
    """Return each UAV's items, and what the operator was told."""
    said, missions = [], []
    loiternet.save(plan, folder, progress=said.append)
    for path in sorted(folder.glob("*.waypoints")):
        assert all(line.count("\t") == 11 for line in path.read_text().splitlines()[1:])
        (loader := mavwp.MAVWPLoader()).load(str(path))
        missions.append(loader.wpoints)
    return missions, " ".join(said)


def place_m(plan, item):
    return Transformer.from_crs("EPSG:4326", plan.crs).transform(item.x, item.y)


def test_the_orchard_needs_at_most_13_small_aircraft(flyable):
    assert flyable.n_uavs <= 13


def test_the_circles_that_are_read_back_still_verify(flyable, tmp_path):
    missions, _ = export(flyable, tmp_path)
    for u, (_, _, speed, *_, loiter) in enumerate(missions):
        assert (speed.command, loiter.command, loiter.frame) == (178, 17, 3)
        assert speed.param2 == pytest.approx(2 * np.pi * abs(loiter.param3) / 20, rel=0.004)
        document = json.loads((tmp_path / f"uav-{u:03}.plan").read_text())
        assert {"fileType", "groundStation", "geoFence", "rallyPoints"} <= document.keys()
        items = document["mission"]["items"]
        assert all(len(item["params"]) == 7 and item["autoContinue"] is True for item in items)
        assert items[-1]["params"] == pytest.approx(
            [0, 0, loiter.param3, 0, loiter.x, loiter.y, loiter.z]
        )
    radii = np.array([int(items[-1].param3) for items in missions])  # as ArduPlane truncates it
    centres = np.array([place_m(flyable, items[-1]) for items in missions])
    assert 0 < (radii > 0).sum() < flyable.n_uavs
    assert centres == pytest.approx(flyable.orbits.centre_m, abs=0.01)
    assert np.abs(radii).tolist() == flyable.orbits.radius_m.tolist()
    flown = flyable.orbits._replace(centre_m=centres, direction=-np.sign(radii))
    assert loiternet.verify(replace(flyable, orbits=flown)) == []


def test_no_aircraft_on_its_way_passes_through_where_another_circles_or_comes_down(
    flyable, tmp_path
):
    missions, _ = export(flyable, tmp_path)
    loiter_m, crossed = flyable.parameters.altitude_m, 0
    for (u, items), (v, others) in itertools.permutations(enumerate(missions), 2):
        disc = shapely.Point(flyable.orbits.centre_m[v]).buffer(1.2 * flyable.orbits.radius_m[v])
        way = [item for item in items[1:] if item.command != 178]
        for start, end in itertools.pairwise(way):
            leg = shapely.LineString([place_m(flyable, start), place_m(flyable, end)])
            if leg.buffer(end.param2 + 1).intersects(disc):
                crossed += 1
                low, high = sorted([start.z, end.z])
                assert high <= loiter_m - 19.99 or low >= others[-2].z + 19.99, (u, v)
    assert crossed


def test_the_take_off_has_a_heading_and_a_height_that_px4_accepts(flyable, tmp_path):
    missions, said = export(replace(flyable, site=Site("px4")), tmp_path)
    for home, take_off, _, first, *_ in missions:
        assert np.hypot(*np.subtract(place_m(flyable, take_off), place_m(flyable, home))) > 50
        assert np.hypot(*np.subtract(place_m(flyable, first), place_m(flyable, home))) < 900
        assert take_off.z >= 11
    assert json.loads((tmp_path / "uav-000.plan").read_text())["mission"]["firmwareType"] == 12
    assert not list(tmp_path.glob("*.lua"))
    assert "PX4 runs no such script" in said
    assert "PX4 runs no such script" in (tmp_path / "report.html").read_text()


def test_a_high_site_gets_equivalent_airspeed(flyable, tmp_path):
    height_m = 1500 - flyable.parameters.altitude_m
    (items, *_), _ = export(replace(flyable, site=Site(site_elevation_m=height_m)), tmp_path)
    # The standard atmosphere has 1.0581 kg/m³ at 1,500 m.
    true_m_s = items[2].param2 * np.sqrt(1.225 / 1.0581)
    assert true_m_s == pytest.approx(flyable.orbits.speed_m_s(20)[0], rel=1e-3)


def test_circles_that_only_their_phases_keep_apart_get_no_missions(tmp_path):
    plan = replace(chain(link_range_m=999, coverage_radius_m=999), crs="EPSG:32632")
    crossing = plan.orbits._replace(
        centre_m=np.array([[250.0, 0], [400, 0]]), phase_rad=np.zeros(2), direction=np.ones(2, int)
    )
    missions, said = export(replace(plan, orbits=crossing), tmp_path)
    assert missions == []
    assert "UAVs 0 and 1 overlap" in said.replace("1 and 0", "0 and 1")
    assert len(export(plan, tmp_path)[0]) == 2
