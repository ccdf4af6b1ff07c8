-- Keeps one aircraft on its circle and its schedule. For stock ArduPlane 4.6 or later, in APM/scripts/.
-- loiternet writes a copy for each UAV, with its own values here:
local UAV = 0
local LATITUDE_E7, LONGITUDE_E7 = 0, 0 -- the centre of the circle
local RADIUS_M = 50
local DIRECTION = 1 -- 1 is counter-clockwise
local PERIOD_MS = 20000
local PHASE_RAD = 0.0 -- the angle from east at the GPS epoch, and at every whole period since
local MIN_SPEED_M_S, MAX_SPEED_M_S, MAX_BANK_DEG = 11.0, 20.0, 40.0 -- equivalent airspeeds
local TIMING_S, POSITION_M, WIND_M_S = 0.5, 5.0, 3.0 -- the plan's tolerances
local LOW_M, CROSSING_M = 37, 77 -- the heights beneath and above all circles
local NEEDS_SLOW_M_S, NEEDS_FAST_M_S, NEEDS_BANK_DEG = 11, 15, 38 -- of the autopilot's limits
local NEEDS_GROUND_M_S, LOITER_BANK_DEG = 8, 60
local MOST_TO_TRUE = 1.025 -- true over equivalent airspeed, in the thinnest air that will do
-- End of the values.
--
-- It holds the phase by airspeed, and trims the loiter until the circle flown is the plan's.
-- It steers only in AUTO, on this loiter, near this circle, with a good GPS fix. On the ground it
-- checks the setup, and outside AUTO it chooses the item at which the mission will resume. It never
-- arms, changes mode or sets a parameter. Numbers here have 32 bits, so times stay in whole
-- milliseconds until they are within one period.

-- ArduPilot allows 100 local names in a file, so a constant that one function uses is in there.
local STEP_MS = 250
local SETTLED_S = 1.5
local NEAR, ARRIVED_S = 0.6, 6 -- of the radius either side of the circle; longer than a crossing
local WIND_SMOOTHING_S, QUIET_S, STALE_FIX_MS = 15, 30, 1000
local LOOK_EVERY_S, MOST_ITEMS, SAME_HEIGHT_M = 2, 50, 3
local PATIENCE_LAPS, REMIND_LAPS = 15, 6 -- without a lock, until it says so; until it says so again
local WIND_ERROR_M_S, AIRSPEED_ERROR, THIN_AIR = 1, 0.05, 1.02

local AUTO, FIX_3D, WAYPOINT, LOITER_UNLIM, DO_CHANGE_SPEED = 10, 3, 16, 17, 178
local WARNING, INFO = 4, 6
local TAU, WEEK_MS = 2 * math.pi, 604800000
local STEP_S, PERIOD_S = STEP_MS / 1000, PERIOD_MS / 1000
local LOCK_S = 2 * PERIOD_S -- a swing through the tolerance can take one lap
local CALM_M_S = TAU * RADIUS_M / PERIOD_S

local centre = Location()
centre:lat(LATITUDE_E7)
centre:lng(LONGITUDE_E7)

local held = nil -- the state of the control, or nil while the script has let go
local status, told, quiet_s, until_look_s, near_s = nil, nil, 0, 0, 0
local setup_was_wrong = false
local patience_s, no_lock = PATIENCE_LAPS * PERIOD_S, nil -- the time left to lock; why it has not
local arming_check = arming.get_aux_auth_id and arming:get_aux_auth_id() -- nil if there is none free
local firmware_fits = gcs.run_command_int ~= nil and param:get("AIRSPEED_MIN") ~= nil
local CALM_NEWS = { ["mission found"] = true, ["joining the schedule"] = true, ["on schedule"] = true }

local function clamp(value, low, high)
  return math.max(low, math.min(value, high))
end

-- Tell the ground station of a new status, but of no more than one in QUIET_S.
local function report()
  quiet_s = math.max(quiet_s - STEP_S, 0)
  if status and status ~= told and quiet_s == 0 then
    gcs:send_text(CALM_NEWS[status] and INFO or WARNING, string.format("loiternet %d: %s", UAV, status))
    told, quiet_s = status, QUIET_S
  end
end

local function is_ours(item)
  -- Ground stations truncate a coordinate, or send it as a 32-bit float, which moves it by up to 2 m.
  local SAME_CENTRE_M, SAME_RADIUS_M = 3, 1
  if item == nil or item:command() ~= LOITER_UNLIM then return false end
  if math.abs(item:param3() + DIRECTION * RADIUS_M) > SAME_RADIUS_M then return false end
  local at = Location()
  at:lat(item:x())
  at:lng(item:y())
  return centre:get_distance_NE(at):length() <= SAME_CENTRE_M
end

-- The index of our loiter, and those of the first and the last waypoint before it. Or nil.
local function find_loiter()
  local first, last
  for index = 1, math.min(mission:num_commands() - 1, MOST_ITEMS) do
    local item = mission:get_item(index)
    if is_ours(item) then return index, first, last end
    if item and item:command() == WAYPOINT then first, last = first or index, index end
  end
end

local function setting(name)
  return param:get(name) or 0
end

local function uses_airspeed(sensor)
  return setting(sensor .. "_TYPE") ~= 0 and setting(sensor .. "_USE") ~= 0
end

-- What would defeat the script, or nil. A pre-arm message has room for 30 characters of this.
local function setup_fault()
  if not firmware_fits then return "needs ArduPlane 4.6 or later" end
  if not find_loiter() then return "not my mission, idle" end
  if not uses_airspeed("ARSPD") and not uses_airspeed("ARSPD2") then return "needs an airspeed sensor" end
  if setting("THROTTLE_NUDGE") ~= 0 then return "set THROTTLE_NUDGE to 0" end
  if setting("MIS_RESTART") ~= 0 then return "set MIS_RESTART to 0" end
  if setting("Q_ENABLE") ~= 0 and setting("Q_GUIDED_MODE") ~= 0 then return "set Q_GUIDED_MODE to 0" end
  if setting("AIRSPEED_MIN") > NEEDS_SLOW_M_S then return "needs AIRSPEED_MIN <= " .. NEEDS_SLOW_M_S end
  if setting("AIRSPEED_MAX") < NEEDS_FAST_M_S then return "needs AIRSPEED_MAX >= " .. NEEDS_FAST_M_S end
  if setting("ROLL_LIMIT_DEG") < NEEDS_BANK_DEG then return "needs ROLL_LIMIT_DEG >= " .. NEEDS_BANK_DEG end
  if setting("MIN_GROUNDSPEED") > NEEDS_GROUND_M_S then return "needs MIN_GROUNDSPEED <= " .. NEEDS_GROUND_M_S end
  local to_true = ahrs:get_EAS2TAS()
  if to_true > MOST_TO_TRUE then return "the plan is for a lower site" end
  local widens = to_true > THIN_AIR and setting("NAVL1_LIM_BANK") < NEEDS_BANK_DEG
  if widens then return "set NAVL1_LIM_BANK to " .. LOITER_BANK_DEG end
end

-- Say what is wrong with the setup, and keep the aircraft from arming until it is put right.
local function check_setup()
  local fault = setup_fault()
  if arming_check and fault then
    arming:set_aux_auth_failed(arming_check, "loiternet: " .. fault)
  elseif arming_check then
    arming:set_aux_auth_passed(arming_check)
  end
  if fault then
    status = fault
  elseif setup_was_wrong or status == nil then
    status = "mission found"
  end
  setup_was_wrong = fault ~= nil
end

-- A mission that resumed at the loiter would fly straight to it, through the other circles. So
-- while the pilot or a failsafe has the aircraft, keep the mission at an item that is safe from here.
local function choose_where_to_resume(index)
  local loiter, to_the_climb, crossing = find_loiter()
  local here = ahrs:get_location()
  if not (here and to_the_climb) or index < to_the_climb or index > loiter then return end
  local height_m = -ahrs:get_relative_position_D_home()
  local safe
  if centre:get_distance_NE(here):length() < (1 + NEAR) * RADIUS_M then
    safe = loiter
  elseif height_m >= CROSSING_M - SAME_HEIGHT_M then
    safe = crossing
  elseif height_m <= LOW_M + SAME_HEIGHT_M then
    safe = to_the_climb
  else
    status = string.format("rejoin above %d m or below %d m", CROSSING_M, LOW_M)
  end
  if safe and safe ~= index and vehicle:get_mode() ~= AUTO then mission:set_current_cmd(safe) end
end

-- Seconds into the period by the GPS clock, or nil without a good fix.
local function time_in_period_s()
  local sensor = gps:primary_sensor()
  if gps:status(sensor) < FIX_3D then return nil end
  local week = gps:time_week(sensor)
  local in_week_ms = gps:time_week_ms(sensor):toint()
  local age_ms = (millis() - gps:last_fix_time_ms(sensor)):toint()
  if week == 0 or age_ms < 0 or age_ms > STALE_FIX_MS then return nil end
  if week ~= gps:time_week(sensor) then return time_in_period_s() end -- it has just turned
  -- A week is not a whole number of periods.
  local weeks_ms = week * (WEEK_MS % PERIOD_MS) % PERIOD_MS
  return (weeks_ms + in_week_ms + age_ms) % PERIOD_MS / 1000
end

-- Fly the loiter with a trim. The autopilot keeps its own copy of the command that it runs, so the
-- stored mission is put back at once, and no trim can outlast the flight or add to another.
local function fly_loiter(index, trim_m, east_m, north_m)
  local stored, trimmed, moved = mission:get_item(index), mission:get_item(index), centre:copy()
  moved:offset(north_m, east_m)
  trimmed:param3(-DIRECTION * math.max(RADIUS_M + trim_m, 2))
  trimmed:x(moved:lat())
  trimmed:y(moved:lng())
  if mission:set_item(index, trimmed) then
    mission:set_current_cmd(index)
    if not mission:set_item(index, stored) then
      gcs:send_text(WARNING, "loiternet: mission altered, load it again")
    end
  end
end

-- The equivalent airspeeds that both the plan and the autopilot allow.
local function speed_limits()
  return math.max(setting("AIRSPEED_MIN"), MIN_SPEED_M_S), math.min(setting("AIRSPEED_MAX"), MAX_SPEED_M_S)
end

local function set_speed(speed_m_s)
  gcs:run_command_int(DO_CHANGE_SPEED, { p1 = 0, p2 = speed_m_s, p3 = -1 })
end

-- Undo the trim and the speed. Leaving AUTO has done both already.
local function let_go(why, index)
  if held and vehicle:get_mode() == AUTO then
    if index then fly_loiter(index, 0, 0, 0) end
    set_speed(clamp(CALM_M_S / ahrs:get_EAS2TAS(), setting("AIRSPEED_MIN"), setting("AIRSPEED_MAX")))
  end
  if held then
    status, quiet_s = "let go, " .. why, 0
  elseif index then
    status = "waiting, " .. why
  end
  held = nil
end

-- The schedule in wind: the true airspeed that laps in one period, and how late the aircraft is.
local function schedule(angle, time_s)
  local wind = math.min(math.sqrt(held.wind_east ^ 2 + held.wind_north ^ 2) / CALM_M_S, 0.7)
  local ratio = 1 + 0.75 * wind ^ 2 / (1 + 0.7 * wind ^ 2)
  local track = DIRECTION * (angle - math.atan(held.wind_north, held.wind_east)) + TAU / 4
  local lag = (wind / ratio) ^ 2 / 8 * math.sin(2 * track) - wind / (ratio ^ 2 - wind ^ 2) * math.sin(track)
  local behind = time_s / PERIOD_S - (DIRECTION * (angle - PHASE_RAD) + lag) / TAU
  return ratio * CALM_M_S, ((behind + 0.5) % 1 - 0.5) * PERIOD_S, wind * CALM_M_S
end

-- An autopilot's airspeed swings once a lap in a wind. Chasing that swing would only feed it.
local function without_swing(late_s, angle)
  local SWING_LAPS = 2
  if math.abs(late_s) > SETTLED_S then return late_s end
  local east, north, rate = math.cos(angle), math.sin(angle), 2 * STEP_S / (SWING_LAPS * PERIOD_S)
  local steady_s = late_s - held.swing_east * east - held.swing_north * north
  held.swing_east = held.swing_east + rate * steady_s * east
  held.swing_north = held.swing_north + rate * steady_s * north
  return steady_s
end

local function hold_phase(true_m_s, late_s, wind_m_s, out_m)
  local GAIN, INTEGRAL_GAIN = 0.15, 0.002 -- shares of the airspeed, for each second late
  local MOST_INTEGRAL, LEAST_SENSOR_ERROR = 0.15, 0.03
  local MOST_SPEED_SHARE, LEAST_ROOM = 0.25, 0.1
  -- The autopilot announces every change of speed, so small and frequent ones are held back.
  local SPEED_STEP_M_S, SPEED_EVERY_S = 0.15, 2
  local WIDENS_WITH_SPEED, SIZE_SMOOTHING_S = 0.3, 10
  local to_true = ahrs:get_EAS2TAS()
  local nominal, slowest, fastest = true_m_s / to_true, speed_limits()
  local downwind = math.sqrt(9.8 * RADIUS_M * math.tan(math.rad(MAX_BANK_DEG))) - wind_m_s
  local top = clamp(downwind / to_true, nominal * (1 + LEAST_ROOM), nominal * (1 + MOST_SPEED_SHARE))
  -- The distance that it has flown shows an error of the airspeed sensor. If that reads low, the top
  -- speed would need more bank than there is. And the integral can start at what the error needs.
  local reads = held.flown_m > TAU * RADIUS_M and held.asked_m / held.flown_m or 1
  top = top * math.min(reads, 1)
  if math.abs(late_s) > SETTLED_S and math.abs(reads - 1) > LEAST_SENSOR_ERROR then
    held.integral = clamp(reads - 1, -MOST_INTEGRAL, MOST_INTEGRAL)
  end
  local high, low = clamp(top, slowest, fastest), clamp(nominal * (1 - MOST_SPEED_SHARE), slowest, fastest)
  -- Far off, it may be quicker to lose the rest of a lap than to gain this much, or the reverse.
  if math.abs(late_s) > PERIOD_S / 8 then
    local gain_s = late_s % PERIOD_S
    local by_gaining = gain_s * (nominal - low) < (PERIOD_S - gain_s) * (high - nominal)
    late_s = by_gaining and gain_s or gain_s - PERIOD_S
  end
  -- A circle that is too wide takes that much more speed, so the phase need not wait for the trim.
  held.wide = held.wide + (out_m / RADIUS_M - held.wide) * STEP_S / SIZE_SMOOTHING_S
  local wanted = nominal * (1 + held.wide + GAIN * late_s + held.integral)
  if low < wanted and wanted < high and math.abs(late_s) <= SETTLED_S then
    held.integral = clamp(held.integral + INTEGRAL_GAIN * late_s * STEP_S, -MOST_INTEGRAL, MOST_INTEGRAL)
  end
  wanted, held.speed_age_s = clamp(wanted, low, high), held.speed_age_s + STEP_S
  -- Catching up widens the circle for a while. To trim that away would leave it too tight after.
  -- Slowing down tightens it, and that is trimmed away, since a tight circle cannot lose time.
  held.hurry_m = WIDENS_WITH_SPEED * RADIUS_M * math.max(wanted / nominal - 1 - held.integral, 0)
  if held.speed_age_s >= SPEED_EVERY_S and math.abs(wanted - held.speed) >= SPEED_STEP_M_S then
    set_speed(wanted)
    held.speed, held.speed_age_s = wanted, 0
  end
  return slowest <= nominal and nominal <= fastest
end

-- The loiter law has no integrator, so the circle comes out wide, and in a wind off centre.
-- Once a lap, take off a share of the mean error and of its swing around the circle.
local function hold_circle(index, angle, out_m, settled)
  local TRIM_GAIN, MOST_TRIM, MOST_SHIFT = 0.5, 0.4, 0.25 -- of the error in a lap; of the radius
  local REST_TIGHT, REST_WIDE = 0.04, 0.08 -- of the radius: errors that can wait a lap after a trim
  local lap = held.lap
  local turned = math.abs((angle - (lap.angle or angle) + TAU / 2) % TAU - TAU / 2) / TAU
  lap.angle, lap.turned, lap.out = angle, lap.turned + turned, lap.out + (out_m - held.hurry_m) * turned
  held.flown_m = held.flown_m + turned * TAU * (RADIUS_M + out_m)
  lap.east = lap.east + 2 * out_m * math.cos(angle) * turned
  lap.north = lap.north + 2 * out_m * math.sin(angle) * turned
  if lap.turned < 1 then return end
  held.lap_out_m = lap.out
  local most_m, was_m = MOST_SHIFT * RADIUS_M, held.trim_m
  -- The autopilot keeps whole metres, and takes two laps to show all that one of them does. A circle
  -- a little wide is left so, since a tight one runs into the least airspeed.
  local resting = lap.trimmed and -REST_TIGHT * RADIUS_M < lap.out and lap.out < REST_WIDE * RADIUS_M
  if not resting and (lap.out > 1.4 or lap.out < -0.8) then
    local step_m = math.max(math.floor(TRIM_GAIN * math.abs(lap.out) + 0.5), 1)
    local limit_m = math.floor(MOST_TRIM * RADIUS_M)
    held.trim_m = clamp(was_m - (lap.out > 0 and step_m or -step_m), -limit_m, limit_m)
  end
  local off_centre = settled and math.abs(lap.out) < 0.1 * RADIUS_M and lap.east ^ 2 + lap.north ^ 2 > 0.5
  if off_centre then
    held.east_m = clamp(held.east_m - TRIM_GAIN * lap.east, -most_m, most_m)
    held.north_m = clamp(held.north_m - TRIM_GAIN * lap.north, -most_m, most_m)
  end
  if off_centre or held.trim_m ~= was_m then fly_loiter(index, held.trim_m, held.east_m, held.north_m) end
  held.lap = { angle = angle, trimmed = held.trim_m ~= was_m, turned = 0, out = 0, east = 0, north = 0 }
end

local function take_hold(index, wind)
  held = {
    index = index, wind_east = wind:y(), wind_north = wind:x(), integral = 0, speed = 0,
    speed_age_s = math.huge, trim_m = 0, east_m = 0, north_m = 0, good_s = 0, locked = false,
    wide = 0, swing_east = 0, swing_north = 0, lap = { turned = 0, out = 0, east = 0, north = 0 },
    asked_m = 0, flown_m = 0, lap_out_m = 0, -- since it was last on schedule; in the last whole lap
  }
  fly_loiter(index, 0, 0, 0) -- an earlier run of the script may have left a trim running
  status = "joining the schedule"
end

local function likely_cause()
  local fault = setup_fault()
  if fault then return fault end
  local wind = ahrs:wind_estimate()
  if math.sqrt(wind:x() ^ 2 + wind:y() ^ 2) > WIND_M_S + WIND_ERROR_M_S then return "too much wind" end
  if not held then return "cannot hold its circle" end
  if held.flown_m < (1 - AIRSPEED_ERROR) * held.asked_m then return "airspeed may read high" end
  if held.flown_m > (1 + AIRSPEED_ERROR) * held.asked_m then return "airspeed may read low" end
  if held.lap_out_m > POSITION_M / 2 then return "cannot turn so tightly" end
  return "rough air, or poor tuning"
end

-- Count the time on the loiter without a lock. When it is too long, say so, and again later.
local function wait_for_lock()
  patience_s = patience_s - STEP_S
  if patience_s <= 0 then
    patience_s, no_lock, told = REMIND_LAPS * PERIOD_S, "no lock, " .. likely_cause(), nil
  end
  status = no_lock or status
end

local function restart_waiting()
  patience_s, no_lock = PATIENCE_LAPS * PERIOD_S, nil
end

local function off_the_loiter(index)
  local in_auto = vehicle:get_mode() == AUTO
  let_go(in_auto and "off its loiter" or "not in AUTO")
  restart_waiting()
  if firmware_fits and arming:is_armed() and not in_auto then choose_where_to_resume(index) end
  until_look_s, near_s = until_look_s - STEP_S, 0
  if until_look_s <= 0 then
    until_look_s = LOOK_EVERY_S
    check_setup()
  end
end

local function step()
  local index = mission:get_current_nav_index()
  local flying_mission = firmware_fits and arming:is_armed() and vehicle:get_mode() == AUTO
  if not flying_mission or not is_ours(mission:get_item(index)) then return off_the_loiter(index) end
  local time_s, here, wind = time_in_period_s(), ahrs:get_location(), ahrs:wind_estimate()
  if not time_s or not here or not ahrs:healthy() then return let_go("no good GPS fix", index) end
  local offset = centre:get_distance_NE(here)
  local angle, out_m = math.atan(offset:x(), offset:y()), offset:length() - RADIUS_M
  near_s = math.abs(out_m) < NEAR * RADIUS_M and math.min(near_s + STEP_S, ARRIVED_S) or 0
  if near_s < ARRIVED_S then
    if held then return let_go("off its circle", index) end
    return wait_for_lock()
  end
  local slowest, fastest = speed_limits()
  if slowest > fastest then return let_go("no airspeed allowed", index) end

  if not held or held.index ~= index then take_hold(index, wind) end
  held.wind_east = held.wind_east + (wind:y() - held.wind_east) * STEP_S / WIND_SMOOTHING_S
  held.wind_north = held.wind_north + (wind:x() - held.wind_north) * STEP_S / WIND_SMOOTHING_S
  local true_m_s, late_s, wind_m_s = schedule(angle, time_s)
  -- By the clock, since a step of the script can come late. The clock wraps, and can jitter back.
  local elapsed_s = (time_s - (held.time_s or time_s) + PERIOD_S / 2) % PERIOD_S - PERIOD_S / 2
  local asked_share = held.speed * ahrs:get_EAS2TAS() / true_m_s
  held.time_s, held.asked_m = time_s, held.asked_m + asked_share * CALM_M_S * elapsed_s
  local can_fly = hold_phase(true_m_s, without_swing(late_s, angle), wind_m_s, out_m)
  hold_circle(index, angle, out_m, math.abs(late_s) <= SETTLED_S)

  local good = math.abs(late_s) <= TIMING_S and math.abs(out_m) <= POSITION_M
  held.good_s = good and math.min(held.good_s + STEP_S, LOCK_S) or 0
  held.locked = held.locked or held.good_s >= LOCK_S
  if held.good_s >= LOCK_S and can_fly then
    status = wind_m_s > WIND_M_S + WIND_ERROR_M_S and "wind outside tolerance" or "on schedule"
    held.asked_m, held.flown_m = 0, 0
    return restart_waiting()
  end
  if not can_fly then
    status = "needs airspeed beyond limits"
  elseif held.locked then
    status = "outside tolerance"
  end
  wait_for_lock()
end

local function update()
  step()
  report()
  return update, STEP_MS
end

return update, STEP_MS
