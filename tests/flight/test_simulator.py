"""The orchard's exported files in ArduPlane's own simulator: see docs/flying.md."""

import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple

import numpy as np
import pytest
from pymavlink.DFReader import DFReader_binary
from pyproj import Transformer

import loiternet
from loiternet.cli import main
from studies import ROOT, run

pytestmark = pytest.mark.skipif(
    "LOITERNET_ARDUPLANE" not in os.environ, reason="no simulator is named"
)
AUTO, LOITER = 10, 7  # a mode, and an item's number
HEIGHT_KEEPING_M = 2  # by how much the autopilot may miss the height of an item
BETWEEN_RUNS_M = 0.5  # by how much two runs of one flight may differ
README, TIGHT, HIGH = (
    "mission.max_period_s=40",
    "mission.period_s=20",
    "flight.site_elevation_m=1500",
)


class Flight(NamedTuple):
    code: int  # of `check-flight`
    said: str  # by `check-flight`
    told: str  # to the ground station of the first UAV
    swing_m: float  # the farthest outside its circle, on its loiter at the height of the circles


@cache
def orchard(setting):
    settings = ["aircraft=small", "tolerance=flight", setting]
    return loiternet.plan(ROOT / "examples/orchard.csv", overrides=settings)


@pytest.fixture
def fly(tmp_path, capsys):
    def fly(plan, uavs, trial, with_script=True):
        folder = Path(mkdtemp(dir=tmp_path))
        loiternet.save(plan, folder, progress=lambda note: None)
        if not with_script:
            for script in folder.glob("*.lua"):
                script.unlink()

        def one(u):
            script = Path(__file__).with_name("simulator.py")
            run(folder, "unshare", "-r", "--net", sys.executable, script, ".", u, trial, f"{u}")
            return next(folder.glob(f"{u}/logs/*.BIN"))

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            logs = list(pool.map(one, uavs))
        code = main(["check-flight", str(folder / "plan.json"), *map(str, logs)])
        said = "".join(capsys.readouterr())
        extremes = np.array([extremes_m(plan, *both) for both in zip(uavs, logs, strict=True)])
        closest_m, (top_m, swing_m) = extremes[:, 0].min(), extremes[:, 1:].max(axis=0)
        with capsys.disabled():
            print(f"\n{said}Closest to another circle: {closest_m:.1f} m.")
            print(f"Highest: {top_m:.1f} m. Widest swing: {swing_m:.1f} m.")
        assert closest_m >= plan.parameters.min_separation_m - HEIGHT_KEEPING_M
        assert top_m <= plan.site.ceiling_m
        return Flight(code, said, (logs[0].parents[1] / "messages.txt").read_text(), swing_m)

    return fly


def extremes_m(plan, u, path):
    """Return the least distance to another circle, the greatest height and the swing, in AUTO."""
    rows, mode, item = [], None, 0
    with DFReader_binary(str(path)) as log:
        while m := log.recv_match(type=["POS", "MODE", "MISE"]):
            if m.get_type() == "MODE":
                mode = m.ModeNum
            elif m.get_type() == "MISE":
                item = m.CNum
            elif mode == AUTO:
                rows.append((m.Lat, m.Lng, m.RelHomeAlt, item))
    latitude, longitude, height_m, item = np.array(rows).T
    at_m = np.column_stack(Transformer.from_crs(4326, plan.crs).transform(latitude, longitude))
    beside_m = np.linalg.norm(at_m[:, None] - plan.orbits.centre_m, axis=2) - plan.orbits.radius_m
    above_m = height_m - plan.parameters.altitude_m
    apart_m = np.delete(np.hypot(beside_m, above_m[:, None]), u, axis=1)
    circling = (item == LOITER) & (np.abs(above_m) < HEIGHT_KEEPING_M)
    return apart_m.min(), height_m.max(), beside_m[circling, u].max()


@pytest.mark.parametrize(("setting", "every"), [(README, 1), (TIGHT, 1), (HIGH, 3)])
def test_the_uavs_hold_their_schedule_for_ten_laps(fly, setting, every):
    uavs = range(0, orchard(setting).n_uavs, every)
    flight = fly(orchard(setting), uavs, "steady")
    rows = re.findall(r"(?m)^ *\d+ +\d+ +([\d.]+) +([\d.]+) +([\d.]+) ", flight.said)
    assert (flight.code, len(rows)) == (0, len(uavs))
    for laps, timing_s, position_m in rows:
        assert float(laps) >= 10
        assert float(timing_s) <= 0.5
        assert float(position_m) <= 5


@pytest.mark.parametrize(
    ("setting", "trial"), [(README, "windy"), (TIGHT, "windy"), (TIGHT, "wind rises")]
)
def test_in_too_much_wind_the_swing_is_no_wider_than_with_no_script(fly, setting, trial):
    flight, with_none = (fly(orchard(setting), [3], trial, script) for script in (True, False))
    assert flight.swing_m <= with_none.swing_m + BETWEEN_RUNS_M
    _, afterwards = flight.told.split("gave up, too much wind", 1)
    assert "joining" not in afterwards


def test_a_gps_glitch_fails_the_check_which_names_its_time(fly):
    flight = fly(orchard(TIGHT), [3], "glitch")
    first_s = re.search(r"UAV 3, .* \((\d+) to \d+ s after boot\): outside", flight.said)[1]
    assert flight.code == 1
    assert 480 <= int(first_s) <= 510


def test_after_rtl_it_rejoins_over_the_other_circles_and_then_flies_the_way_home(fly):
    flight = fly(orchard(TIGHT), [2], "rejoin")
    assert re.search(r"\(48\d to \d+ s after boot\): .*not in AUTO", flight.said)
    steps = r"(?s)let go, not in AUTO.*Mission: 5 WP.*joining.*Mission: 12 Loit"
    assert re.search(steps, flight.told)


def test_a_rejoin_on_the_way_home_passes_beneath_the_other_circles(fly):
    told = fly(orchard(README), [3], "rejoin on the way home").told
    assert re.findall(r"Mission: (\d+)", told)[-2:] == ["8", "12"]
