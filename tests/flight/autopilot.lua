-- A stand-in for ArduPlane's scripting interface, on an aircraft with lags that flies too wide.
-- It has only what the script may use, so arming, a change of mode or a saved parameter would fail.
local world = ...
local AUTO, DT = 10, 0.05

-- The autopilot's numbers have 32 bits. Whatever is worked out from its clocks keeps to that here.
local Int32 = {}
local function plain(x) return getmetatable(x) == Int32 and x[1] or x end
local function narrowed(x)
  if math.type(x) == "float" then return (string.unpack("f", string.pack("f", x))) end
  return setmetatable({ (x + 0x80000000 & 0xffffffff) - 0x80000000 }, Int32)
end
Int32.__add = function(a, b) return narrowed(plain(a) + plain(b)) end
Int32.__sub = function(a, b) return narrowed(plain(a) - plain(b)) end
Int32.__mul = function(a, b) return narrowed(plain(a) * plain(b)) end
Int32.__mod = function(a, b) return narrowed(plain(a) % plain(b)) end
Int32.__div = function(a, b) return narrowed(narrowed(plain(a) + 0.0) / plain(b)) end
Int32.__eq = function(a, b) return plain(a) == plain(b) end
Int32.__lt = function(a, b) return plain(a) < plain(b) end
Int32.__le = function(a, b) return plain(a) <= plain(b) end
Int32.__index = { toint = function(self) return self end }

-- An object whose fields are read by o:name(), and set by o:name(value).
local function record(fields, methods)
  return setmetatable({ fields = fields }, { __index = function(_, name)
    return methods and methods[name] or function(_, value)
      fields[name] = value or assert(fields[name], name)
      return fields[name]
    end
  end })
end
local function copy(fields)
  local new = {}
  for name, value in pairs(fields) do new[name] = value end
  return new
end
local function vector(north, east)
  return record({ x = north, y = east, length = math.sqrt(north ^ 2 + east ^ 2) })
end

local NORTH_M, EAST_M = world.north_m_per_e7, world.east_m_per_e7
local location = {}
function Location() return record({ lat = 0, lng = 0 }, location) end
function location:copy() return record(copy(self.fields), location) end
function location:offset(north, east)
  self:lat(math.floor(self:lat() + north / NORTH_M + 0.5))
  self:lng(math.floor(self:lng() + east / EAST_M + 0.5))
end
function location:get_distance_NE(other)
  return vector((other:lat() - self:lat()) * NORTH_M, (other:lng() - self:lng()) * EAST_M)
end

local stored, home = world.mission, world.centre
local running = copy(stored[world.index])
local function fix_ms() return world.gps_ms - world.gps_ms % 200 end
local function boot_ms(gps_ms) return narrowed(gps_ms - world.booted_ms) end

function millis() return boot_ms(world.gps_ms) end
arming = {
  is_armed = function() return world.armed end,
  get_aux_auth_id = function() return world.free_arming_check or nil end,
  set_aux_auth_passed = function() world.pre_arm = "passed" end,
  set_aux_auth_failed = function(_, _, text) world.pre_arm = text:sub(1, 41) end,
}
vehicle = { get_mode = function() return world.mode end }
param = { get = function(_, name) return world[name] end }
gps = {
  primary_sensor = function() return 0 end,
  status = function() return world.fix end,
  time_week = function() return narrowed(fix_ms() // 604800000) end,
  time_week_ms = function() return narrowed(fix_ms() % 604800000) end,
  last_fix_time_ms = function() return boot_ms(fix_ms() - world.fix_age_ms) end,
}
ahrs = {
  healthy = function() return world.healthy end,
  get_EAS2TAS = function() return world.to_true end,
  wind_estimate = function() return vector(0, world.wind - world.unnoticed_wind) end,
  airspeed_estimate = function() return world.airspeed end,
  groundspeed_vector = function() return vector(0, world.ground or world.airspeed) end,
  get_relative_position_D_home = function() return -world.height end,
  home_is_set = function() return world.home_is_set end,
  get_home = function()
    local at = record({ lat = world.sink.x, lng = world.sink.y }, location)
    at:offset(0, world.home_east_m)
    return at
  end,
  get_location = function()
    local here = record({ lat = home.x, lng = home.y }, location)
    here:offset(world.north, world.east)
    return here
  end,
}
mission = {
  num_commands = function() return #stored + 1 end,
  get_current_nav_index = function() return world.index end,
  get_item = function(_, index) return stored[index] and record(copy(stored[index])) end,
  set_item = function(_, index, item) stored[index] = copy(item.fields) return true end,
  set_current_cmd = function(_, index)
    running, world.index = copy(stored[index]), index
    world.acted()
  end,
}
gcs = {
  send_text = function(_, _, text) world.told(text) end,
  run_command_int = world.firmware >= 4.6 and function(_, command, p)
    assert(command == 178 and p.p1 == 0)
    world.acted(p.p2)
    if p.p2 >= world.AIRSPEED_MIN and p.p2 <= world.AIRSPEED_MAX then
      world.wanted = p.p2
    else -- dropped, and not clamped
      world.wanted = 15
    end
  end or nil,
}

-- The wind blows toward the east. Faster and downwind, the circle is wider still.
local function advance()
  world.gps_ms = world.gps_ms + 50
  if world.mode ~= AUTO or running.command ~= 17 then return end -- the test moves it
  local turn, whole_m = running.param3 > 0 and -1 or 1, math.floor(math.abs(running.param3))
  local airspeed, angle = world.airspeed * world.to_true / world.reads, world.angle
  local ground = math.sqrt(airspeed ^ 2 - (world.wind * math.cos(angle)) ^ 2)
    - turn * world.wind * math.sin(angle)
  local wide_m = whole_m + 1.7 * ground ^ 2 / whole_m + world.pushed_m
    + (running.y - home.y) * EAST_M * math.cos(angle) + (running.x - home.x) * NORTH_M * math.sin(angle)
  world.airspeed = world.airspeed + (world.wanted - world.airspeed) * DT / 2
  world.radius = world.radius + (wide_m - world.radius) * DT / 4
  world.ground, world.angle = ground, angle + turn * ground / world.radius * DT
  world.east, world.north = world.radius * math.cos(world.angle), world.radius * math.sin(world.angle)
  world.trim_m = math.abs(running.param3) - math.abs(home.param3)
end

local update, due_ms
return function(script)
  if script then
    update, due_ms = assert(load(script))()
    return
  end
  for _ = 1, 10 do -- half a second
    advance()
    due_ms = due_ms - 50
    if due_ms <= -world.late_ms then update, due_ms = update() end
  end
end
