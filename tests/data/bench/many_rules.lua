-- Four writes for a report, or nine if it failed, and fifteen reads for an allow.
newStringStatsDB("Hour", 600, 6, { passwords = "hll", partners = "hll", tries = "int", misses = "int" })
newStringStatsDB("Day", 3600, 24, { refusals = "int" })
local hour, day = getStringStatsDB("Hour"), getStringStatsDB("Day")
hour:twSetMaxSize(20000000)
hour:twSetv6Prefix(64)
hour:twEnableReplication()

local LIMITS = { { "passwords", 30 }, { "partners", 20 }, { "tries", 600 }, { "misses", 300 } }

---@param key Address|string
---@param partner Address|string
---@param lt LoginTuple
local function count(key, partner, lt)
  hour:twAdd(key, "tries", 1)
  hour:twAdd(key, "partners", partner)
  if lt.success then return end
  hour:twAdd(key, "misses", 1)
  hour:twAdd(key, "passwords", lt.pwhash)
end

setReport(function(lt)
  count(lt.remote, lt.login, lt)
  count(lt.login, lt.remote, lt)
  if not lt.success then hour:twAdd(lt.remote:tostring() .. ":" .. lt.login, "passwords", lt.pwhash) end
end)

setAllow(function(lt)
  for place, key in ipairs({ lt.remote, lt.login, lt.remote:tostring() .. ":" .. lt.login }) do
    if day:twGetCurrent(key, "refusals") + day:twGet(key, "refusals") > 50 then return -1, "", "", {} end
    for index = 1, place == 3 and 1 or #LIMITS do
      if hour:twGet(key, LIMITS[index][1]) > LIMITS[index][2] then return -1, "", "", {} end
    end
  end
  return 0, "", "", {}
end)
