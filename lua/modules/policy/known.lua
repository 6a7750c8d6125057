-- Asks Redis whether trackalert knows a login's device and network.

local traits = require("takeover.traits")

local known = {}

-- A slow Redis costs the flag, never the login.
local TIMEOUT_MS = 100

local client

---@param config Config
function known.start(config)
  local redis = config.redis
  client = redis.redis_enabled and require("wforce.redis").connect({
    host = redis.redis_server, port = redis.redis_port, username = redis.redis_username,
    password = redis.redis_password, timeout_ms = TIMEOUT_MS,
  })
end

---Whether a known account shows a new device or network.
---@param lt LoginTuple
---@return boolean
function known.is_suspicious(lt)
  if not client then return false end
  local network = traits.network(lt.remote)
  local fields = client:command("HMGET", "wfta:1:account:" .. lt.login, "established", "device:" .. traits.device(lt),
    "network:" .. network)
  return fields ~= nil and fields[1] == "1" and not (fields[2] and (fields[3] or network == ""))
end

return known
