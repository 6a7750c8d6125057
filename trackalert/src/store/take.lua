-- Runs in Redis: returns the parcels that are due, and puts them off until their lease ends.
-- luacheck: read globals redis KEYS ARGV

local queue, prefix, now, lease_end, limit = KEYS[1], ARGV[1], ARGV[2], ARGV[3], ARGV[4]

---@type string[]
local taken = {}
for _, id in ipairs(redis.call("ZRANGEBYSCORE", queue, "-inf", now, "LIMIT", 0, limit)) do
  local record = redis.call("GET", prefix .. id)
  if record then
    redis.call("ZADD", queue, lease_end, id)
    taken[#taken + 1] = record
  else
    redis.call("ZREM", queue, id)
  end
end
return taken
