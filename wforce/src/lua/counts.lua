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

---A policy calls these dozens of times a request, so they stand on the handle itself, where Lua finds them fastest.
---@class StatsDB
---@field name string
---@field twFollowBudget fun(self: StatsDB, worth?: integer)
---@field twReadHoldersFrom fun(self: StatsDB, source: StatsDB)
---@field twKeysAreLogins fun(self: StatsDB)
---@field twGet fun(self: StatsDB, key: Key, field: string, value?: Key): integer
---@field twGetCurrent fun(self: StatsDB, key: Key, field: string, value?: Key): integer
---@field twGetLast fun(self: StatsDB, key: Key, field: string, seconds: number, value?: Key): integer
---@field twGetWindows fun(self: StatsDB, key: Key, field: string, value?: Key): integer[]
---@field twAbove fun(self: StatsDB, limits: table<string, number>): fun(key: Key): boolean
---@field twAdd fun(self: StatsDB, key: Key, field: string, value: Key, times?: integer)
---@field twSub fun(self: StatsDB, key: Key, field: string, amount: number|string)
---@field twReset fun(self: StatsDB, key: Key)
---@field twResetField fun(self: StatsDB, key: Key, field: string)
---@field twGetValues fun(self: StatsDB, key: string, field: string): table<string, integer>
---@field twRemove fun(self: StatsDB, key: string, field: string, value: Key)
---@field twRemoveHashes fun(self: StatsDB, key: string, field: string, hashes: string[])

---Reports `db.twAdd(...)` for `db:twAdd(...)`, with the caller's line.
---@param object any What stands in the handle's place. A policy's own wrapper around the handle will do.
---@param method string
---@return boolean
local function lacks_colon(object, method)
  if type(object) == "table" and object.name then return false end
  local caller = debug.getinfo(3, "Sl") or {}
  local place = (caller.currentline or 0) > 0 and caller.short_src .. ":" .. caller.currentline .. ": " or ""
  host.mistake(("%s%s is called with a dot; write a colon, as in db:%s(...)"):format(place, method, method))
  return true
end

---The quick functions return nothing for unusual arguments.
---@param db StatsDB
---@param codes table<string, integer>
local function add_methods(db, codes, read, read_windows, add, reset, quick_read, quick_add, quick_is_above)
  local function careful_read(code, key, value, seconds)
    local text, is_address = plain(key)
    return read(code, text, is_address, value and plain(value), seconds)
  end

  function db.twGet(self, key, field, value)
    if self ~= db and lacks_colon(self, "twGet") then return 0 end
    local code = codes[field]
    return quick_read(code, key, value) or careful_read(code, key, value)
  end

  function db.twGetCurrent(self, key, field, value)
    if self ~= db and lacks_colon(self, "twGetCurrent") then return 0 end
    local code = codes[field]
    return quick_read(code, key, value, 0) or careful_read(code, key, value, 0)
  end

  function db.twGetLast(self, key, field, seconds, value)
    if self ~= db and lacks_colon(self, "twGetLast") then return 0 end
    local code = codes[field]
    return quick_read(code, key, value, seconds) or careful_read(code, key, value, seconds)
  end

  function db.twGetWindows(self, key, field, value)
    if self ~= db and lacks_colon(self, "twGetWindows") then return {} end
    local text, is_address = plain(key)
    return read_windows(codes[field], text, is_address, value and plain(value))
  end

  function db.twAbove(self, given)
    if self ~= db and lacks_colon(self, "twAbove") then return function() return false end end
    local limits, is_usual = {}, true
    for field, limit in pairs(given) do
      if type(limit) ~= "number" then error("twAbove: the limit of " .. tostring(field) .. " is no number", 2) end
      local code = codes[field]
      if code then limits[#limits + 1], limits[#limits + 2] = code, limit end
      is_usual = is_usual and limit >= 0
    end
    return function(key)
      local answer = is_usual and quick_is_above(limits, key)
      if answer then return answer == 1 end
      for index = 1, #limits, 2 do
        if careful_read(limits[index], key) > limits[index + 1] then return true end
      end
      return false
    end
  end

  function db.twAdd(self, key, field, value, times)
    if self ~= db and lacks_colon(self, "twAdd") then return end
    local code = codes[field]
    if quick_add(code, key, value, times) then return end
    local text, is_address = plain(key)
    if code and code < FIRST_CODE_WITH_MEMBERS then
      add(code, text, is_address, nil, value and tonumber(value))
    else
      add(code, text, is_address, plain(value), times and (tonumber(times) or -1))
    end
  end

  function db.twSub(self, key, field, amount)
    if self ~= db and lacks_colon(self, "twSub") then return end
    local text, is_address = plain(key)
    add(codes[field], text, is_address, nil, amount and tonumber(amount), true)
  end

  function db.twReset(self, key)
    if self ~= db and lacks_colon(self, "twReset") then return end
    reset(nil, plain(key))
  end

  function db.twResetField(self, key, field)
    if self ~= db and lacks_colon(self, "twResetField") then return end
    local code = codes[field]
    if code then reset(code, plain(key)) end
  end

  function db.twGetValues(self, key, field)
    if self ~= db and lacks_colon(self, "twGetValues") then return {} end
    return host.values_of(db.name, codes[field], key)
  end

  function db.twRemoveHashes(self, key, field, hashes)
    if self ~= db and lacks_colon(self, "twRemoveHashes") then return end
    host.remove_values(db.name, codes[field], key, hashes)
  end

  function db.twRemove(self, key, field, value)
    if self ~= db and lacks_colon(self, "twRemove") then return end
    db:twRemoveHashes(key, field, { host.hash_of((plain(value))) })
  end
end

-- What a handle to an unknown database does.
local function nothing() end
local NOTHING = { function() return 0 end, function() return {} end, nothing, nothing, nothing, nothing, nothing }

---@type table<string, StatsDB>
local handles = {}

---@param name string
---@return StatsDB
function getStringStatsDB(name)
  if handles[name] then return handles[name] end
  local handle, functions, codes = host.handle("db", name), host.open_database(name), {}
  add_methods(handle, codes, unpack(functions or NOTHING))
  if not functions then return handle end
  setmetatable(codes, {
    __index = function(_, field)
      local code = host.find_field(name, field)
      if code then codes[field] = code end
      return code
    end,
  })
  handles[name] = handle
  return handle
end
