"""`loiternet check-flight`, on logs of flights whose errors are known."""

import re
import struct
from contextlib import nullcontext
from functools import partial
from itertools import zip_longest
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from matplotlib.figure import Figure
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from pyproj import Transformer

import loiternet
from loiternet.cli import main
from oracles import position_in_wind
from studies import ROOT

PATH = ROOT / "tests/data/plan-v2.json"
START_S = 2450 * 604_800 - 100  # on the GPS clock
BOOT_S = np.arange(0, 160, 0.5)
LONG_S = np.arange(0, 400, 0.5)  # beyond the 15 laps in which a UAV must lock
AUTO, RTL = 10, 11
PLAN = loiternet.load(PATH)
ALTITUDE_M = PLAN.parameters.altitude_m
TO_DEGREES = Transformer.from_crs(PLAN.crs, "EPSG:4326")


def track(u, late_s=0.0, out_m=0.0, wind=0j, moved_m=0, boot_s=BOOT_S):
    """Return latitudes and longitudes in degrees times 10⁷."""
    centre = complex(*PLAN.orbits.centre_m[u])
    arm = (
        position_in_wind(PLAN.orbits, None, u, START_S + np.array(boot_s) - late_s, 20, wind)
        - centre
    )
    at = centre + moved_m + arm * (1 + out_m / np.abs(arm))
    degrees = TO_DEGREES.transform(at.real, at.imag)
    return np.rint(1e7 * np.column_stack(degrees)).astype(int).tolist()


def samples(points, wind=0j, mode=AUTO, item=7, fix=3, height_m=ALTITUDE_M):
    """Yield the time since boot and each value at that time. A point of None is left out."""
    states = (wind, mode, item, fix, height_m)
    others = (np.broadcast_to(one, len(points)).tolist() for one in states)
    for boot_s, point, *values in zip(np.arange(len(points)) / 2, points, *others, strict=True):
        if point:
            yield boot_s, point, *values


def write_bin(path, points, wind=0j, start_s=START_S, loiter=None, started=b"MISE", **state):
    layouts = {
        1: (b"POS", b"QLLf", b"TimeUS,Lat,Lng,RelHomeAlt", "<Qiif"),
        2: (b"GPS", b"QBIH", b"TimeUS,Status,GMS,GWk", "<QBIH"),
        3: (b"XKF2", b"QBff", b"TimeUS,C,VWN,VWE", "<QBff"),
        4: (b"MODE", b"QB", b"TimeUS,ModeNum", "<QB"),
        5: (started, b"QHHLL", b"TimeUS,CNum,CId,Lat,Lng", "<QHHii"),
    }
    own = (b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns", "<BB4s16s64s")
    with path.open("wb") as log:

        def write(kind, *values):
            log.write(bytes([0xA3, 0x95, kind]) + struct.pack(layouts.get(kind, own)[3], *values))

        for kind, (*words, packing) in ({128: own} | layouts).items():
            write(128, kind, 3 + struct.calcsize(packing), *words)
        for boot_s, point, wind_m_s, mode, item, fix, height_m in samples(points, wind, **state):
            week, in_week_ms = divmod(round(1000 * (start_s + boot_s)), 604_800_000)
            boot_us = round(1e6 * boot_s)
            write(2, boot_us, fix, in_week_ms, week)
            write(3, boot_us, 0, wind_m_s.imag, wind_m_s.real)
            write(4, boot_us, mode)
            write(5, boot_us, item, 17 if loiter else 16, *(loiter or point))
            write(1, boot_us, *point, height_m)
    return str(path)


def telemetry(points, wind=0j, start_s=START_S, system=1, **state):
    """Return the bytes of a .tlog, for each time."""
    link, chunks = mavlink.MAVLink(None, system, 1), []
    for boot_s, point, wind_m_s, mode, item, fix, height_m in samples(points, wind, **state):
        unix_us, ms = round(1e6 * (start_s + boot_s + 315_964_782)), round(1000 * boot_s)
        stamp = struct.pack(">Q", unix_us + 7_000_000)  # the laptop's clock is out
        messages = (
            link.global_position_int_encode(ms, *point, 0, round(1000 * height_m), 0, 0, 0, 0),
            link.system_time_encode(unix_us, ms),
            link.wind_encode(270 - np.degrees(np.angle(wind_m_s)), abs(wind_m_s), 0),
            link.heartbeat_encode(1, 3, 0, mode, 4),
            link.mission_current_encode(item),
            link.gps_raw_int_encode(0, fix, *point, 0, 0, 0, 0, 0, 10),
        )
        chunks.append(b"".join(stamp + message.pack(link) for message in messages))
    return chunks


def write_tlog(path, *flight, **state):
    path.write_bytes(b"".join(telemetry(*flight, **state)))
    return str(path)


def during(first_s, last_s, value, otherwise=0, boot_s=BOOT_S):
    return np.where((first_s <= boot_s) & (last_s >= boot_s), value, otherwise)


@pytest.fixture
def check(capsys, tmp_path):
    def check(*logs, draw=False):
        """The figure is always built. Drawing it takes longer than all the rest."""
        with nullcontext() if draw else mock.patch.object(Figure, "savefig"):
            code = main(["check-flight", str(PATH), *logs, "--plot", str(tmp_path / "a.png")])
        said = "".join(capsys.readouterr())
        rows = re.findall(r"(?m)^ *(\d+) +\w+ +[\d.]+ +([\d.]+) +([\d.]+) ", said)
        return code, said, {int(u): (float(s), float(m)) for u, s, m in rows}

    return check


@pytest.mark.parametrize("write", [write_bin, write_tlog])
def test_a_fleet_in_wind_gets_its_errors_and_its_hops(write, check, tmp_path):
    wind, errors = 2 + 2j, {u: (round(0.03 * u, 2), round(0.3 * u, 1)) for u in range(13)}
    logs = [write(tmp_path / f"{u}.log", track(u, *errors[u], wind), wind) for u in range(13)]
    code, said, found = check(*logs[::-1], draw=True)
    assert code == 0
    assert np.array(list(found.values())) == pytest.approx(np.array([*errors.values()]), abs=0.011)
    assert "(100.0%)" in said
    assert "measured it: 2.8 m/s" in said
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")

    early = track(4, 9.0, 0.0, wind, boot_s=LONG_S - 240)
    logs[4] = write(tmp_path / "4.log", early, wind, start_s=START_S - 240)
    code, said, found = check(*logs)
    assert (code, found[4]) == (1, (9, 0))
    assert "OUTSIDE" in said
    assert "UAV 4 had not locked after 20.0 laps" in said
    assert "Some hops were out of range" in said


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


@pytest.mark.parametrize("write", [write_bin, write_tlog])
@pytest.mark.parametrize(
    ("flown", "state", "cause"),
    [
        (
            {"out_m": during(60, 70, 54)},
            {},
            "outside the tolerances. Out by up to 0.00 s and 54.0 m",
        ),
        ({"late_s": during(60, 70, 1)}, {}, "outside the tolerances. Out by up to 1.00 s"),
        ({}, {"mode": during(60, 70, RTL, AUTO)}, "not in AUTO"),
        ({}, {"item": during(60, 70, 5, 7)}, "on another item"),
        ({}, {"height_m": ALTITUDE_M + during(60, 70, -6)}, "at the wrong height"),
        ({}, {"fix": during(60, 70, 1, 3)}, "no GPS fix"),
    ],
)
def test_an_interruption_fails_the_flight_and_is_named(write, check, tmp_path, flown, state, cause):
    code, said, _ = check(write(tmp_path / "a.log", track(3, **flown), **state))
    assert code == 1
    assert f"UAV 3, 23:59:02 to 23:59:12 UTC (60 to 70 s after boot): {cause}" in said


def test_every_interruption_is_listed_up_to_the_end_of_the_log(check, tmp_path):
    points = track(3, out_m=during(145, 160, 200))
    points[100:140] = [None] * 40
    code, said, _ = check(write_bin(tmp_path / "a.bin", points), draw=True)
    assert code == 1
    assert re.findall(r"\((\d+) to (\d+) s after boot\): (\w+ \w+)", said) == [
        ("50", "70", "a gap"),
        ("145", "160", "outside the"),
    ]


@pytest.mark.parametrize("write", [write_bin, partial(write_bin, started=b"CMD"), write_tlog])
@pytest.mark.parametrize(
    ("state", "ending"),
    [
        ({"mode": during(120, 160, RTL, AUTO)}, "it left AUTO"),
        ({"item": during(120, 160, 8, 7)}, "it went on with its mission"),
    ],
)
def test_going_home_is_no_interruption(write, check, tmp_path, state, ending):
    points = track(3, out_m=during(119, 160, 200))
    code, said, found = check(write(tmp_path / "a.log", points, **state))
    assert (code, found) == (0, {3: (0, 0)})
    assert ending in said


@pytest.mark.parametrize("write", [write_bin, write_tlog])
def test_each_boot_in_a_log_is_judged_on_its_own_clock(write, check, tmp_path):
    path, later_s = tmp_path / "a.log", 607
    first = Path(write(path, track(3))).read_bytes()
    grounded = Path(write(path, track(3, moved_m=5000), start_s=START_S + 300)).read_bytes()
    write(path, track(3, late_s=0.2 - later_s), start_s=START_S + later_s)
    path.write_bytes(first + grounded + path.read_bytes())
    code, said, _ = check(str(path))
    assert code == 0
    assert re.findall(r"([\d.]+) +0.0 +0.0  \S+, boot (\d)", said) == [("0.00", "1"), ("0.20", "3")]
    assert re.search("Not judged: .*, boot 2", said)


def test_one_tlog_holds_a_whole_fleet(check, tmp_path):
    def fleet(systems):
        each = (
            telemetry(track(u, late_s=0.03 * u), system=system) for u, system in enumerate(systems)
        )
        # Their messages interleave, with times since boot that are 10 s apart.
        rows = zip_longest(*(one[20 * (u % 2) :] for u, one in enumerate(each)), fillvalue=b"")
        (path := tmp_path / "a.tlog").write_bytes(b"".join(b"".join(row) for row in rows))
        return str(path)

    code, said, found = check(fleet(range(1, 14)))
    assert (code, found) == (0, {u: (round(0.03 * u, 2), 0) for u in range(13)})
    assert "(100.0%)" in said
    code, said, _ = check(fleet([1, 1]))
    assert (code, "one system id" in said) == (2, True)


def test_a_pass_says_how_many_uavs_it_covers_and_for_how_long(check, tmp_path):
    logs = [write_bin(tmp_path / f"{u}.bin", track(u)) for u in range(12)]
    code, said, _ = check(*logs[:2], write_bin(tmp_path / "a.bin", track(2, during(0, 20, 1))))
    assert code == 0
    assert "Only 3 of the 13 UAVs could be judged" in said
    assert "at once for 100 s" in said  # the last locks 40 s after it comes within tolerance

    # All lock at 40 s. A failsafe at 100 s is seen up to 2 s late, and it never comes back.
    gone = write_bin(tmp_path / "a.bin", track(12), mode=during(100, 160, RTL, AUTO))
    assert "The network was whole for 58 s" in check(*logs, gone)[1]


def test_a_plot_with_no_folder_is_refused_before_the_logs_are_read(capsys, tmp_path):
    assert main(["check-flight", str(PATH), "none.bin", "--plot", str(tmp_path / "a/b.png")]) == 2
    assert "there is no folder" in capsys.readouterr().err


@pytest.mark.parametrize("write", [write_bin, write_tlog])
def test_only_a_log_that_is_cut_short_is_called_so(write, check, tmp_path):
    path = tmp_path / "a.log"
    assert "cut off" not in check(write(path, track(3)))[1]
    path.write_bytes(path.read_bytes()[:-5])
    assert "(cut off)" in check(str(path))[1]


def test_an_aircraft_that_never_holds_its_circle_fails_and_is_not_called_cut_off(check, tmp_path):
    centre = track(3, out_m=-39)[0]
    log = write_bin(tmp_path / "a.bin", track(3, out_m=115, boot_s=LONG_S), loiter=centre)
    code, said, found = check(log, draw=True)
    assert (code, found[3][1]) == (1, 115)
    assert "never" in said
    assert "cut off" not in said


@pytest.mark.parametrize("write", [write_bin, write_tlog])
@pytest.mark.parametrize(("high_m", "code"), [(4.5, 0), (20, 1)])
def test_a_flight_at_the_wrong_height_fails(write, check, tmp_path, high_m, code):
    log = write(tmp_path / "a.log", track(3, boot_s=LONG_S), height_m=ALTITUDE_M + high_m)
    found, said, _ = check(log)
    assert found == code
    assert re.search(rf"0\.00 +0\.0 +{high_m:.1f}  ", said)


@pytest.mark.parametrize(("off_until_s", "code"), [(255, 0), (265, 1)])
def test_a_lock_that_is_later_than_the_sheet_allows_fails(check, tmp_path, off_until_s, code):
    points = track(3, out_m=during(10, off_until_s, 54, boot_s=LONG_S), boot_s=LONG_S)
    found, said, _ = check(write_bin(tmp_path / "a.bin", points))
    assert found == code
    assert ("locked only after 15.2 laps" in said) == bool(code)
    assert "54.0 m outside the circle of UAV 3" in said


def test_a_network_that_was_never_whole_fails_unless_a_log_ends_too_soon_to_tell(check, tmp_path):
    late = write_bin(tmp_path / "late.bin", track(4), start_s=START_S + 1260)
    gone_home = write_bin(tmp_path / "a.bin", track(3), item=during(120, 160, 8, 7))
    code, said, _ = check(gone_home, late)
    assert (code, "The network was never whole" in said) == (1, True)
    code, said, _ = check(write_bin(tmp_path / "a.bin", track(3)), late)
    assert (code, "Whether the network was ever whole is not known" in said) == (0, True)


@pytest.mark.parametrize("write", [write_bin, write_tlog])
@pytest.mark.parametrize("code", [0, 1])
def test_short_and_aborted_logs_are_named_and_leave_the_verdict_to_the_rest(
    write, check, tmp_path, code
):
    judged = write(tmp_path / "judged.log", track(3, out_m=during(60, 70, 10 * code)))
    aborted = write(tmp_path / "aborted.log", track(4, moved_m=5000)[:40])
    joining = write(tmp_path / "joining.log", track(5, late_s=4))
    (empty := tmp_path / "empty.log").touch()
    (no_fix := tmp_path / "no_fix.log").write_bytes(Path(judged).read_bytes()[:40])
    short = [aborted, joining, str(empty), str(no_fix)]
    found, said, rows = check(*short, judged)
    assert (found, list(rows)) == (code, [3])
    assert all(f"Not judged: {name}" in said for name in short)
    assert check(joining)[0] == 2


@pytest.mark.parametrize(
    "leaves", [{"item": during(120, 160, 8, 7)}, {"mode": during(120, 160, RTL, AUTO)}]
)
def test_a_uav_that_goes_home_with_no_lock_fails_unless_it_flies_again(check, tmp_path, leaves):
    good = write_bin(tmp_path / "good.bin", track(3, boot_s=LONG_S))
    gave_up = write_bin(tmp_path / "gave_up.bin", track(4, late_s=4), **leaves)
    for logs in ([good, gave_up], [gave_up]):
        code, said, _ = check(*logs)
        assert (code, "UAV 4 left its circle after 5.9 laps with no lock" in said) == (1, True)
    again = write_bin(tmp_path / "again.bin", track(4), start_s=START_S + 200)
    code, said, _ = check(good, gave_up, again)
    assert (code, f"Not judged: {gave_up}" in said) == (0, True)


def test_a_shift_of_the_wind_is_followed(check, tmp_path):
    winds = 3 * np.exp(1j * np.pi * np.clip((BOOT_S - 40) / 100, 0, 1))
    points = [
        track(3, wind=wind, boot_s=[at_s])[0] for wind, at_s in zip(winds, BOOT_S, strict=True)
    ]
    code, said, _ = check(write_bin(tmp_path / "a.bin", points, winds))
    assert code == 0
    assert "measured it: 3.0 m/s" in said
