-- About a millisecond of work for each request, so that one client can overload the node.
local function work()
  local sum = 0
  for n = 1, 250000 do sum = sum + n end
  return sum
end

setReport(function() work() end)

setAllow(function()
  work()
  return 0, "", "", {}
end)
