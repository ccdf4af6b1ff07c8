"""The exported script, in a real Lua, on the aircraft of autopilot.lua."""

import math
from pathlib import Path

import numpy as np
import pytest
from lupa.lua53 import LuaRuntime
from pymavlink import mavwp
from pyproj import Geod

import loiternet
from oracles import position_in_wind
from studies import ROOT

WEEK_MS = 604_800_000
MANUAL = 0


class Aircraft:
    """One that has just reached its circle, with its script and mission on board."""

    def __init__(self, plan, folder, u=0, mission_of=None, **changes):
        self.plan, self.u, self.messages, self.commands = plan, u, [], []
        self.script = (folder / f"uav-{u:03}.lua").read_text()
        (mission := mavwp.MAVWPLoader()).load(str(folder / f"uav-{mission_of or u:03}.waypoints"))
        self.items = [
            {"command": w.command, "param3": w.param3, "x": round(w.x * 1e7), "y": round(w.y * 1e7)}
            for w in mission.wpoints[1:]
        ]
        at, earth = mission.wpoints[-1], Geod(ellps="WGS84")
        state = {
            "north_m_per_e7": earth.inv(at.y, at.x, at.y, at.x + 1e-4)[2] / 1000,
            "east_m_per_e7": earth.inv(at.y, at.x, at.y + 1e-4, at.x)[2] / 1000,
            "mission": self.items, "index": len(self.items), "mode": 10, "armed": True,
            "fix": 3, "fix_age_ms": 0, "healthy": True, "to_true": 1.0, "wind": 0.0,
            "AIRSPEED_MIN": 9, "AIRSPEED_MAX": 22, "gps_ms": 2449 * WEEK_MS + 300_000_000,
            "airspeed": mission.wpoints[2].param2, "wanted": mission.wpoints[2].param2,
            "angle": 0.0, "radius": 1.17 * abs(at.param3), "pushed_m": 0.0,
        } | changes  # fmt: skip
        state["booted_ms"] = state["gps_ms"] - 2**32 + 100_000  # so that millis() wraps
        lua = LuaRuntime()
        self.world = lua.table_from(state, recursive=True)
        self.world.told = self.messages.append
        self.world.acted = lambda speed=None: self.commands.append(speed)
        self._run = lua.execute(Path(__file__).with_name("autopilot.lua").read_text(), self.world)
        self.restart()

    def restart(self):
        self._run(self.script)

    def fly(self, seconds):
        """Return the worst errors in timing and in radius."""
        rows, world, orbits = [], self.world, self.plan.orbits
        for _ in range(2 * seconds):
            self._run()
            rows.append((world.gps_ms, world.angle, world.radius))
        time_ms, angle, radius_m = np.array(rows).T
        period_s = self.plan.parameters.period_s
        due = position_in_wind(orbits, None, self.u, time_ms / 1000, period_s, complex(world.wind))
        behind = np.angle((due - complex(*orbits.centre_m[self.u])) * np.exp(-1j * angle))
        out_m = radius_m - orbits.radius_m[self.u]
        return np.abs(behind).max() * period_s / math.tau, np.abs(out_m).max()

    def on_schedule(self, seconds=200):
        late_s, out_m = self.fly(seconds)
        return late_s < 0.5 and out_m < 5

    @property
    def stored_mission(self):
        return [dict(item) for item in self.world.mission.values()]

    @property
    def speeds(self):
        return [speed for speed in self.commands if speed is not None]


@pytest.fixture(scope="module")
def aircraft(tmp_path_factory):
    plan, folder = loiternet.load(ROOT / "tests/data/plan-v2.json"), tmp_path_factory.mktemp("plan")
    loiternet.save(plan, folder, progress=print)
    assert set(plan.orbits.direction) == {1, -1}
    return lambda **changes: Aircraft(plan, folder, **changes)


@pytest.fixture
def locked(aircraft):
    one = aircraft()
    one.fly(300)
    assert one.messages[-1] == "loiternet 0: on schedule"
    assert one.world.trim_m < -3
    return one


@pytest.mark.parametrize("wind", [0.0, 3.0])
@pytest.mark.parametrize("u", range(13))
def test_it_locks_from_any_phase_within_the_limits_and_says_little(aircraft, u, wind):
    one = aircraft(u=u, angle=u * math.tau / 13, wind=wind)
    one.fly(300)
    assert one.on_schedule()
    assert one.messages[-1] == f"loiternet {u}: on schedule"
    assert len(one.messages) <= 4
    assert 11 <= min(one.speeds) <= max(one.speeds) <= 20
    assert one.stored_mission == one.items


def test_it_keeps_the_schedule_across_the_turn_of_the_week(tmp_path):
    settings = ["aircraft=small", "tolerance=flight", "mission.period_s=26", "radio.slot_s=1"]
    plan = loiternet.plan([[47.1, 8.1]], crs=4326, overrides=settings)
    loiternet.save(plan, tmp_path, progress=print)
    assert WEEK_MS % 26_000
    one = Aircraft(plan, tmp_path, gps_ms=2450 * WEEK_MS - 450_000)
    one.fly(400)
    assert one.on_schedule()


def test_in_thin_air_it_asks_for_equivalent_airspeed(aircraft):
    one = aircraft(to_true=1.05)
    one.fly(300)
    assert one.on_schedule()
    true_m_s = one.plan.orbits.speed_m_s(20)[0]
    assert one.world.airspeed == pytest.approx(true_m_s / 1.05, rel=0.025)


def test_restarts_pile_up_no_trim(locked):
    trim_m = locked.world.trim_m
    for _ in range(5):
        locked.restart()
        locked.fly(45)
        assert locked.world.trim_m >= trim_m - 2
    locked.fly(250)
    assert locked.on_schedule()
    assert locked.stored_mission == locked.items


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"mode": MANUAL}, "not in AUTO"),
        ({"fix": 2}, "no good GPS fix"),
        ({"fix_age_ms": 3000}, "no good GPS fix"),
        ({"healthy": False}, "no good GPS fix"),
        ({"index": 3}, "off its loiter"),
        ({"armed": False}, "off its loiter"),
        ({"pushed_m": 90.0}, "off its circle"),
        ({"AIRSPEED_MAX": 10}, "no airspeed allowed"),
    ],
)
def test_it_lets_go_and_takes_hold_again(locked, change, why):
    before, commands = {name: locked.world[name] for name in change}, len(locked.commands)
    for name, value in change.items():
        locked.world[name] = value
    locked.fly(10)
    assert f"loiternet 0: let go, {why}" in locked.messages
    if "mode" in change:
        assert len(locked.commands) == commands  # the pilot has it
    elif "loiter" not in why:
        assert locked.world.trim_m == 0
    commands, messages = len(locked.commands), len(locked.messages)
    locked.fly(120)
    assert len(locked.commands) == commands
    assert len(locked.messages) <= messages + 1
    assert locked.stored_mission == locked.items

    for name, value in before.items():
        locked.world[name] = value
    locked.fly(350)
    assert locked.on_schedule()


def test_on_another_mission_it_does_nothing_and_says_so_once(aircraft):
    one = aircraft(mission_of=5)
    one.fly(200)
    assert (one.commands, one.messages) == ([], ["loiternet 0: not my mission, idle"])


def test_it_keeps_to_the_autopilots_limits_and_bounds_its_trim(aircraft):
    one = aircraft(AIRSPEED_MIN=12, AIRSPEED_MAX=13, pushed_m=12.0)
    one.fly(600)
    assert 12 <= min(one.speeds) <= max(one.speeds) <= 13
    assert -0.4 * one.plan.orbits.radius_m[0] <= one.world.trim_m < -10


def test_it_reports_leaving_the_tolerance_without_flooding(locked):
    before = len(locked.messages)
    for _ in range(20):
        locked.world.angle += 1.0
        locked.fly(10)
    assert locked.messages[before:] == ["loiternet 0: outside tolerance"]
