"""The orchard's exported files in ArduPlane's own simulator: see docs/flying.md."""

import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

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
HEIGHT_KEEPING_M = 2  # by how much the autopilot may miss the height of an item


@pytest.fixture
def fly(tmp_path, capsys):
    def one(u, trial):
        script = Path(__file__).with_name("simulator.py")
        run(tmp_path, "unshare", "-r", "--net", sys.executable, script, ".", u, trial, f"{u}")
        return next(tmp_path.glob(f"{u}/logs/*.BIN"))

    def fly(plan, uavs, trial):
        """Return the exit code of `check-flight`, what it said, and the logs."""
        loiternet.save(plan, tmp_path, progress=print)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            logs = list(pool.map(one, uavs, [trial] * len(uavs)))
        code = main(["check-flight", str(tmp_path / "plan.json"), *map(str, logs)])
        said = capsys.readouterr().out
        room = np.array([clearance_and_top_m(plan, *both) for both in zip(uavs, logs, strict=True)])
        with capsys.disabled():
            print(f"\n{said}Closest to another circle: {room[:, 0].min():.1f} m.")
            print(f"Highest: {room[:, 1].max():.1f} m.")
        assert room[:, 0].min() >= plan.parameters.min_separation_m - HEIGHT_KEEPING_M
        assert room[:, 1].max() <= plan.site.ceiling_m
        return code, said, logs

    return fly


def clearance_and_top_m(plan, u, path):
    with DFReader_binary(str(path)) as log:
        rows = [
            (m.Lat, m.Lng, m.RelHomeAlt) for m in iter(lambda: log.recv_match(type="POS"), None)
        ]
    latitude, longitude, height_m = np.array(rows).T
    at_m = np.column_stack(Transformer.from_crs(4326, plan.crs).transform(latitude, longitude))
    beside_m = np.linalg.norm(at_m[:, None] - plan.orbits.centre_m, axis=2) - plan.orbits.radius_m
    apart_m = np.hypot(beside_m, height_m[:, None] - plan.parameters.altitude_m)
    return np.delete(apart_m, u, axis=1).min(), height_m.max()


@pytest.mark.parametrize(("elevation_m", "every"), [(0, 1), (1500, 3)])
def test_the_uavs_hold_their_schedule_for_ten_laps(fly, elevation_m, every):
    settings = ["aircraft=small", "tolerance=flight", f"flight.site_elevation_m={elevation_m}"]
    plan = loiternet.plan(ROOT / "examples/orchard.csv", overrides=settings)
    uavs = range(0, plan.n_uavs, every)
    code, said, _ = fly(plan, uavs, "steady")
    rows = re.findall(r"(?m)^ *\d+ +\d+ +([\d.]+) +([\d.]+) +([\d.]+) ", said)
    assert (code, len(rows)) == (0, len(uavs))
    for laps, timing_s, position_m in rows:
        assert float(laps) >= 10
        assert float(timing_s) <= 0.5
        assert float(position_m) <= 5


def test_a_gps_glitch_fails_the_check_which_names_its_time(fly, flyable):
    code, said, _ = fly(flyable, [3], "glitch")
    first_s = re.search(r"UAV 3, .* \((\d+) to \d+ s after boot\): outside", said)[1]
    assert code == 1
    assert 480 <= int(first_s) <= 510


def test_after_rtl_it_rejoins_over_the_other_circles_and_then_flies_the_way_home(fly, flyable):
    _, said, (log,) = fly(flyable, [2], "rejoin")
    assert re.search(r"\(48\d to \d+ s after boot\): .*not in AUTO", said)
    told = (log.parents[1] / "messages.txt").read_text()
    assert re.search(r"(?s)let go, not in AUTO.*Mission: 5 WP.*joining.*Mission: 12 Loit", told)
