-- The core of a state: its coroutine, its error handler, and where built-in functions go.

---@class Host
---@field entries table<string, function> What the daemon can call, by name.
---@field handlers table<string, function> What the configuration has registered, by name.
---@field shipped table<string, string> The text of built-in modules.
---@field [string] any
local host = ...

local yield, running, isyieldable = coroutine.yield, coroutine.running, coroutine.isyieldable
local getinfo, traceback, xpcall = debug.getinfo, debug.traceback, xpcall

-- Compiled code never calls the hook that enforces deadlines.
jit.off()

local entries = {}
host.entries, host.handlers = entries, {}

local place, trace = "", ""

---Notes where an error arose, leaving out our own code.
local function locate(problem)
  place, trace = "", traceback("", 2)
  for level = 2, 30 do
    local frame = getinfo(level, "Sl")
    if not frame then break end
    if frame.currentline > 0 and not frame.source:find("^=%[wforce") then
      place = frame.short_src .. ":" .. frame.currentline .. ": "
      break
    end
  end
  return problem
end

local function results(succeeded, ...)
  if succeeded then return ... end
  host.failed((...), place, trace)
end

---@param entry string
local function serve(entry, ...)
  -- Only now, as handing over the arguments under a limit would cost a protected call for each.
  if host.limit_memory then host.limit_memory() end
  return serve(yield(results(xpcall(entries[entry], locate, ...))))
end

local main = coroutine.create(serve)
host.coroutine = main

-- A stray yield would be taken for the call's result.
function coroutine.yield(...) -- luacheck: ignore 122
  if running() == main then error("attempt to yield from outside a coroutine", 2) end
  return yield(...)
end

---@param must_wait boolean
local function outcome(must_wait, ...)
  if must_wait then return yield() end
  return ...
end

---@type table<string, table>
local classes = setmetatable({}, {
  __index = function(known, class)
    known[class] = { __index = {} }
    return known[class]
  end,
})

---@param class string
---@return table<string, function>
function host.methods(class) return classes[class].__index end

---@param class string
---@param name string
---@return table
function host.handle(class, name) return setmetatable({ name = name }, classes[class]) end

---@param value table
---@return boolean
function host.is_handle(value)
  for _, class in pairs(classes) do
    if getmetatable(value) == class then return true end
  end
  return false
end

debug.getregistry()["wforce.handle"] = host.handle

---Puts a built-in function where its name says.
---@param name string
---@param native function
---@param waits boolean
return function(name, native, waits)
  local built_in = native
  if waits then
    -- Inside a policy's own coroutine or a C callback, the call has to block.
    built_in = function(...) return outcome(native(running() == main and isyieldable(), ...)) end
  end
  local owner, separator, member = name:match("^(.*)([.:])(.*)$")
  if not owner then
    _G[name] = built_in
  elseif separator == ":" then
    host.methods(owner)[member] = built_in
  elseif owner == "host" then
    host[member] = built_in
  else
    package.loaded[owner] = package.loaded[owner] or {}
    package.loaded[owner][member] = built_in
  end
end
