-- Runs in Redis: a batch of commands, unless what it rests on has changed.
-- luacheck: read globals redis cjson ARGV

---@type { revisions: string[][], marks: string[][], commands: string[][] }
local batch = cjson.decode(ARGV[1])

for _, account in ipairs(batch.revisions) do
  if (redis.call("HGET", account[1], "revision") or "0") ~= account[2] then return 0 end
end
for _, mark in ipairs(batch.marks) do
  if redis.call("SISMEMBER", mark[1], mark[2]) == 1 then return 0 end
end
for _, command in ipairs(batch.commands) do redis.call(unpack(command)) end
return 1
