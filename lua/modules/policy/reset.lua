-- Undoes what the policy holds against an address or a login.

local blacklist = require("policy.blacklist")
local standard = require("wforce.standard")

---@param kind "ip"|"login"|"ja3"|"ip:login"|"ip:ja3"
---@param login string
---@param remote Address
---@param prefix_length? integer
---@return boolean
return function(kind, login, remote, prefix_length)
  if kind == "ip" or kind == "ip:login" then
    unblacklistNetmask(newNetmask(standard.resetAddress(remote, prefix_length)))
  end
  if kind == "login" or kind == "ip:login" then
    for _, name in ipairs(standard.resetLogin(login, kind == "ip:login" and remote or nil)) do
      unblacklistLogin(name)
      blacklist.lift_pairs(name)
    end
  end
  return true
end
