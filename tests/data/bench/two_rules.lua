-- Two writes for a failed report, and two reads for an allow.
newStringStatsDB("Hour", 600, 6, { passwords = "hll" })
local hour = getStringStatsDB("Hour")
hour:twSetMaxSize(20000000)
hour:twEnableReplication()

setReport(function(lt)
  if not lt.success then
    hour:twAdd(lt.remote, "passwords", lt.pwhash)
    hour:twAdd(lt.remote:tostring() .. ":" .. lt.login, "passwords", lt.pwhash)
  end
end)

setAllow(function(lt)
  local status = 0
  if hour:twGet(lt.remote:tostring() .. ":" .. lt.login, "passwords") > 3 then status = 3 end
  if hour:twGet(lt.remote, "passwords") > 50 then status = -1 end
  return status, "", "", {}
end)
