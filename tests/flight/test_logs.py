"""`loiternet check-flight`, on logs of flights whose errors are known."""

import re
import struct

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from pyproj import Transformer

import loiternet
from loiternet.cli import main
from oracles import position_in_wind
from studies import ROOT

PATH = ROOT / "tests/data/plan-v2.json"
START_S = 2450 * 604_800 - 100  # on the GPS clock
BOOT_S = np.arange(0, 160, 0.5)


def track(u, late_s=0.0, out_m=0.0, wind=0j, moved_m=0):
    """Return latitudes and longitudes in degrees times 10⁷."""
    plan = loiternet.load(PATH)
    centre = complex(*plan.orbits.centre_m[u])
    arm = position_in_wind(plan.orbits, None, u, START_S + BOOT_S - late_s, 20, wind) - centre
    at = centre + moved_m + arm * (1 + out_m / np.abs(arm))
    degrees = Transformer.from_crs(plan.crs, "EPSG:4326").transform(at.real, at.imag)
    return np.rint(1e7 * np.column_stack(degrees)).astype(int).tolist()


def write_bin(path, points, wind=0j):
    layouts = {
        1: (b"POS", b"QLL", b"TimeUS,Lat,Lng", "<Qii"),
        2: (b"GPS", b"QBIH", b"TimeUS,Status,GMS,GWk", "<QBIH"),
        3: (b"XKF2", b"QBff", b"TimeUS,C,VWN,VWE", "<QBff"),
    }
    own = (b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns", "<BB4s16s64s")
    with path.open("wb") as log:

        def write(kind, *values):
            log.write(bytes([0xA3, 0x95, kind]) + struct.pack(layouts.get(kind, own)[3], *values))

        for kind, (*words, packing) in ({128: own} | layouts).items():
            write(128, kind, 3 + struct.calcsize(packing), *words)
        for boot_s, point in zip(BOOT_S, points, strict=True):
            week, in_week_ms = divmod(round(1000 * (START_S + boot_s)), 604_800_000)
            write(2, round(1e6 * boot_s), 3, in_week_ms, week)
            write(3, round(1e6 * boot_s), 0, wind.imag, wind.real)
            write(1, round(1e6 * boot_s), *point)
    return str(path)


def write_tlog(path, points, wind=0j):
    with path.open("wb") as log:
        link = mavlink.MAVLink(log, 1, 1)
        for boot_s, point in zip(BOOT_S, points, strict=True):
            unix_us, ms = round(1e6 * (START_S + boot_s + 315_964_782)), round(1000 * boot_s)
            for message in (
                link.global_position_int_encode(ms, *point, 0, 0, 0, 0, 0, 0),
                link.system_time_encode(unix_us, ms),
                link.wind_encode(270 - np.degrees(np.angle(wind)), abs(wind), 0),
            ):
                log.write(struct.pack(">Q", unix_us + 7_000_000))  # the laptop's clock is out
                link.send(message)
    return str(path)


@pytest.fixture
def check(capsys, tmp_path):
    def check(*logs):
        code = main(["check-flight", str(PATH), *logs, "--plot", str(tmp_path / "a.png")])
        said = "".join(capsys.readouterr())
        rows = re.findall(r"(?m)^ *(\d+) +\w+ +[\d.]+ +([\d.]+) +([\d.]+) ", said)
        return code, said, {int(u): (float(s), float(m)) for u, s, m in rows}

    return check


@pytest.mark.parametrize("write", [write_bin, write_tlog])
def test_a_fleet_in_wind_gets_its_errors_and_its_hops(write, check, tmp_path):
    wind, errors = 2 + 2j, {u: (round(0.03 * u, 2), round(0.3 * u, 1)) for u in range(13)}
    logs = [write(tmp_path / f"{u}.log", track(u, *errors[u], wind), wind) for u in range(13)]
    code, said, found = check(*logs[::-1])
    assert code == 0
    assert np.array(list(found.values())) == pytest.approx(np.array([*errors.values()]), abs=0.011)
    assert "(100.0%)" in said
    assert "measured it: 2.8 m/s" in said
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")

    logs[4] = write(tmp_path / "4.log", track(4, 9.0, 0.0, wind), wind)
    code, said, found = check(*logs)
    assert (code, found[4]) == (1, (9, 0))
    assert "OUTSIDE" in said
    assert "(100.0%)" not in said


@pytest.mark.parametrize("write", [write_bin, write_tlog])
def test_a_log_that_is_cut_off_or_of_another_mission_is_named(write, check, tmp_path):
    path = tmp_path / "a.log"
    code, said, _ = check(write(path, track(0, moved_m=5000)))
    assert (code, "another mission" in said) == (2, True)

    assert "both of UAV 3" in check(write(path, track(3)), str(path))[1]
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) * 9 // 10])
    assert check(str(path))[2] == {3: (0, 0)}
    for size in (len(whole) // 4, 40):
        path.write_bytes(whole[:size])
        code, said, _ = check(str(path))
        assert (code, "cut off" in said) == (2, True)
    assert "neither" in check(str(PATH))[1]
