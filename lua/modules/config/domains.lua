-- The settings that single domains have of their own. A site may have tens of thousands, in each Lua state, so only the
-- differences are kept, and those as short strings.

local buffer = require("string.buffer")

local domains = {}

---By the domain's name. A table stands for itself if it holds a function, which cannot be encoded.
---@type table<string, string|table>
local overrides = {}

---@param domain string
---@param given table
function domains.set(domain, given)
  local is_encoded, encoded = pcall(buffer.encode, given)
  overrides[domain] = is_encoded and encoded or given
end

---@param stored string|table
---@return table
function domains.decode(stored) return type(stored) == "string" and buffer.decode(stored) or stored end

---@param login string
---@return string|table|nil stored The same value for all domains that have the same settings.
function domains.of_login(login)
  local domain = next(overrides) and login:match("^.*@(.*)")
  return domain and overrides[domain:lower()]
end

---@return table<string, string|table>
function domains.all() return overrides end

return domains
