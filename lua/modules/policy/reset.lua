-- Undoes what the policy holds against an address or a login.

local blacklist = require("policy.blacklist")
local databases = require("policy.databases")
local keys = require("policy.keys")

local reset = {}

---@param key string
---@param time number
local function stamp(key, time)
  databases.resets:twReset(key)
  databases.resets:twAdd(key, "resetAt", time)
end

---@param key string
---@param time number
---@return boolean is_new
local function forgive_once(key, time)
  if databases.resets:twGet(key, "resetAt") == time then return false end
  databases.forgive(key)
  stamp(key, time)
  return true
end

---A database cannot list the addresses at which a login has counts. So a reset leaves its time, and each pair is
---cleared when it is next seen.
---@param attempt Attempt
---@return number time Of the login's last reset, or 0.
function reset.catch_up(attempt)
  local time = databases.resets:twGet(attempt.account, "resetAt")
  if time == 0 then return 0 end
  for _, slot in ipairs({ "pair", "place" }) do
    -- The writes of a look-up at the desk are dropped, so that reads a key with no counts instead.
    if attempt[slot] and forgive_once(attempt[slot], time) and attempt.lt.attrs.desk_trial then attempt[slot] = "/" end
  end
  return time
end

---Guessers in the same network stay refused, so an address that was reset is excused from what the network has done.
---@param attempt Attempt
---@return boolean
function reset.excuses_from_network(attempt) return databases.resets:twGet(attempt.address, "resetAt") > 0 end

---@param login string
local function reset_login(login)
  local key = keys.of_login(login)
  local account = key:lower()
  databases.forgive(key)
  databases.forgive(account)
  databases.forgive(keys.nearby(account))
  -- Two resets within a second must still differ.
  local now, last = os.time(), databases.resets:twGet(account, "resetAt")
  stamp(account, last >= now and last < now + 3600 and last + 1 or now)
  unblacklistLogin(login)
  blacklist.remove_pairs(login)
end

---@param kind "ip"|"login"|"ja3"|"ip:login"|"ip:ja3"
---@param login string
---@param remote Address
---@param prefix_length? integer
---@return boolean
function reset.command(kind, login, remote, prefix_length)
  local address, network, bare = keys.of_address(remote)
  if kind == "ip" or kind == "ip:login" then
    databases.forgive(address)
    if prefix_length and prefix_length <= tonumber(network:match("%d+$")) then
      databases.forgive(network)
    else
      stamp(address, os.time())
    end
    unblacklistNetmask(newNetmask(address))
  end
  if kind == "login" or kind == "ip:login" then reset_login(login) end
  if kind == "ip:login" then
    databases.forgive(bare .. ":" .. login)
    -- Custom fields have the whole IPv6 address in their key.
    databases.forgive(remote .. ":" .. login)
  end
  return true
end

return reset
