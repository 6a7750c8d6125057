-- The console's DNS commands.

for command, method in pairs({
  showAddrByName = "lookupAddrByName", showNameByAddr = "lookupNameByAddr", showRBL = "lookupRBL",
}) do
  ---@param name string
  _G[command] = function(name, ...)
    local resolver = getDNSResolver(name)
    for _, answer in ipairs(resolver[method](resolver, ...) or {}) do print(answer) end
  end
end
