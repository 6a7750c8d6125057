-- Addresses and login tuples. Every request makes them, and Lua makes them several times faster than Rust can.
-- luacheck: globals newCA

---@type Host
local host = ...

local newproxy, getfenv, setfenv, setmetatable = newproxy, debug.getfenv, debug.setfenv, setmetatable

-- An address is a userdata, as policies expect, whose environment table holds its text.
---@class Address
local methods = {}

---@return string
function methods:tostring() return getfenv(self)[1] end

---@return boolean
function methods:isIPv6() return getfenv(self)[1]:find(":", 1, true) ~= nil end

---@return boolean
function methods:isIPv4() return not self:isIPv6() end

---@return boolean
function methods:isMappedIPv4() return getfenv(self)[1]:find("^::ffff:%d+%.") ~= nil end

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

---@return LoginTuple
function host.login(login, remote, pwhash, device_id, protocol, session_id, fail_type, success, policy_reject, tls, t,
                    device_attrs, attrs, attrs_mv)
  return setmetatable({
    login = login, remote = setfenv(newproxy(prototype), { remote }), pwhash = pwhash, device_id = device_id,
    protocol = protocol, session_id = session_id, fail_type = fail_type, success = success,
    policy_reject = policy_reject, tls = tls, t = t, device_attrs = device_attrs, attrs = attrs, attrs_mv = attrs_mv,
  }, on_demand)
end

---@param attrs? table<string, string>
---@param attrs_mv? table<string, string[]>
---@return { attrs: table<string, string>, attrs_mv: table<string, string[]> }
function host.arguments(attrs, attrs_mv) return { attrs = attrs or {}, attrs_mv = attrs_mv or {} } end
