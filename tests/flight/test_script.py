"""The exported script, in a real Lua, on the aircraft of autopilot.lua."""

import math
from pathlib import Path

import numpy as np
import pytest
from lupa.lua53 import LuaRuntime
from pymavlink import mavparm, mavwp
from pyproj import Geod

import loiternet
from loiternet.formats.plans import onboard
from loiternet.formats.plans.transit import plan_transit
from oracles import position_in_wind
from studies import ROOT

WEEK_MS = 604_800_000
MANUAL, AUTO, RTL = 0, 10, 11
TAKE_OFF, TO_THE_CLIMB, CLIMB, CROSSING, LOITER = 1, 3, 4, 5, 7  # the items' numbers
RISE, CROSSING_BACK, DESCENT, HOLD = 8, 10, 11, 12
READY = "mission found, ready"
# ArduPlane's defaults, with an airspeed sensor.
STOCK = {
    "AIRSPEED_MIN": 9, "AIRSPEED_MAX": 22, "ROLL_LIMIT_DEG": 45, "THROTTLE_NUDGE": 1,
    "ARSPD_TYPE": 1, "ARSPD_USE": 1, "SCR_HEAP_SIZE": 43 * 1024,
}  # fmt: skip


def truncated(degrees):
    """As QGroundControl, Mission Planner and MAVProxy send a MISSION_ITEM_INT."""
    return int(degrees * 1e7)


def as_float32(degrees):
    """As ArduPlane takes a MISSION_ITEM."""
    return int(np.float32(degrees) * np.float32(1e7))


def parameter_file(path):
    (loaded := mavparm.MAVParmDict()).load(str(path))
    return dict(loaded)


class Aircraft:
    """One that has just reached its circle, with its script and mission on board."""

    def __init__(self, plan, folder, u=0, mission_of=None, upload=truncated, **changes):
        self.plan, self.u, self.messages, self.commands = plan, u, [], []
        self.script = (folder / f"uav-{u:03}.lua").read_text()
        (mission := mavwp.MAVWPLoader()).load(str(folder / f"uav-{mission_of or u:03}.waypoints"))
        self.items = [
            w.to_dict() | {"x": upload(w.x), "y": upload(w.y)} for w in mission.wpoints[1:]
        ]
        at, earth = mission.wpoints[LOITER], Geod(ellps="WGS84")
        speed = mission.wpoints[LOITER - 1].param2
        state = STOCK | parameter_file(folder / f"uav-{u:03}.param") | {
            "north_m_per_e7": earth.inv(at.y, at.x, at.y, at.x + 1e-4)[2] / 1000,
            "east_m_per_e7": earth.inv(at.y, at.x, at.y + 1e-4, at.x)[2] / 1000,
            "mission": self.items, "index": LOITER, "mode": AUTO, "armed": True,
            "centre": {"x": round(at.x * 1e7), "y": round(at.y * 1e7), "param3": at.param3},
            "sink": {"x": upload(mission.wp(0).x), "y": upload(mission.wp(0).y)},
            "home_is_set": True, "home_east_m": 0.0,
            "firmware": 4.6, "free_arming_check": 0, "east": 0.0, "north": 0.0,
            "height": at.z if changes.get("armed", True) else 0.0,
            "fix": 3, "fix_age_ms": 0, "healthy": True, "to_true": 1.0, "wind": 0.0,
            "gps_ms": 2449 * WEEK_MS + 300_000_000, "airspeed": speed, "wanted": speed, "reads": 1,
            "late_ms": 0, "unnoticed_wind": 0.0,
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
    trims_m = [(one.fly(10), one.world.trim_m)[1] for _ in range(30)]
    assert 12 <= min(one.speeds) <= max(one.speeds) <= 13
    assert -0.4 * one.plan.orbits.radius_m[0] <= min(trims_m) < -10


def test_it_reports_leaving_the_tolerance_without_flooding(locked):
    before = len(locked.messages)
    for k in range(20):
        locked.world.angle += 0.4 * (-1) ** k
        locked.fly(10)
    assert locked.messages[before:] == ["loiternet 0: outside tolerance"]


@pytest.mark.parametrize("upload", [truncated, as_float32])
def test_each_script_knows_its_mission_as_ground_stations_upload_it(aircraft, upload):
    moved = 0
    for u in range(13):
        own = aircraft(u=u, upload=upload, armed=False)
        neighbours = aircraft(u=u, upload=upload, armed=False, mission_of=u % 12 + 1)
        own.fly(5)
        neighbours.fly(5)
        assert (own.messages, own.world.pre_arm) == ([f"loiternet {u}: {READY}"], "passed")
        assert neighbours.world.pre_arm == "loiternet: not my mission, idle"
        loiter, centre = own.items[LOITER - 1], own.world.centre
        moved += (loiter["x"], loiter["y"]) != (centre.x, centre.y)
    assert moved


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"firmware": 4.5}, "needs ArduPlane 4.6 or later"),
        ({"ARSPD_TYPE": 0}, "needs an airspeed sensor"),
        ({"ARSPD_USE": 0}, "needs an airspeed sensor"),
        ({"ALT_OFFSET": 20}, "set ALT_OFFSET to 0"),
        ({"home_east_m": 35.0}, "home is over 30 m off the sink"),
        ({"home_is_set": False}, "waiting for a home position"),
        ({"height": -8.0}, "home is at the wrong height"),
        ({"THROTTLE_NUDGE": 1}, "set THROTTLE_NUDGE to 0"),
        ({"MIS_RESTART": 1}, "set MIS_RESTART to 0"),
        ({"Q_ENABLE": 1, "Q_GUIDED_MODE": 1}, "set Q_GUIDED_MODE to 0"),
        ({"AIRSPEED_MIN": 12}, "needs AIRSPEED_MIN <= 11"),
        ({"AIRSPEED_MAX": 14}, "needs AIRSPEED_MAX >= 15"),
        ({"ROLL_LIMIT_DEG": 30}, "needs ROLL_LIMIT_DEG >= 38"),
        ({"MIN_GROUNDSPEED": 10}, "needs MIN_GROUNDSPEED <= 8"),
        ({"to_true": 1.04}, "the plan is for a lower site"),  # 800 m
        ({"to_true": 1.022, "NAVL1_LIM_BANK": 0}, "set NAVL1_LIM_BANK to 60"),
    ],
)
def test_what_would_defeat_it_is_said_on_the_ground_and_stops_the_arming(aircraft, change, fault):
    one = aircraft(armed=False, **change)
    one.fly(5)
    assert one.world.pre_arm == f"loiternet: {fault}"
    assert one.messages == [f"loiternet 0: {fault}"]


@pytest.mark.parametrize("change", [{"z": 77.0}, {"frame": 10}])  # 10 is above the terrain
def test_a_loiter_whose_height_was_edited_stops_the_arming(aircraft, change):
    one = aircraft(armed=False)
    for name, value in change.items():
        one.world.mission[LOITER][name] = value
    one.fly(5)
    assert one.world.pre_arm == "loiternet: mission has the wrong height"


def test_a_transit_speed_that_the_autopilot_would_ignore_stops_the_arming(aircraft):
    one = aircraft(armed=False, AIRSPEED_MAX=18)
    transit, centre = plan_transit(one.plan)._replace(speed_m_s=18.8), one.world.centre
    one.script = onboard.script(one.plan, transit, 0, centre.x / 1e7, centre.y / 1e7)
    one.restart()
    one.fly(5)
    assert one.world.pre_arm == "loiternet: needs AIRSPEED_MAX >= 19"


def test_it_repeats_that_it_is_ready_until_it_is_armed(aircraft):
    one = aircraft(armed=False, mode=MANUAL, index=TAKE_OFF, home_east_m=25.0)
    one.fly(23)
    one.messages.clear()  # a ground station connects only now
    one.fly(10)
    assert one.messages == [f"loiternet 0: {READY}"]
    one.world.armed = True
    one.fly(60)
    assert (len(one.messages), one.world.index) == (1, TAKE_OFF)


def test_at_the_wrong_height_it_says_so_within_two_laps_and_never_on_schedule(aircraft):
    one = aircraft(height=77.5)
    one.fly(40)
    assert one.messages[-1] == "loiternet 0: at the wrong height"
    one.fly(400)
    assert not any("on schedule" in text for text in one.messages)


def test_a_fault_that_is_put_right_lets_it_arm(aircraft):
    one = aircraft(armed=False, THROTTLE_NUDGE=1)
    one.fly(5)
    one.world.THROTTLE_NUDGE = 0
    one.fly(30)
    assert (one.world.pre_arm, one.messages[-1]) == ("passed", f"loiternet 0: {READY}")


def test_on_old_firmware_with_no_arming_check_it_says_so_and_does_not_die_in_the_air(aircraft):
    one = aircraft(firmware=4.5, free_arming_check=False)
    one.fly(100)
    assert (one.commands, one.messages) == ([], ["loiternet 0: needs ArduPlane 4.6 or later"])


def test_it_has_no_more_local_names_than_ardupilots_lua_allows(aircraft):
    # That allows 100, and this Lua 200.
    padded = f"local {', '.join(f'spare{i}' for i in range(100))}\n{aircraft().script}"
    LuaRuntime().compile(padded)


def test_the_parameter_file_gives_the_script_its_heap(aircraft):
    one = aircraft()
    lua = LuaRuntime()
    loaded_kib = lua.eval(
        """function(script)
          collectgarbage()
          local before, chunk = collectgarbage("count"), load(script, "")
          return collectgarbage("count") - before
        end"""
    )(one.script)
    # In the simulator it runs in 1.3 times what it takes to load here.
    assert 1.5 * 1024 * loaded_kib < one.world.SCR_HEAP_SIZE


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"pushed_m": 90.0}, "cannot hold its circle"),
        ({"pushed_m": 90.0, "ARSPD_USE": 0}, "needs an airspeed sensor"),
    ],
)
def test_a_failure_to_lock_is_told_with_its_likely_cause_and_told_again(aircraft, change, cause):
    one = aircraft(**change)
    one.fly(280)
    assert not any("no lock" in text for text in one.messages)
    one.fly(200)
    assert one.messages[-2:] == [f"loiternet 0: no lock, {cause}"] * 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"wind": 4.0, "pushed_m": 6.0}, "too much wind"),
        ({"wind": 5.5}, "too much wind"),
        ({"reads": 1.25}, "airspeed may read high"),
        ({"reads": 0.75}, "airspeed may read low"),
        ({"AIRSPEED_MIN": 14}, "needs airspeed beyond limits"),
    ],
)
def test_it_gives_up_within_two_laps_of_what_it_cannot_mend_and_stays_out(locked, change, cause):
    before = {name: locked.world[name] for name in change}
    for name, value in change.items():
        locked.world[name] = value
    locked.fly(40)
    assert (locked.messages[-1], locked.world.trim_m) == (f"loiternet 0: gave up, {cause}", 0)
    commands, messages = len(locked.commands), len(locked.messages)
    for name, value in before.items():
        locked.world[name] = value
    locked.fly(250)
    assert len(locked.commands) == commands
    assert locked.messages[messages:] == [f"loiternet 0: gave up, {cause}"] * 2

    for mode in (MANUAL, AUTO):  # the operator has it try again
        locked.world.mode = mode
        locked.fly(1)
    locked.fly(300)
    assert locked.on_schedule(40)


def test_it_gives_up_a_circle_that_the_aircraft_cannot_turn(aircraft):
    one = aircraft(pushed_m=14.0)
    one.fly(300)
    assert one.messages[-1] == "loiternet 0: gave up, cannot turn so tightly"


def test_in_too_much_wind_it_never_takes_hold(aircraft):
    one = aircraft(wind=5.5)
    one.fly(100)
    assert one.commands == []
    assert one.messages == [
        f"loiternet 0: {what}, too much wind" for what in ("waiting", "gave up")
    ]


def test_an_estimate_of_the_wind_that_is_briefly_too_high_only_delays_it(aircraft):
    one = aircraft(wind=3.0, unnoticed_wind=-0.9)
    one.fly(12)
    one.world.unnoticed_wind = 0.0
    one.fly(288)
    assert one.messages[-1] == "loiternet 0: on schedule"


@pytest.mark.parametrize("wind", [0.0, 3.0])
def test_joining_never_swings_wider_than_no_script_does(aircraft, wind):
    def widest_m(script, angle):
        one = aircraft(wind=wind, angle=angle)
        one.script = script or one.script
        one.restart()
        return max((one.fly(1), one.world.radius)[1] for _ in range(200))

    planned_m = 1.2 * aircraft().plan.orbits.radius_m[0]
    for angle in range(6):
        with_none_m = widest_m("return nil, math.huge", angle)
        assert widest_m(None, angle) <= max(with_none_m, planned_m) + 0.01


def test_it_does_not_hurry_in_a_wind_that_the_estimate_has_yet_to_show(locked):
    locked.world.wind = locked.world.unnoticed_wind = 3.0
    locked.fly(10)
    before = len(locked.speeds) - 1
    locked.world.angle -= 0.5 * locked.plan.orbits.direction[0]  # so that it is late
    locked.fly(20)
    assert max(locked.speeds[before:]) <= locked.plan.orbits.speed_m_s(20)[0] + 0.15


def test_a_circle_that_is_a_little_tight_is_left_so_once_it_has_locked(locked):
    trim_m, tight_m = locked.world.trim_m, locked.plan.orbits.radius_m[0] - 1.6
    for _ in range(10):  # bring it slowly to where a trim leaves it that was made while catching up
        locked.world.pushed_m += 0.2 * (tight_m - locked.world.radius)
        assert locked.on_schedule(20)
    assert locked.world.radius == pytest.approx(tight_m, abs=0.6)
    assert locked.world.trim_m == trim_m


def test_it_allows_for_a_sensor_that_reads_low_before_it_locks(aircraft):
    one = aircraft(reads=0.93, angle=4.0)
    one.fly(260)  # two more laps make the 15 that the launch sheet allows
    assert one.on_schedule()


def test_steps_that_come_late_do_not_change_the_likely_cause(aircraft):
    one = aircraft(reads=1.2, late_ms=100)
    one.fly(500)
    assert one.messages[-1] == "loiternet 0: gave up, airspeed may read high"


def test_it_changes_speed_at_most_30_times_a_minute_in_rough_air(locked, rng):
    before = len(locked.speeds)
    for _ in range(60):
        locked.world.angle += rng.normal(0, 0.1)
        locked.fly(1)
    assert 10 < len(locked.speeds) - before <= 30


def test_a_plan_for_a_high_site_locks_there(tmp_path):
    settings = ["aircraft=small", "tolerance=flight", "flight.site_elevation_m=3000"]
    plan = loiternet.plan([[47.1, 8.1]], crs=4326, overrides=settings)
    loiternet.save(plan, tmp_path, progress=print)
    one = Aircraft(plan, tmp_path, to_true=(1.225 / 0.904) ** 0.5, angle=2.0, armed=False)
    one.fly(5)
    assert one.world.pre_arm == "passed"
    one.world.armed = True
    one.fly(300)
    assert one.on_schedule()
    assert min(one.speeds) == pytest.approx(11, abs=0.01)


def place_m(one, item):
    """Return where an item is, east and north of the aircraft's own centre."""
    at, world = one.items[item - 1], one.world
    east_m = (at["y"] - world.centre.y) * world.east_m_per_e7
    return east_m, (at["x"] - world.centre.x) * world.north_m_per_e7


@pytest.mark.parametrize(
    ("where", "height_m", "on_the_way_out", "on_the_way_home"),
    [
        ("elsewhere", 100, CROSSING, CROSSING_BACK),
        ("elsewhere", 30, TO_THE_CLIMB, HOLD),
        ("own circle", 57, LOITER, RISE),
        ("the climb", 57, CLIMB, DESCENT),
    ],
)
def test_the_mission_resumes_at_an_item_that_crosses_no_circle(
    aircraft, where, height_m, on_the_way_out, on_the_way_home
):
    one = aircraft(mode=RTL, height=height_m)
    places = {"elsewhere": (300, 0), "own circle": (50, 0), "the climb": place_m(one, CLIMB)}
    one.world.east, one.world.north = places[where]
    for item in (TO_THE_CLIMB, CLIMB, CROSSING, LOITER, RISE, CROSSING_BACK, DESCENT, HOLD):
        one.world.index = item
        one.fly(1)
        assert one.world.index == (on_the_way_out if item <= LOITER else on_the_way_home)


@pytest.mark.parametrize(("item", "from_above"), [(TAKE_OFF, CROSSING), (HOLD + 1, CROSSING_BACK)])
def test_a_take_off_or_a_landing_resumes_only_from_beneath_the_circles(aircraft, item, from_above):
    one = aircraft(mode=MANUAL, east=300.0, height=38.0)
    one.world.mission[HOLD + 1] = one.world.mission[TO_THE_CLIMB]  # the operator's approach
    one.world.index = item
    one.fly(1)
    assert one.world.index == item
    one.world.height = 100
    one.fly(1)
    assert one.world.index == from_above


@pytest.mark.parametrize("item", [LOITER, CROSSING_BACK])
def test_the_warnings_about_rejoining_are_not_held_back(locked, item):
    locked.world.mode = RTL
    locked.fly(1)
    assert locked.messages[-1] == "loiternet 0: let go, not in AUTO"
    locked.world.east, locked.world.index = 300, item
    locked.fly(1)
    assert locked.messages[-1] == "loiternet 0: rejoin above 77 m or below 37 m"
    locked.fly(10)
    assert locked.messages[-2] == locked.messages[-1]
    locked.world.mode = AUTO
    locked.fly(1)
    assert locked.messages[-1] == "loiternet 0: crossing other circles, take over"
