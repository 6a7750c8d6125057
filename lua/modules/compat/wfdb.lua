-- Runs the first generation of policies: a global `allow(wfdb, lt)` that asks `wfdb` for counts, and nothing else.

-- The newest window is only partly over, so an hour takes 61.
newStringStatsDB("WfdbDB", 60, 61, { addressFailures = "hll", pairFailures = "hll" })
local db = getStringStatsDB("WfdbDB")
db:twEnableReplication()

---@class Wfdb
local wfdb = {}

---Different pairs of login and wrong password from an address.
---@param address Address
---@param seconds number At most 3600.
---@return integer
function wfdb.countDiffFailuresAddress(_, address, seconds) return db:twGetLast(address, "addressFailures", seconds) end

---Different wrong passwords for a login from an address.
---@param address Address
---@param login string
---@param seconds number At most 3600.
---@return integer
function wfdb.countDiffFailuresAddressLogin(_, address, login, seconds)
  return db:twGetLast(address .. ":" .. login, "pairFailures", seconds)
end

local UNKNOWN = newCA("0.0.0.0")

setReport(function(lt)
  if lt.success or lt.policy_reject then return end
  -- Clients that send no address must not add up to one attacker.
  if lt.remote ~= UNKNOWN then db:twAdd(lt.remote, "addressFailures", lt.login .. ":" .. lt.pwhash) end
  db:twAdd(lt.remote .. ":" .. lt.login, "pairFailures", lt.pwhash)
end)

setReset(function(kind, login, address)
  if kind == "ip" or kind == "ip:login" then db:twReset(address) end
  if kind == "ip:login" then db:twReset(address .. ":" .. login) end
  return true
end)

onConfigLoaded(function()
  if type(rawget(_G, "allow")) ~= "function" then error("compat.wfdb needs a global function allow(wfdb, lt)", 0) end
  -- Looked up each time, so that the console can replace it.
  setAllow(function(lt) return rawget(_G, "allow")(wfdb, lt) end)
end)

return wfdb
