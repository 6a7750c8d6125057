-- Database handles, and the methods that read and write counts.
-- luacheck: globals getStringStatsDB

---@type Host
local host = ...

local type, tonumber, tostring, getfenv = type, tonumber, tostring, debug.getfenv

-- The codes of `int` fields lie below this.
local FIRST_CODE_WITH_MEMBERS = 256

---@alias Key string|number|Address

---Text for anything but a string, a number or nil, and whether it was an address.
---@param value any
---@return string|number|nil, boolean?
local function plain(value)
  local kind = type(value)
  if kind == "string" or kind == "number" or kind == "nil" then return value end
  local text = kind == "userdata" and getfenv(value)[1]
  if text then return text, true end
  return tostring(value)
end

---@class StatsDB
---@field name string
---@field private codes table<string, integer>
---@field private read function
---@field private read_windows function
---@field private add function
---@field private reset function
---@field private quick_read function
---@field private quick_add function
local db = host.methods("db")

---@param handle StatsDB
---@param code? integer
---@param key Key
---@param value? Key
---@param seconds? number
---@return integer
local function read(handle, code, key, value, seconds)
  local text, is_address = plain(key)
  return handle.read(code, text, is_address, value and plain(value), seconds)
end

---@param key Key
---@param field string
---@param value? Key
---@return integer
function db:twGet(key, field, value)
  local code = self.codes[field]
  return self.quick_read(code, key, value) or read(self, code, key, value)
end

---@param key Key
---@param field string
---@param seconds number
---@param value? Key
---@return integer
function db:twGetLast(key, field, seconds, value)
  local code = self.codes[field]
  return self.quick_read(code, key, value, seconds) or read(self, code, key, value, seconds)
end

---@param key Key
---@param field string
---@param value? Key
---@return integer
function db:twGetCurrent(key, field, value) return self:twGetLast(key, field, 0, value) end

---@param key Key
---@param field string
---@param value? Key
---@return integer[]
function db:twGetWindows(key, field, value)
  local text, is_address = plain(key)
  return self.read_windows(self.codes[field], text, is_address, value and plain(value))
end

---@param key Key
---@param field string
---@param value Key
---@param times? integer
function db:twAdd(key, field, value, times)
  local code = self.codes[field]
  if self.quick_add(code, key, value, times) then return end
  local text, is_address = plain(key)
  if code and code < FIRST_CODE_WITH_MEMBERS then
    self.add(code, text, is_address, nil, value and tonumber(value))
  else
    self.add(code, text, is_address, plain(value), times and (tonumber(times) or -1))
  end
end

---@param key Key
---@param field string
---@param amount number|string
function db:twSub(key, field, amount)
  local text, is_address = plain(key)
  self.add(self.codes[field], text, is_address, nil, amount and tonumber(amount), true)
end

---@param key Key
function db:twReset(key) self.reset(nil, plain(key)) end

---@param key Key
---@param field string
function db:twResetField(key, field)
  local code = self.codes[field]
  if code then self.reset(code, plain(key)) end
end

-- What a handle to an unknown database does.
local function nothing() end
local NOTHING = { function() return 0 end, function() return {} end, nothing, nothing, nothing, nothing }

---@type table<string, StatsDB>
local handles = {}

---@param name string
---@return StatsDB
function getStringStatsDB(name)
  if handles[name] then return handles[name] end
  local handle, functions = host.handle("db", name), host.open_database(name)
  handle.read, handle.read_windows, handle.add, handle.reset, handle.quick_read, handle.quick_add =
    unpack(functions or NOTHING)
  handle.codes = {}
  if not functions then return handle end
  setmetatable(handle.codes, {
    __index = function(codes, field)
      local code = host.find_field(name, field)
      if code then codes[field] = code end
      return code
    end,
  })
  handles[name] = handle
  return handle
end
