"""Fly one UAV's exported files in ArduPlane's simulator: simulator.py PLAN UAV TRIAL FOLDER.

LOITERNET_ARDUPLANE names the simulator, and LOITERNET_ARDUPLANE_DEFAULTS its stock plane.parm.
The simulator listens on every address, so this must run in a network namespace of its own.
"""

import math
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

from pymavlink import mavutil, mavwp

import loiternet

START = 1_797_724_500  # 23:55 UTC on a Saturday, so the GPS week turns during the flight
# ArduPlane's own default limits, which the simulator's file widens. No gain is changed.
LIMITS = {"AIRSPEED_MIN": 9, "AIRSPEED_MAX": 22, "AIRSPEED_CRUISE": 15, "ROLL_LIMIT_DEG": 45}
WORLD = {"SIM_WIND_SPD": 0, "SIM_WIND_DIR": 250, "SIM_WIND_T": 1, "LOG_BITMASK": 2031}
SPEEDUP = 40  # any faster on a busy machine, and the script's thread falls behind the flight
AUTO, RTL = 10, 11
LOITER, WAY_HOME, HOLD = 7, 8, 12  # the items' numbers
ARRIVED_S = 280  # since boot. By then each of the orchard's UAVs has reached its circle
AT_LAUNCH = -math.inf  # the wind begins then, since it would roll the aircraft away from the sink
GLITCH_DEG = 0.0005  # 55 m to the north


def set_parameter(name, value):
    return lambda link, missions: link.param_set_send(name, value)


def set_mode(mode):
    return lambda link, missions: link.set_mode(mode)


def skip_to(item):
    return lambda link, missions: link.waypoint_set_current_send(item)


def fly_low_beyond_the_next_circle(link, missions):
    """Take over in GUIDED, so that the nearest circle lies between the aircraft and its own."""
    own, *others = (complex(one.wp(LOITER).x, one.wp(LOITER).y) for one in missions)
    nearest = min(others, key=lambda centre: abs(centre - own))
    beyond, low_m = 1e7 * (2 * nearest - own), missions[0].wp(HOLD).z
    link.mav.command_int_send(
        link.target_system, link.target_component, mavutil.mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT,
        mavutil.mavlink.MAV_CMD_DO_REPOSITION, 0, 0,
        -1, mavutil.mavlink.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE, 0, 0,
        int(beyond.real), int(beyond.imag), low_m,
    )  # fmt: skip


# What the operator or the world does, by the laps since ARRIVED_S. The last entry ends the flight.
TRIALS = {
    "steady": {22: None},
    "windy": {AT_LAUNCH: set_parameter("SIM_WIND_SPD", 5.5), 8: None},
    "wind rises": {10: set_parameter("SIM_WIND_SPD", 5.5), 15: None},
    "glitch": {
        10: set_parameter("SIM_GPS1_GLTCH_X", GLITCH_DEG),
        11.5: set_parameter("SIM_GPS1_GLTCH_X", 0),
        25: None,
    },
    "rejoin": {10: set_mode(RTL), 16: set_mode(AUTO), 37: skip_to(WAY_HOME), 49: None},
    "rejoin on the way home": {
        0: skip_to(WAY_HOME),
        0.1: fly_low_beyond_the_next_circle,
        5: set_mode(AUTO),
        14: None,
    },
}


def fly(plan, uav, trial, folder):
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == []
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    stem = plan / f"uav-{uav:03}"
    missions = [_mission(path) for path in sorted(plan.glob("uav-*.waypoints"))]
    missions.insert(0, missions.pop(uav))
    period_s = loiternet.load(plan / "plan.json").parameters.period_s
    acts = {AT_LAUNCH: set_parameter("SIM_WIND_SPD", 3)} | TRIALS[trial]
    to_do = {ARRIVED_S + laps * period_s: act for laps, act in acts.items()}
    (folder / "scripts").mkdir(parents=True)
    if stem.with_suffix(".lua").exists():
        shutil.copy(f"{stem}.lua", folder / "scripts")
    (folder / "world.parm").write_text("".join(f"{k} {v}\n" for k, v in (LIMITS | WORLD).items()))
    home = missions[0].wp(0)
    heading_deg = re.search(r"heading of\s+(\d+)", (plan / "launch.txt").read_text())[1]
    command = [
        os.environ["LOITERNET_ARDUPLANE"], "--model", "plane", "--wipe", "--speedup", str(SPEEDUP),
        "--home", f"{home.x},{home.y},{home.z},{int(heading_deg)}", "--start-time", str(START),
        "--defaults", f"{os.environ['LOITERNET_ARDUPLANE_DEFAULTS']},world.parm,{stem}.param",
        *(f"--serial{i}=none" for i in (1, 2, 5, 6, 7, 8)),
    ]  # fmt: skip
    with (folder / "simulator.txt").open("w") as out:
        simulator = subprocess.Popen(command, cwd=folder, stdout=out, stderr=out)
    try:
        link = mavutil.mavlink_connection("tcp:127.0.0.1:5760", retries=50)
        link.setup_logfile(str(folder / "flight.tlog"))
        link.wait_heartbeat(timeout=30)
        # Each UAV is launched at a time of its own, and so reaches its circle at any phase.
        _ground_station(link, missions, 45 + 1.7 * uav, to_do, folder)
        link.logfile.close()
    finally:
        simulator.kill()
        simulator.wait()


def _mission(path):
    (mission := mavwp.MAVWPLoader()).load(str(path))
    return mission


def _ground_station(link, missions, launch_s, to_do, folder):
    """The first of the missions is this aircraft's."""
    mission, target, mav = missions[0], (link.target_system, link.target_component), link.mav
    now_s, asked_s, loaded, give_up = 0, 0, False, time.monotonic() + 900
    with (folder / "messages.txt").open("w") as messages:
        while to_do:
            assert time.monotonic() < give_up
            assert now_s < launch_s + 60 or link.motors_armed(), "see messages.txt"
            m = link.recv_match(blocking=True, timeout=1)
            kind, now_s = m and m.get_type(), max(now_s, getattr(m, "time_boot_ms", 0) / 1000)
            if link.motors_armed() and now_s >= min(to_do) and (act := to_do.pop(min(to_do))):
                act(link, missions)
            if kind == "HEARTBEAT" and not now_s:
                mav.request_data_stream_send(*target, 0, 1, 1)
            elif kind == "STATUSTEXT":
                print(f"{now_s:.0f} {m.text}", file=messages, flush=True)
            elif kind in ("MISSION_REQUEST", "MISSION_REQUEST_INT"):
                w = mission.wp(m.seq)
                # Ground stations truncate the coordinates.
                own = (w.param1, w.param2, w.param3, w.param4, int(w.x * 1e7), int(w.y * 1e7))
                mav.mission_item_int_send(*target, m.seq, w.frame, w.command, 0, 1, *own, w.z)
            elif kind == "MISSION_ACK":
                loaded = loaded or m.type == 0
            elif now_s > max(asked_s + 10, 15) and not loaded:
                asked_s = now_s
                mav.request_data_stream_send(
                    *target, mavutil.mavlink.MAV_DATA_STREAM_POSITION, 3, 1
                )
                mav.mission_count_send(*target, mission.count())
            elif loaded and now_s > max(asked_s + 5, launch_s) and not link.motors_armed():
                asked_s = now_s
                link.set_mode(AUTO)
                link.arducopter_arm()


if __name__ == "__main__":
    fly(Path(sys.argv[1]).absolute(), int(sys.argv[2]), sys.argv[3], Path(sys.argv[4]))
