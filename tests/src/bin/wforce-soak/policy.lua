-- The soak's nodes: the standard policy, and a ledger that shows how often each single report was counted.

---@param keys integer How many keys the ledger has.
---@param redis table The standard policy's setting of that name.
return function(keys, redis)
  newStringStatsDB("Ledger", 86400, 3, { reports = "int" })
  newStringStatsDB("Marks", 86400, 3, { marks = "int" })
  local ledger, marks = getStringStatsDB("Ledger"), getStringStatsDB("Marks")
  ledger:twEnableReplication()
  marks:twEnableReplication()

  require("config.wforce_config").initConfig({
    redis = redis,
    report_prefunc = function(lt)
      local serial = tonumber(lt.session_id)
      ledger:twAdd(serial % keys, "reports", 4 ^ math.floor(serial / keys))
    end,
  })

  -- A node's updates keep their order, so a sibling that shows a mark has all that came before it.
  setCustomEndpoint("mark", function(args)
    if args.attrs.add then marks:twAdd("all", "marks", 1) end
    return true, { marks = marks:twGet("all", "marks") }
  end)

  blacklistPersistDB(redis.redis_server, redis.redis_port)
  blacklistRedisPassword(redis.redis_password)
  blacklistPersistReplicated()
end
