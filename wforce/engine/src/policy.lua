-- Keeps the policy's functions and calls them.

---@type Host
local host = ...

local entries, handlers, login_tuple = host.entries, host.handlers, host.login

local lower, normalize = string.lower, normalizeLogin

local SETTERS = {
  allow = "setAllow", report = "setReport", reset = "setReset", canonicalize = "setCanonicalize", ban = "setBan",
  spare_from_feeds = "setSpareFromFeeds",
}

for name, setter in pairs(SETTERS) do
  ---@param handler function
  _G[setter] = function(handler)
    if type(handler) ~= "function" then error(setter .. ": expected a function, got " .. type(handler), 2) end
    handlers[name] = handler
    host.use_own(name)
    if name == "canonicalize" then host.use_canonicalize(handler == lower, handler == normalize) end
  end
end

table.insert(host.final_checks, function()
  for _, name in ipairs({ "allow", "report" }) do
    if not handlers[name] and type(rawget(_G, name)) == "function" then host.warn_unregistered(name, SETTERS[name]) end
  end
end)

---@return number? status, string? message, string? log_message, table? attributes
function entries.allow(...)
  if not handlers.allow then return end
  local status, message, log_message, attributes = handlers.allow(login_tuple(...))
  -- Nil crosses into Rust for free, and these are the usual answer.
  if message == "" then message = nil end
  if log_message == "" then log_message = nil end
  if type(attributes) ~= "table" or next(attributes) == nil then attributes = nil end
  return status, message, log_message, attributes
end

function entries.report(...)
  if handlers.report then handlers.report(login_tuple(...)) end
end

---@return number? seconds, string? reason
function entries.ban(...)
  if handlers.ban then return handlers.ban(login_tuple(...)) end
end

---@return string? ground
function entries.spare_from_feeds(...)
  if handlers.spare_from_feeds then return handlers.spare_from_feeds(login_tuple(...)) or nil end
end

local standard = {}

---@param functions table<string, function>
package.loaded["wforce.standard"].setFunctions = function(functions) standard = functions end

---@param site table
---@param next_domain fun(): string?, table?
package.loaded["wforce.standard"].declare = function(site, next_domain)
  -- A site's own copy of a module may object to any login, so none is answered without it.
  local has_own_modules = false
  for module in pairs(host.replaced_modules) do has_own_modules = has_own_modules or module:find("^policy%.") ~= nil end
  host.declare_standard(site, next_domain, has_own_modules)
end

---@param name string
---@param standing Standing
function entries.standard(name, standing, ...) return standard[name](login_tuple(...), standing) end

---@param kind string
---@param name string
---@param address string
---@param prefix_length integer
---@return boolean?
function entries.reset(kind, name, address, prefix_length)
  if handlers.reset then return handlers.reset(kind, name, newCA(address), prefix_length) end
end

---@return boolean
function entries.has_reset() return handlers.reset ~= nil end

---@param login string
---@return string?
function entries.canonicalize(login)
  if handlers.canonicalize then return (handlers.canonicalize(login)) end
end

---@param login string
---@return string
function _G.canonicalizeLogin(login) return entries.canonicalize(login) or login end
