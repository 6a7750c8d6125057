-- Custom endpoints.
-- luacheck: globals setCustomEndpoint setCustomGetEndpoint

---@type Host
local host = ...

---@type table<string, function>, table<string, function>
local posts, gets = {}, {}

---@param name string
---@param to_sinks boolean|function
---@param handler? function
function setCustomEndpoint(name, to_sinks, handler)
  if handler == nil then to_sinks, handler = false, to_sinks end
  if type(handler) ~= "function" then error("setCustomEndpoint: expected a function, got " .. type(handler), 2) end
  host.add_post_endpoint(name, to_sinks)
  posts[name] = handler
end

---@param name string
---@param handler fun(): string
function setCustomGetEndpoint(name, handler)
  if type(handler) ~= "function" then error("setCustomGetEndpoint: expected a function, got " .. type(handler), 2) end
  host.add_get_endpoint(name)
  gets[name] = handler
end

---@param name string
function host.entries.post_endpoint(name, ...) return posts[name](host.arguments(...)) end

---@param name string
function host.entries.get_endpoint(name) return gets[name]() end
