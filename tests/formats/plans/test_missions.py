"""Missions, as pymavlink reads them back."""

import itertools
import json
import re
from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import pytest
import shapely
from pymavlink import mavparm, mavwp
from pymavlink.dialects.v20 import common as mavlink
from pyproj import Geod, Transformer

import loiternet
from cases import chain
from loiternet.formats.plans import missions as writer
from loiternet.formats.plans.transit import plan_transit
from loiternet.model.channel import Channel
from loiternet.model.ground import Grid, Ground
from loiternet.model.plan import Site
from loiternet.verifier.transit import verify_transit
from studies import ROOT

LOITER = 7  # the item's number
ORCHARD = loiternet.load(ROOT / "tests/data/plan-v2.json")


def export(plan, folder):
    """Return each UAV's items, and what the operator was told."""
    said, missions = [], []
    loiternet.save(plan, folder, progress=said.append)
    for path in sorted(folder.glob("*.waypoints")):
        assert all(line.count("\t") == 11 for line in path.read_text().splitlines()[1:])
        (loader := mavwp.MAVWPLoader()).load(str(path))
        missions.append(loader.wpoints)
    return missions, " ".join(said)


@cache
def projection(crs):
    return Transformer.from_crs("EPSG:4326", crs)


def place_m(plan, item):
    return projection(plan.crs).transform(item.x, item.y)


def test_the_orchard_needs_at_most_13_small_aircraft(flyable):
    assert flyable.n_uavs <= 13


def test_the_circles_that_are_read_back_still_verify(flyable, tmp_path):
    missions, _ = export(flyable, tmp_path)
    for u, mission in enumerate(missions):
        speed, loiter = mission[LOITER - 1 : LOITER + 1]
        assert (speed.command, loiter.command, loiter.frame) == (178, 17, 3)
        assert speed.param2 == pytest.approx(2 * np.pi * abs(loiter.param3) / 20, rel=0.004)
        document = json.loads((tmp_path / f"uav-{u:03}.plan").read_text())
        assert {"fileType", "groundStation", "geoFence", "rallyPoints"} <= document.keys()
        assert isinstance(document["mission"]["cruiseSpeed"], int)  # for Mission Planner
        assert document["mission"]["globalPlanAltitudeMode"] == 1  # above home
        assert document["mission"]["hoverSpeed"] > 0
        items = document["mission"]["items"]
        assert all(len(item["params"]) == 7 and item["autoContinue"] is True for item in items)
        assert items[LOITER - 1]["params"] == pytest.approx(
            [0, 0, loiter.param3, 0, loiter.x, loiter.y, loiter.z]
        )
    radii = np.array([int(items[LOITER].param3) for items in missions])  # as ArduPlane truncates it
    centres = np.array([place_m(flyable, items[LOITER]) for items in missions])
    assert 0 < (radii > 0).sum() < flyable.n_uavs
    assert centres == pytest.approx(flyable.orbits.centre_m, abs=0.01)
    assert np.abs(radii).tolist() == flyable.orbits.radius_m.tolist()
    flown = flyable.orbits._replace(centre_m=centres, direction=-np.sign(radii))
    assert loiternet.verify(replace(flyable, orbits=flown)) == []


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
    sheet = (tmp_path / "launch.txt").read_text()
    assert "PX4 runs no such script" in sheet
    assert "network is whole" not in said + sheet


def test_a_high_site_gets_equivalent_airspeed(flyable, tmp_path):
    height_m = 1500 - flyable.parameters.altitude_m
    (items, *_), _ = export(replace(flyable, site=Site(site_elevation_m=height_m)), tmp_path)
    # The standard atmosphere has 1.0581 kg/m³ at 1,500 m.
    true_m_s = items[LOITER - 1].param2 * np.sqrt(1.225 / 1.0581)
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


def pair(gap_m=100.0, sink_m=(0.0, 0.0), site=Site(), **rules):  # noqa: B008
    """Two circles of 100 m that keep a separation of 20 m, to the east of the sink."""
    plan = chain(
        **{"link_range_m": 9999, "coverage_radius_m": 9999, "min_separation_m": 20} | rules
    )
    orbits = plan.orbits._replace(
        centre_m=np.array([[250.0, 0], [450 + gap_m, 0]]),
        phase_rad=np.zeros(2),
        direction=np.ones(2, int),
    )
    return replace(plan, orbits=orbits, sink_m=np.array(sink_m), crs="EPSG:32632", site=site)


@pytest.mark.parametrize(
    ("plan", "refusal", "just_enough"),
    [
        (pair(gap_m=29, position_tolerance_m=5), "within 29 m", pair(30, position_tolerance_m=5)),
        (pair(altitude_m=31), "no room to take off beneath", pair(altitude_m=32)),
        (pair(altitude_m=101), "the ceiling is 120 m", pair(altitude_m=100)),
        (
            pair(altitude_m=60, site=Site(ceiling_m=79)),
            "raise flight.ceiling_m",
            pair(altitude_m=60, site=Site(ceiling_m=80)),
        ),
        (pair(site=Site(height_step_m=19)), "Raise flight.height_step_m to 20", pair()),
    ],
)
def test_what_cannot_be_flown_safely_gets_no_missions(plan, refusal, just_enough, tmp_path):
    assert len(export(just_enough, tmp_path)[0]) == 2
    missions, said = export(plan, tmp_path)
    assert (missions, refusal in said) == ([], True)
    assert not (tmp_path / "launch.txt").exists()


def test_one_refusal_names_every_height_that_must_change(tmp_path):
    _, said = export(pair(min_separation_m=60), tmp_path)
    asked = {key: int(to) for key, to in re.findall(r"aise \w+\.(\w+) to (\d+)", said)}
    assert asked == {"height_step_m": 60, "altitude_m": 72, "ceiling_m": 132}
    mended = pair(min_separation_m=60, altitude_m=asked.pop("altitude_m"), site=Site(**asked))
    assert len(export(mended, tmp_path)[0]) == 2


def test_a_step_that_breaks_the_ceiling_is_named_as_a_remedy(tmp_path):
    _, said = export(pair(altitude_m=90, site=Site(height_step_m=40)), tmp_path)
    assert "lower radio.altitude_m, or flight.height_step_m." in said


@pytest.mark.parametrize("plan", [ORCHARD, pair(sink_m=(250, 0)), pair(sink_m=(-300, 0))])
def test_no_way_out_or_home_comes_near_another_circle(plan, tmp_path):
    missions, _ = export(plan, tmp_path)
    altitude_m, crossed = plan.parameters.altitude_m, 0
    assert max(item.z for items in missions for item in items) < 100
    for (u, items), v in itertools.product(enumerate(missions), range(plan.n_uavs)):
        disc = shapely.Point(plan.orbits.centre_m[v]).buffer(1.2 * plan.orbits.radius_m[v] + 20)
        way = [item for item in items if item.command != 178]
        for start, end in itertools.pairwise(way):
            radius_m = {17: end.param3, 31: end.param2}.get(end.command, 0)
            leg = shapely.LineString(
                [place_m(plan, end if radius_m else start), place_m(plan, end)]
            )
            if u != v and leg.buffer(1.2 * abs(radius_m) + 0.01).intersects(disc):
                crossed += 1
                low, high = sorted([start.z, end.z])
                assert high <= altitude_m - 19.99 or low >= altitude_m + 19.99, (u, v)
    assert crossed


def test_the_climb_has_room_among_circles_that_surround_the_sink():
    around = 330 * np.exp(2j * np.pi * np.arange(13) / 13)
    orbits = ORCHARD.orbits._replace(centre_m=np.column_stack([around.real, around.imag]))
    plan = replace(ORCHARD, orbits=orbits, sink_m=np.array([60.0, 0]))
    climb = plan_transit(plan).ways_home[0][-1].to_m
    # An aircraft may swing 90 m from the centre of its climb, and fly a circle a fifth too wide.
    assert (np.abs(climb - around) >= 90 + 1.2 * orbits.radius_m + 30).all()


def changed(transit, part, u, k, **values):
    ways = [list(way) for way in getattr(transit, part)]
    ways[u][k] = ways[u][k]._replace(**values)
    return transit._replace(**{part: ways})


def test_the_check_of_the_transit_finds_each_kind_of_fault():
    transit, third = plan_transit(ORCHARD), complex(*ORCHARD.orbits.centre_m[3])
    assert verify_transit(ORCHARD, transit) == []
    for wrong, message in [
        (changed(transit, "ways_out", 1, 3, height_m=121), "UAV 1 is too high"),
        (changed(transit, "ways_out", 1, 3, height_m=77), "leg of UAV 1 is too close"),
        (changed(transit, "ways_home", 1, 1, height_m=70), "leg of UAV 1 is too close"),
        (changed(transit, "ways_home", 1, 2, to_m=third + 107), "to the circle of UAV 3"),
        (changed(transit, "ways_out", 0, 3, radius_m=250), "loiter of UAV 0 is too close"),
        (transit._replace(launch_s=transit.launch_s / 4), "too close on their way out"),
    ]:
        assert message in " ".join(map(str, verify_transit(ORCHARD, wrong)))


def test_a_transit_that_fails_its_check_is_not_written(monkeypatch, tmp_path):
    hurried = plan_transit(ORCHARD)._replace(launch_s=np.arange(13.0))
    monkeypatch.setattr(writer, "plan_transit", lambda plan: hurried)
    missions, said = export(ORCHARD, tmp_path)
    assert (missions, "the transit fails its check" in said) == ([], True)


def test_the_transit_passes_its_check_on_random_fields(rng):
    grid = np.array(list(itertools.product(range(-3, 4), repeat=2)))
    for _ in range(20):
        radius_m = rng.integers(30, rng.choice([40, 150]), 13).astype(float)
        centre_m = rng.permutation(grid)[:13] * (2 * radius_m.max() + rng.uniform(31, 100))
        orbits = ORCHARD.orbits._replace(centre_m=centre_m, radius_m=radius_m)
        plan = replace(ORCHARD, orbits=orbits, sink_m=rng.uniform(-300, 300, 2))
        assert verify_transit(plan, plan_transit(plan)) == []


def test_the_launch_sheet_gives_the_order_the_heading_the_items_and_the_times(tmp_path):
    missions, said = export(ORCHARD, tmp_path)
    sheet = (tmp_path / "launch.txt").read_text()
    rows = re.findall(r"(?m)^ +\d+ +(\d+) +(\d+):(\d+) +(\d+):(\d+) +(\d+):(\d+)$", sheet)
    order, *clock = np.array(rows, int).T
    launch, on_schedule, turn = np.array(clock[::2]) + np.array(clock[1::2]) / 60
    sheet = " ".join(sheet.split())

    home, take_off, _, _, climb, *_ = items = missions[0]
    far_m = np.hypot(*(ORCHARD.orbits.centre_m - place_m(ORCHARD, climb)).T)
    assert order.tolist() == np.argsort(-far_m).tolist()
    heading = Geod(ellps="WGS84").inv(home.y, home.x, take_off.y, take_off.x)[0] % 360
    assert f"heading of {heading:03.0f} degrees" in sheet
    sectors = [
        range(int(a), int(b) + 360 * (b < a) + 1)
        for a, b in re.findall(r"(\d{3}) to (\d{3})", sheet)
    ]
    to_uav_3 = Geod(ellps="WGS84").inv(home.y, home.x, missions[3][LOITER].y, missions[3][LOITER].x)
    clear = {degrees % 360 for sector in sectors for degrees in sector}
    assert round(heading) in clear
    assert round(to_uav_3[0]) % 360 not in clear
    leave = int(re.search(r"set the current mission item to (\d+)", sheet)[1])
    assert (items[leave - 1].command, items[leave].command) == (17, 31)
    low, high = map(int, re.search(r"way home, those items are (\d+) and (\d+)", sheet).groups())
    assert (items[low].command, items[low].z) == (17, take_off.z)
    assert (high > leave, items[high].command) == (True, 16)
    assert 'wait until the ground station shows "loiternet N: mission found, ready"' in sheet

    # Each needs time to get home within its endurance, and to let the next follow.
    home_min = far_m[order] / 12.3 / 60
    assert (turn + home_min < launch + (ORCHARD.battery_j / ORCHARD.power_w)[order] / 60).all()
    assert (np.diff(turn) > home_min[:-1]).all()
    whole, runs = on_schedule.max(), turn.min() - on_schedule.max()
    printed = [float(minutes) for minutes in re.findall(r"about (\d+) min", said)]
    assert printed == pytest.approx([whole, runs], abs=0.52)


def test_a_take_off_that_must_pass_beneath_a_circle_gets_a_warning(tmp_path):
    assert "beneath a circle" in export(pair(sink_m=(250, 0)), tmp_path)[1]
    assert "Warning: the take-off passes beneath" in (tmp_path / "launch.txt").read_text()
    assert "beneath a circle" not in export(pair(), tmp_path)[1]


def test_the_launch_sheet_names_the_site_that_it_is_for(tmp_path):
    export(pair(site=Site(site_elevation_m=2200)), tmp_path)
    assert "a site 2200 m above sea level" in (tmp_path / "launch.txt").read_text()


def test_an_aircraft_that_must_turn_before_the_network_is_whole_gets_no_missions(tmp_path):
    weak = replace(ORCHARD, battery_j=ORCHARD.battery_j / 3)
    missions, said = export(weak, tmp_path)
    assert (missions, "this aircraft cannot fly this field" in said) == ([], True)
    assert not (tmp_path / "launch.txt").exists()
    assert "fewer UAVs" not in said
    more = int(re.search(r"over (\d+)% more", said)[1]) / 100
    assert export(replace(weak, battery_j=weak.battery_j * (1 + more)), tmp_path)[0]
    assert not export(replace(weak, battery_j=weak.battery_j * (1 + 0.8 * more)), tmp_path)[0]


def test_a_climb_is_aimed_5_m_high_where_the_ceiling_has_room(tmp_path):
    # ArduPlane ends a LOITER_TO_ALT within 5 m of its height.
    (items, _), said = export(pair(altitude_m=95), tmp_path)
    assert [item.z for item in items if item.command == 31] == [120, 120, 75]
    assert (items[LOITER - 2].z, "5 m low" in said) == (115, False)
    (items, _), said = export(pair(altitude_m=96), tmp_path)
    assert (max(item.z for item in items), "5 m low" in said) == (116, True)


def over_a_pit(depth_m):
    """Return the pair at 80 m, over level ground that has a pit beneath the first circle."""
    grid, channel = Grid(-1000 - 1000j, 10.0, (200, 200)), Channel("suburban", 120, 2.5e9)
    level_m = np.zeros(grid.shape)
    lowest_m = np.where(np.abs(grid.centres_m() - 350) < 10, -depth_m, level_m)
    ground = Ground(grid, level_m, lowest_m, np.zeros(2), 400.0, False, 20.0, channel)
    return replace(pair(altitude_m=80, site=Site(site_elevation_m=400)), ground=ground)


@pytest.mark.parametrize(("depth_m", "top_m"), [(15, 105), (16, 100)])
def test_a_climb_is_aimed_high_only_within_the_ceiling_above_the_ground(tmp_path, depth_m, top_m):
    (items, _), said = export(over_a_pit(depth_m), tmp_path)
    assert max(item.z for item in items[1:]) == top_m
    assert ("5 m low" in said) == (top_m == 100)


def sheet_of(plan):
    return " ".join(writer.plan_missions(plan)[0]["launch.txt"].split())


@pytest.mark.parametrize(("altitude_m", "top_m"), [(95, 120), (96, 116)])
def test_the_sheet_gives_the_greatest_height_of_the_missions(altitude_m, top_m):
    sheet = sheet_of(pair(altitude_m=altitude_m))
    assert f"goes up to {top_m} m" in sheet
    assert f"with its altitude above {top_m} m" in sheet


def test_over_known_ground_the_sheet_says_that_a_rejoin_is_not_checked_against_it():
    warning = "The script knows nothing of the ground"
    assert (warning in sheet_of(over_a_pit(0)), warning in sheet_of(pair())) == (True, False)


def test_qgroundcontrol_gets_the_same_parameters_in_its_five_columns(tmp_path):
    export(pair(), tmp_path)
    (two_columns := mavparm.MAVParmDict()).load(str(tmp_path / "uav-000.param"))
    lines = (tmp_path / "uav-000.params").read_text().splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")]
    assert {name: float(value) for _, _, name, value, _ in rows} == dict(two_columns)
    assert ["1", "1", "SCR_HEAP_SIZE", mock.ANY, str(mavlink.MAV_PARAM_TYPE_INT32)] in rows


def test_remarks_are_paragraphs_of_the_launch_sheet():
    files, _ = writer.plan_missions(pair(), remarks=["Mind the mast.", "Mind the hill."])
    assert {"Mind the mast.", "Mind the hill."} <= set(files["launch.txt"].split("\n\n"))
