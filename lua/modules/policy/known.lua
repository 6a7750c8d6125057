-- Asks Redis whether trackalert knows a login's device and network.

local redis = require("wforce.redis")
local traits = require("takeover.traits")

local known = {}

-- A slow Redis costs the flag, never the login.
local TIMEOUT_MS = 100

local client, is_in_cluster

---@param config Config
function known.start(config)
  local given = config.redis
  client = given.redis_enabled and redis.connect({
    host = given.redis_server, port = given.redis_port, username = given.redis_username,
    password = given.redis_password, timeout_ms = TIMEOUT_MS,
    tls = given.tls, sentinel = given.sentinel, cluster = given.cluster,
  })
  is_in_cluster = given.cluster ~= nil
end

---Whether a known account shows a new device or network.
---@param lt LoginTuple
---@return boolean
function known.is_suspicious(lt)
  if not client then return false end
  local network = traits.network(lt.remote)
  local fields = client:command("HMGET", redis.account_fields(lt.login, traits.device(lt), network, is_in_cluster))
  return fields ~= nil and fields[1] == "1" and not (fields[2] and (fields[3] or network == ""))
end

return known
