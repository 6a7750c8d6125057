newStringStatsDB("DB", 3600, 6, { count = "int", distinct = "hll", tally = "countmin" })
db = getStringStatsDB("DB")
db:twEnableReplication()

local function joined(...)
  local texts = {}
  for index = 1, select("#", ...) do texts[index] = tostring((select(index, ...))) end
  return table.concat(texts, "|")
end

setCustomEndpoint("run", function(args) return true, { values = joined(assert(loadstring(args.attrs.code))()) } end)

setReport(function(lt)
  db:twAdd(lt.login, "count", 1)
  db:twAdd(lt.login, "distinct", lt.pwhash)
end)

setAllow(function(lt)
  local seen = { login = lt.login, remote = lt.remote, tls = lt.tls }
  for name, value in pairs(lt.attrs) do seen[name] = value end
  for name, values in pairs(lt.attrs_mv) do seen[name] = joined(unpack(values)) end
  for name, value in pairs(lt.device_attrs) do seen[name] = value end
  return 0, "policy", "", seen
end)

setReset(function(kind, name, address)
  db:twReset(name)
  infoLog("reset", { kind = kind, name = name, address = address })
  return name ~= "stubborn"
end)
