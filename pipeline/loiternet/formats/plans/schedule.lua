-- Keeps one aircraft on its circle and its schedule. For stock ArduPlane 4.6 or later, in APM/scripts/.
-- loiternet writes a copy for each UAV, with its own values here:
local UAV = 0
local LATITUDE_E7, LONGITUDE_E7 = 0, 0 -- the centre of the circle
local SINK_LATITUDE_E7, SINK_LONGITUDE_E7 = 0, 0 -- where the aircraft is launched
local RADIUS_M = 50
local WIDEST_M = 10.0 -- how far outside the circle the planner has left room
local DIRECTION = 1 -- 1 is counter-clockwise
local PERIOD_MS = 20000
local PHASE_RAD = 0.0 -- the angle from east at the GPS epoch, and at every whole period since
local MIN_SPEED_M_S, MAX_SPEED_M_S, MAX_BANK_DEG = 11.0, 20.0, 40.0 -- equivalent airspeeds
local TIMING_S, POSITION_M, WIND_M_S = 0.5, 5.0, 3.0 -- the plan's tolerances
local LOW_M, HEIGHT_M, CROSSING_M = 37, 57.0, 77 -- the heights beneath, of and above all circles
local NEEDS_SLOW_M_S, NEEDS_FAST_M_S, NEEDS_BANK_DEG = 11, 15, 38 -- of the autopilot's limits
local NEEDS_GROUND_M_S, LOITER_BANK_DEG = 8, 60
local MOST_TO_TRUE = 1.025 -- true over equivalent airspeed, in the thinnest air that will do
-- End of the values.
--
-- It holds the phase by airspeed, and trims the loiter until the circle flown is the plan's.
-- It steers only in AUTO, on this loiter, near this circle, with a good GPS fix. When it cannot keep
-- the schedule it lets go, and stays out until the aircraft has left AUTO or the loiter. On the
-- ground it checks the setup, and outside AUTO it chooses the item at which the mission will resume.
-- It never arms, changes mode or sets a parameter. Numbers here have 32 bits, so times stay in whole
-- milliseconds until they are within one period.

-- ArduPilot allows 100 local names in a file, so a constant that one function uses is in there.
local STEP_MS = 250
local SETTLED_S, SAME_HEIGHT_M = 1.5, 3
local NEAR, ARRIVED_S = 0.6, 6 -- of the radius either side of the circle; longer than a crossing
local MOST_SENSOR_ERROR = 0.15 -- the share of the airspeed that the script can allow for
local WIND_ERROR_M_S = 0.5 -- of the autopilot's estimate

local AUTO, LOITER_UNLIM, WARNING = 10, 17, 4
local TAU = 2 * math.pi
local STEP_S, PERIOD_S = STEP_MS / 1000, PERIOD_MS / 1000
local CALM_M_S = TAU * RADIUS_M / PERIOD_S
local PATIENCE_S, REMIND_S = 15 * PERIOD_S, 6 * PERIOD_S -- until it tells of no lock; until it tells again

local function place(latitude_e7, longitude_e7)
  local at = Location()
  at:lat(latitude_e7)
  at:lng(longitude_e7)
  return at
end

local centre = place(LATITUDE_E7, LONGITUDE_E7)
local held = nil -- the state of the control, or nil while the script has let go
local gave_up = false -- whether it has let go, and stays out
local air = nil -- the wind, smoothed, while the aircraft is on its loiter
local status, told, silent_s, until_look_s, near_s, off_height_s = nil, nil, 0, 0, 0, 0
local fault, unsafe_here = nil, false -- what is wrong with the setup; whether AUTO is unsafe from here
local patience_s, no_lock = PATIENCE_S, nil -- the time left to lock; why it has not
local arming_check = arming.get_aux_auth_id and arming:get_aux_auth_id() -- nil if there is none free
local firmware_fits = gcs.run_command_int ~= nil and param:get("AIRSPEED_MIN") ~= nil
local READY = "mission found, ready"
local CALM_NEWS = {
  [READY] = true, ["safe to rejoin"] = true, ["joining the schedule"] = true, ["on schedule"] = true,
}

local function clamp(value, low, high)
  return math.max(low, math.min(value, high))
end

local function height_m()
  return -ahrs:get_relative_position_D_home()
end

-- Tell the ground station of a new warning at once, and of calm news after a pause. Repeat what
-- the operator has to act on, since a ground station can connect late or miss a message.
local function report()
  local INFO, QUIET_S, REPEAT_S = 6, 30, 10
  silent_s = silent_s + STEP_S
  local due_s = math.huge
  if status ~= told and not CALM_NEWS[status] then
    due_s = 0
  elseif unsafe_here or not arming:is_armed() then
    due_s = REPEAT_S
  elseif status ~= told then
    due_s = QUIET_S
  elseif gave_up then
    due_s = REMIND_S
  end
  if status and (told == nil or silent_s >= due_s) then
    gcs:send_text(CALM_NEWS[status] and INFO or WARNING, string.format("loiternet %d: %s", UAV, status))
    told, silent_s = status, 0
  end
end

local function distance_m(from, item)
  return from:get_distance_NE(place(item:x(), item:y())):length()
end

local function is_ours(item)
  -- Ground stations truncate a coordinate, or send it as a 32-bit float, which moves it by up to 2 m.
  local SAME_CENTRE_M, SAME_RADIUS_M = 3, 1
  if item == nil or item:command() ~= LOITER_UNLIM then return false end
  if math.abs(item:param3() + DIRECTION * RADIUS_M) > SAME_RADIUS_M then return false end
  return distance_m(centre, item) <= SAME_CENTRE_M
end

-- The indices of our loiter and of the items of the ways out and home. Or nil, if it has no such loiter.
local function find_items()
  local WAYPOINT, LOITER_TO_ALT, MOST_ITEMS = 16, 31, 50
  local out, home = {}, {}
  local way = out
  for index = 1, math.min(mission:num_commands() - 1, MOST_ITEMS) do
    local item = mission:get_item(index)
    local command = item and item:command()
    if way == out and is_ours(item) then
      way, out.loiter = home, index
    elseif command == WAYPOINT then
      way.first_leg, way.crossing = way.first_leg or index, index
    elseif command == LOITER_TO_ALT then
      way.first_spiral, way.last_spiral = way.first_spiral or index, index
    elseif command == LOITER_UNLIM and way == home then
      home.loiter = index
      break -- the operator's landing follows
    end
  end
  if out.loiter then return out, home end
end

local function setting(name)
  return param:get(name) or 0
end

-- What would defeat the script, or nil. A pre-arm message has room for 30 characters of this.
local function setup_fault()
  local ABOVE_HOME, ROUNDING_M, THIN_AIR = 3, 1, 1.02
  local function uses_airspeed(sensor)
    return setting(sensor .. "_TYPE") ~= 0 and setting(sensor .. "_USE") ~= 0
  end
  if not firmware_fits then return "needs ArduPlane 4.6 or later" end
  local out = find_items()
  if not out then return "not my mission, idle" end
  local loiter = mission:get_item(out.loiter)
  if loiter:frame() ~= ABOVE_HOME or math.abs(loiter:z() - HEIGHT_M) > ROUNDING_M then
    return "mission has the wrong height"
  end
  if setting("ALT_OFFSET") ~= 0 then return "set ALT_OFFSET to 0" end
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

-- What is wrong with where the aircraft stands, or nil. Every height is above home, and the take-off
-- is clear of the circles only from the sink.
local function launch_fault()
  local NEAR_SINK_M, ON_THE_GROUND_M = 30, 5
  if not ahrs:home_is_set() then return "waiting for a home position" end
  local from_sink_m = place(SINK_LATITUDE_E7, SINK_LONGITUDE_E7):get_distance_NE(ahrs:get_home()):length()
  if from_sink_m > NEAR_SINK_M then return string.format("home is over %d m off the sink", NEAR_SINK_M) end
  if math.abs(height_m()) > ON_THE_GROUND_M then return "home is at the wrong height" end
end

-- Say what is wrong with the setup, and keep the aircraft from arming until it is put right.
local function check_setup()
  local was_wrong, armed = fault ~= nil, arming:is_armed()
  fault = setup_fault()
  if not armed then fault = fault or launch_fault() end
  if arming_check and fault then
    arming:set_aux_auth_failed(arming_check, "loiternet: " .. fault)
  elseif arming_check then
    arming:set_aux_auth_passed(arming_check)
  end
  if not armed or (fault and not was_wrong) then status = fault or READY end
end

-- The item that leads from here to the end of the way without crossing a circle. Or nil, if none does.
local function safe_item(here, way, from_own_circle, from_the_climb, from_below)
  local climb = mission:get_item(from_the_climb)
  if centre:get_distance_NE(here):length() < (1 + NEAR) * RADIUS_M then return from_own_circle end
  if height_m() >= CROSSING_M - SAME_HEIGHT_M then return way.crossing end
  if height_m() <= LOW_M + SAME_HEIGHT_M then return from_below end
  if distance_m(here, climb) < (1 + NEAR) * math.abs(climb:param2()) then return from_the_climb end
end

-- A mission that resumed where it was left would fly straight there, through the other circles. So
-- while the pilot or a failsafe has the aircraft, keep the mission at an item that is safe from here.
local function choose_where_to_resume(index)
  local out, home = find_items()
  local here = ahrs:get_location()
  if not (here and out and out.last_spiral and home.last_spiral and home.loiter) then return end
  local safe
  if index <= out.loiter then
    safe = safe_item(here, out, out.loiter, out.last_spiral, out.first_leg)
  else
    safe = safe_item(here, home, home.first_spiral, home.last_spiral, home.loiter)
  end
  local taking_off_or_landing = index < out.first_leg or index > home.loiter
  if taking_off_or_landing and height_m() <= LOW_M + SAME_HEIGHT_M then safe = index end
  if safe and safe ~= index and vehicle:get_mode() ~= AUTO then mission:set_current_cmd(safe) end
  if not safe then
    status = string.format("rejoin above %d m or below %d m", CROSSING_M, LOW_M)
  elseif unsafe_here then
    status = "safe to rejoin"
  end
  unsafe_here = not safe
end

-- Seconds into the period by the GPS clock, or nil without a good fix.
local function time_in_period_s()
  local FIX_3D, STALE_FIX_MS, WEEK_MS = 3, 1000, 604800000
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
  local DO_CHANGE_SPEED = 178
  gcs:run_command_int(DO_CHANGE_SPEED, { p1 = 0, p2 = speed_m_s, p3 = -1 })
end

-- Undo the trim and the speed. Leaving AUTO has done both already.
local function let_go(why, index)
  if held and vehicle:get_mode() == AUTO then
    if index then fly_loiter(index, 0, 0, 0) end
    set_speed(clamp(CALM_M_S / ahrs:get_EAS2TAS(), setting("AIRSPEED_MIN"), setting("AIRSPEED_MAX")))
  end
  if held then status = "let go, " .. why end
  held = nil
end

-- Let go for a cause that can pass, and take hold again when it has.
local function pause(why, index)
  if not held and status ~= "let go, " .. why then status = "waiting, " .. why end
  let_go(why, index)
end

-- Let go for a cause that more steering would only make worse.
local function give_up(why, index)
  let_go(why, index)
  status, gave_up = "gave up, " .. why, true
end

-- The schedule in wind: the true airspeed that laps in one period, and how late the aircraft is.
local function schedule(angle, time_s)
  local wind = math.min(air.speed / CALM_M_S, 0.7)
  local ratio = 1 + 0.75 * wind ^ 2 / (1 + 0.7 * wind ^ 2)
  local track = DIRECTION * (angle - math.atan(air.north, air.east)) + TAU / 4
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

-- Far off, it may be quicker to lose the rest of a lap than to gain this much. That choice stands
-- unless it proves far slower. Return the time to gain, which is negative if it is to be lost.
local function choose_to_gain_or_lose(late_s, low, steady, high)
  local FAR_OFF_S, LEAST_SPARE_SHARE, FAR_SLOWER = PERIOD_S / 8, 0.03, 2
  if math.abs(late_s) > FAR_OFF_S then
    local gain_s, to_spare = late_s % PERIOD_S, math.max(high - steady, LEAST_SPARE_SHARE * steady)
    local bias = held.losing_time and FAR_SLOWER or 1
    held.losing_time = bias * gain_s * (steady - low) > (PERIOD_S - gain_s) * to_spare
    late_s = held.losing_time and gain_s - PERIOD_S or gain_s
  end
  held.losing_time = held.losing_time and late_s < -SETTLED_S
  return late_s
end

local function hold_phase(true_m_s, late_s, wind_m_s, out_m)
  local GAIN, INTEGRAL_GAIN = 0.15, 0.002 -- shares of the airspeed, for each second late
  local MOST_INTEGRAL, LEAST_SENSOR_ERROR = MOST_SENSOR_ERROR, 0.03
  local MOST_SPEED_SHARE, LEAST_ROOM = 0.25, 0.1
  -- The autopilot announces every change of speed, so small and frequent ones are held back.
  local SPEED_STEP_M_S, SPEED_EVERY_S = 0.15, 2
  local WIDENS_WITH_SPEED, WIDENS_WITH_TRIM = 0.3, 2 -- of the radius or the trim, per share of the speed
  local SIZE_SMOOTHING_S = 10
  local to_true = ahrs:get_EAS2TAS()
  local nominal, slowest, fastest = true_m_s / to_true, speed_limits()
  local downwind = math.sqrt(9.8 * RADIUS_M * math.tan(math.rad(MAX_BANK_DEG))) - wind_m_s
  local top = clamp(downwind / to_true, nominal * (1 + LEAST_ROOM), nominal * (1 + MOST_SPEED_SHARE))
  -- The distance that it has flown shows an error of the airspeed sensor. If that reads low, the top
  -- speed would need more bank than there is. And the integral can start at what the error needs.
  local reads = held.reads
  top = top * math.min(reads, 1)
  if math.abs(late_s) > SETTLED_S and math.abs(reads - 1) > LEAST_SENSOR_ERROR then
    held.integral = clamp(reads - 1, -MOST_INTEGRAL, MOST_INTEGRAL)
  end
  local high, low = clamp(top, slowest, fastest), clamp(nominal * (1 - MOST_SPEED_SHARE), slowest, fastest)
  high = clamp(held.safe_m_s / to_true, low, high)
  local steady = nominal * (1 + held.integral)
  late_s = choose_to_gain_or_lose(late_s, low, steady, high)
  held.nominal, held.slow_share, held.to_lose_s = nominal, math.min(low / steady, 1), -late_s
  -- A circle that is too wide takes that much more speed, so the phase need not wait for the trim.
  held.wide = held.wide + ((out_m - held.hurry_m) / RADIUS_M - held.wide) * STEP_S / SIZE_SMOOTHING_S
  local wanted = nominal * (1 + held.wide + GAIN * late_s + held.integral)
  if low < wanted and wanted < high and math.abs(late_s) <= SETTLED_S then
    held.integral = clamp(held.integral + INTEGRAL_GAIN * late_s * STEP_S, -MOST_INTEGRAL, MOST_INTEGRAL)
  end
  wanted, held.speed_age_s = clamp(wanted, low, high), held.speed_age_s + STEP_S
  -- Catching up widens the circle for a while. To trim that away would leave it too tight after.
  local widens_m = math.max(WIDENS_WITH_SPEED * RADIUS_M, -WIDENS_WITH_TRIM * held.trim_m)
  held.hurry_m = late_s > SETTLED_S and widens_m * math.max(wanted / steady - 1, 0) or 0
  local worth_a_change = math.abs(wanted - held.speed) >= SPEED_STEP_M_S or (wanted == slowest and held.speed > wanted)
  if held.speed_age_s >= SPEED_EVERY_S and worth_a_change then
    set_speed(wanted)
    held.speed, held.speed_age_s = wanted, 0
  end
end

-- Speed widens the circle. So fly no faster than with no script until a lap has shown that there is
-- room, then use that room, and slow down again as soon as the aircraft is too far out, or meets a gust.
local function keep_within_room(out_m)
  local AIM = 0.75 -- of the room. A share more of the speed costs at most that share of the radius
  local GUST_M_S = 1.2 -- along the track, beyond the wind as estimated. The estimate takes laps to follow
  local lap = held.lap
  local tailwind_m_s = ahrs:groundspeed_vector():length() - held.sensed_m_s / held.reads
  lap.gusty = lap.gusty or air.too_strong or (held.locked and math.abs(tailwind_m_s) > air.speed + GUST_M_S)
  lap.widest_m = math.max(lap.widest_m or out_m, out_m)
  lap.fastest_m_s = math.max(lap.fastest_m_s, held.speed * ahrs:get_EAS2TAS())
  if out_m > WIDEST_M or lap.gusty then
    held.safe_m_s = CALM_M_S
  elseif lap.turned >= 1 then
    local room = (AIM * WIDEST_M - lap.widest_m) / RADIUS_M
    held.safe_m_s = math.max(lap.fastest_m_s + CALM_M_S * room, CALM_M_S)
  end
end

-- The trim to fly now, and how wide the circle is then meant to be. The trim is for the schedule's
-- speed. An aircraft that is losing time is slower, and needs less of it. It also loses more on a
-- wide circle, but is never sent wider than with no script.
local function trim_in_use()
  local WIDENING_EXPONENT, WIDE_M = 3, WIDEST_M / 3 -- the power of the speed by which a loiter widens
  if not held.losing_time then return held.trim_m, held.hurry_m end
  local share = held.slow_share ^ WIDENING_EXPONENT
  -- It comes back to its circle a lap before it speeds up, since both at once would overshoot.
  local last_lap = held.to_lose_s < SETTLED_S + (1 - held.slow_share) * PERIOD_S
  local wide_m = last_lap and 0 or clamp(-share * held.trim_m, 0, WIDE_M)
  return math.floor(share * held.trim_m + wide_m + 0.5), wide_m
end

local function new_lap()
  return { turned = 0, out = 0, east = 0, north = 0, flown_m = 0, sensed_m = 0, fastest_m_s = 0 }
end

-- The loiter law has no integrator, so the circle comes out wide, and in a wind off centre.
-- Once a lap, take off a share of the mean error and of its swing around the circle.
local function hold_circle(index, angle, out_m, settled)
  local SHIFT_GAIN, MOST_SHIFT, MOST_TRIM = 0.5, 0.25, 0.4 -- of the error in a lap; of the radius
  local TRIM_GAIN = settled and 0.5 or 0.9 -- while it joins, a step of the trim spoils nothing
  local TOO_TIGHT_M, TOO_WIDE_M = 0.8, settled and 1.4 or 0.6
  local REST_TIGHT, REST_WIDE = 0.04, 0.08 -- of the radius: errors that can wait a lap after a trim
  local lap, trim_m, meant_m = held.lap, trim_in_use()
  -- That holds at the first step too, which ends any trim that an earlier run of the script left.
  if trim_m ~= held.flown_trim_m or held.shifted then
    fly_loiter(index, trim_m, held.east_m, held.north_m)
    held.flown_trim_m, held.shifted = trim_m, false
  end
  local turned = math.abs((angle - (lap.angle or angle) + TAU / 2) % TAU - TAU / 2) / TAU
  lap.angle, lap.turned, lap.out = angle, lap.turned + turned, lap.out + (out_m - meant_m) * turned
  lap.flown_m = lap.flown_m + turned * TAU * (RADIUS_M + out_m)
  lap.east = lap.east + 2 * out_m * math.cos(angle) * turned
  lap.north = lap.north + 2 * out_m * math.sin(angle) * turned
  keep_within_room(out_m)
  if lap.turned < 1 then return end
  local most_m, limit_m, was_m = MOST_SHIFT * RADIUS_M, math.floor(MOST_TRIM * RADIUS_M), held.trim_m
  held.reads = lap.sensed_m / lap.flown_m
  held.lap_out_m, held.fully_trimmed = lap.out, was_m == -limit_m and not lap.trimmed
  -- The autopilot keeps whole metres, and takes two laps to show all that one of them does. A circle
  -- a little wide is left so, since a tight one runs into the least airspeed.
  local can_wait = -REST_TIGHT * RADIUS_M < lap.out and lap.out < REST_WIDE * RADIUS_M
  local resting = lap.trimmed and can_wait and not held.losing_time
  -- A step of the trim costs time, so a circle on which it keeps the tolerances is left as it is.
  local will_do = held.good_s >= PERIOD_S / 2 and math.abs(lap.out) < POSITION_M / 2
  if not resting and not will_do and (lap.out > TOO_WIDE_M or lap.out < -TOO_TIGHT_M) then
    local step_m = math.max(math.floor(TRIM_GAIN * math.abs(lap.out) + 0.5), 1)
    held.trim_m = clamp(was_m - (lap.out > 0 and step_m or -step_m), -limit_m, limit_m)
  end
  held.shifted = settled and math.abs(lap.out) < 0.1 * RADIUS_M and lap.east ^ 2 + lap.north ^ 2 > 0.5
  if held.shifted then
    held.east_m = clamp(held.east_m - SHIFT_GAIN * lap.east, -most_m, most_m)
    held.north_m = clamp(held.north_m - SHIFT_GAIN * lap.north, -most_m, most_m)
  end
  held.wide = held.wide + (held.trim_m - was_m) / RADIUS_M -- the speed follows at once
  held.lap = new_lap()
  held.lap.angle, held.lap.trimmed = angle, held.trim_m ~= was_m
end

local function take_hold(index)
  held = {
    index = index, safe_m_s = CALM_M_S, integral = 0, speed = 0,
    speed_age_s = math.huge, trim_m = 0, east_m = 0, north_m = 0, good_s = 0, locked = false,
    wide = 0, hurry_m = 0, swing_east = 0, swing_north = 0, lap = new_lap(),
    reads = 1, lap_out_m = 0, -- in the last whole lap: the airspeed as read over the true one; the mean error
  }
  status = "joining the schedule"
end

-- Why the schedule cannot be kept, if that is plain by now. Or nil.
local function plain_cause()
  if air.too_strong_s > PERIOD_S then return "too much wind" end
  if not held or air.too_strong_s > 0 then return end
  local slowest, fastest = speed_limits()
  if held.nominal < slowest or held.nominal > fastest then return "needs airspeed beyond limits" end
  if held.reads > 1 + MOST_SENSOR_ERROR then return "airspeed may read high" end
  if held.reads < 1 - MOST_SENSOR_ERROR then return "airspeed may read low" end
  if held.fully_trimmed and held.lap_out_m > POSITION_M then return "cannot turn so tightly" end
end

-- Why there has been no lock for a long time, where no cause was plain.
local function likely_cause()
  local AIRSPEED_ERROR = 0.05
  if not held then return "cannot hold its circle" end
  if held.reads > 1 + AIRSPEED_ERROR then return "airspeed may read high" end
  if held.reads < 1 - AIRSPEED_ERROR then return "airspeed may read low" end
  if held.lap_out_m > POSITION_M / 2 then return "cannot turn so tightly" end
  return "rough air, or poor tuning"
end

-- Count the time on the loiter without a lock. When it is too long, say so, and again later.
local function wait_for_lock()
  patience_s = patience_s - STEP_S
  if patience_s <= 0 then
    patience_s, no_lock, told = REMIND_S, "no lock, " .. (setup_fault() or likely_cause()), nil
  end
  status = no_lock or status
end

local function restart_waiting()
  patience_s, no_lock = PATIENCE_S, nil
end

local function off_the_loiter(index)
  local LOOK_EVERY_S = 2
  local in_auto = vehicle:get_mode() == AUTO
  let_go(in_auto and "off its loiter" or "not in AUTO")
  restart_waiting()
  gave_up, air, near_s, off_height_s = false, nil, 0, 0
  until_look_s = until_look_s - STEP_S
  if until_look_s <= 0 then
    until_look_s = LOOK_EVERY_S
    check_setup()
  end
  if firmware_fits and arming:is_armed() and not in_auto then choose_where_to_resume(index) end
end

-- After a straight leg the autopilot's estimate of the wind can be out for part of a lap. So count
-- for how long it has been too strong.
local function follow_wind()
  local SMOOTHING_S, LIGHT_WIND_M_S = 15, 3 -- it tries in a light wind, even if the plan allows for none
  local wind, share = ahrs:wind_estimate(), STEP_S / SMOOTHING_S
  air = air or { east = wind:y(), north = wind:x(), too_strong_s = 0 }
  air.east = air.east + (wind:y() - air.east) * share
  air.north = air.north + (wind:x() - air.north) * share
  air.speed = math.sqrt(air.east ^ 2 + air.north ^ 2)
  air.too_strong = math.sqrt(wind:x() ^ 2 + wind:y() ^ 2) > math.max(WIND_M_S, LIGHT_WIND_M_S) + WIND_ERROR_M_S
  air.too_strong_s = clamp(air.too_strong_s + (air.too_strong and STEP_S or -STEP_S), 0, 2 * PERIOD_S)
end

-- Steer for one step. Return how late the aircraft is.
local function steer(index, time_s, angle, out_m)
  local true_m_s, late_s, wind_m_s = schedule(angle, time_s)
  -- By the clock, since a step of the script can come late. The clock wraps, and can jitter back.
  local elapsed_s = (time_s - (held.time_s or time_s) + PERIOD_S / 2) % PERIOD_S - PERIOD_S / 2
  held.time_s, held.sensed_m_s = time_s, (ahrs:airspeed_estimate() or held.speed) * ahrs:get_EAS2TAS()
  held.lap.sensed_m = held.lap.sensed_m + held.sensed_m_s / true_m_s * CALM_M_S * elapsed_s
  hold_phase(true_m_s, without_swing(late_s, angle), wind_m_s, out_m)
  hold_circle(index, angle, out_m, math.abs(late_s) <= SETTLED_S)
  return late_s
end

-- Say whether the aircraft keeps the tolerances. Give up if it does not, and plainly cannot.
local function judge(index, late_s, out_m)
  local LOCK_S = 2 * PERIOD_S -- a swing through the tolerance can take one lap
  local on_track = math.abs(late_s) <= TIMING_S and math.abs(out_m) <= POSITION_M
  local cause = not on_track and plain_cause()
  if cause then return give_up(cause, index) end
  held.good_s = on_track and off_height_s == 0 and math.min(held.good_s + STEP_S, LOCK_S) or 0
  if held.good_s >= LOCK_S then
    status, held.locked = "on schedule", true
    restart_waiting()
  else
    if held.locked then status = "outside tolerance" end
    wait_for_lock()
  end
  if air.speed > WIND_M_S + WIND_ERROR_M_S then status = "wind outside tolerance" end
  if off_height_s > PERIOD_S then status = "at the wrong height" end
end

local function on_the_loiter(index)
  local time_s, here = time_in_period_s(), ahrs:get_location()
  if not time_s or not here or not ahrs:healthy() then return pause("no good GPS fix", index) end
  follow_wind()
  local offset = centre:get_distance_NE(here)
  local angle, out_m = math.atan(offset:x(), offset:y()), offset:length() - RADIUS_M
  near_s = math.abs(out_m) < NEAR * RADIUS_M and math.min(near_s + STEP_S, ARRIVED_S) or 0
  off_height_s = math.abs(height_m() - HEIGHT_M) > POSITION_M and off_height_s + STEP_S or 0
  if not held then
    local cause = plain_cause()
    if cause then return give_up(cause, index) end
    if air.too_strong then return pause("too much wind", index) end
    if near_s < ARRIVED_S then return wait_for_lock() end
  elseif near_s < ARRIVED_S then
    -- One that had locked was pushed off. One that had not would only swing out again.
    local cause = plain_cause()
    if held.locked and not cause then return pause("off its circle", index) end
    return give_up(cause or "off its circle", index)
  end
  local slowest, fastest = speed_limits()
  if slowest > fastest then return pause("no airspeed allowed", index) end
  if not held or held.index ~= index then take_hold(index) end
  judge(index, steer(index, time_s, angle, out_m), out_m)
end

local function step()
  local index = mission:get_current_nav_index()
  local flying_mission = firmware_fits and arming:is_armed() and vehicle:get_mode() == AUTO
  if not flying_mission or not is_ours(mission:get_item(index)) then
    off_the_loiter(index)
  elseif not gave_up then
    on_the_loiter(index)
  end
  if unsafe_here and flying_mission then status = "crossing other circles, take over" end
  if flying_mission or not arming:is_armed() then unsafe_here = false end
end

local function update()
  step()
  report()
  return update, STEP_MS
end

return update, STEP_MS
