-- Addresses and login tuples. Every request makes them, and Lua makes them several times faster than Rust can.
-- luacheck: globals newCA

---@type Host
local host = ...

local newproxy, getfenv, setfenv, setmetatable = newproxy, debug.getfenv, debug.setfenv, setmetatable

-- An address is a userdata, as policies expect, whose environment table holds its text.
---@class Address
local methods = {}

local function lacks_colon() error("an address's method is called with a dot; write a colon", 3) end

---@return string
function methods:tostring() return (getfenv(self) or lacks_colon())[1] end

---@return boolean
function methods:isIPv6() return methods.tostring(self):find(":", 1, true) ~= nil end

---@return boolean
function methods:isIPv4() return not methods.isIPv6(self) end

---@return boolean
function methods:isMappedIPv4() return methods.tostring(self):find("^::ffff:%d+%.") ~= nil end

local prototype = newproxy(true)
local meta = getmetatable(prototype)
meta.__index, meta.__tostring = methods, methods.tostring
function meta.__eq(left, right) return getfenv(left)[1] == getfenv(right)[1] end
function meta.__concat(left, right) return tostring(left) .. tostring(right) end

---@param text string
---@return Address
function newCA(text) return setfenv(newproxy(prototype), { host.parse_address(text) }) end

-- These tables are made when a policy first looks at them, as most never do.
local on_demand = {
  __index = function(lt, name)
    if name == "attrs" or name == "attrs_mv" then
      lt[name] = {}
    elseif name == "device_attrs" then
      lt[name] = host.describe_device and host.describe_device(lt) or {}
    end
    return rawget(lt, name)
  end,
}

---@class LoginTuple
---@field login string
---@field remote Address
---@field pwhash string
---@field device_id string
---@field protocol string
---@field session_id string
---@field fail_type string
---@field success boolean
---@field policy_reject boolean
---@field tls boolean
---@field t number
---@field device_attrs table<string, string>
---@field attrs table<string, string>
---@field attrs_mv table<string, string[]>

---Makes a function that takes a record's values in the order of `fields`, and hands `finish` a table of them.
---@param fields string[]
---@param finish fun(record: table): table
---@return function
local function record_maker(fields, finish)
  local members = {}
  for index, name in ipairs(fields) do members[index] = name .. " = " .. name end
  local code = "local finish = ... return function(%s) return finish({ %s }) end"
  return assert(load(code:format(table.concat(fields, ", "), table.concat(members, ", ")), "=[wforce record]"))(finish)
end

---@type fun(...): LoginTuple
host.login = record_maker(host.login_fields, function(lt)
  lt.remote = setfenv(newproxy(prototype), { lt.remote })
  return setmetatable(lt, on_demand)
end)

---@param attrs? table<string, string>
---@param attrs_mv? table<string, string[]>
---@return { attrs: table<string, string>, attrs_mv: table<string, string[]> }
function host.arguments(attrs, attrs_mv) return { attrs = attrs or {}, attrs_mv = attrs_mv or {} } end
