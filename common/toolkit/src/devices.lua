-- Parses a login's device when the policy first looks at it.

---@type Host
local host = ...

---@param lt LoginTuple
---@return table<string, string>?
function host.describe_device(lt)
  if lt.device_id == "" then return nil end
  return host.describe_device_now(lt.protocol, lt.device_id) or host.describe_device_later(lt.protocol, lt.device_id)
end

table.insert(host.final_checks, host.load_device_rules)
