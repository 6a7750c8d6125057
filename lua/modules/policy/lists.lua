-- The policy's own white and gray lists. They are fixed text, unlike the daemon's lists, whose entries expire.

local settings = require("config.settings")
local standard = require("wforce.standard")

local lists = {}

-- The policy package exempts these. Anyone could guess at them without end, so they apply only with `smart` off.
local PACKAGE_DEFAULTS = { ip_wl = { "127.0.0.0/8" }, login_wl = { "postmaster", "abuse" } }
local EFFECTS = { { "ip_wl", "allow" }, { "login_wl", "allow" }, { "ipe_wl", "except" }, { "ip_gl", "delay" } }
local SHOWN_ENTRIES = 200

---What the desk shows of each list.
---@type table<string, { entries: string[], total: integer, is_default: boolean }>
local loaded = {}

---@param given table<string, string[]>
---@param is_default boolean
local function set(given, is_default)
  standard.setLists(given)
  for name, items in pairs(given) do
    local shown = { unpack(items, 1, math.min(#items, SHOWN_ENTRIES)) }
    loaded[name] = { entries = shown, total = #items, is_default = is_default }
  end
end

---Replaces the lists that are given; after a mistake, none of them.
---@param given table<string, string[]>
---@param names table<string, true>
function lists.replace(given, names)
  if type(given) ~= "table" then settings.refuse("the lists must be in a table, not a %s", type(given)) end
  for name, items in pairs(given) do
    if not names[name] then settings.refuse("unknown list %s", tostring(name)) end
    settings.expect_list(name, items)
  end
  set(given, false)
end

function lists.use_package_defaults()
  for name, items in pairs(PACKAGE_DEFAULTS) do
    if not loaded[name] then set({ [name] = items }, true) end
  end
end

---Runs a Lua file, and returns what it assigns to these names.
---@param path string
---@param names table<string, true>
---@return table<string, string[]>
function lists.read(path, names)
  local assigned, found, expected = setmetatable({}, { __index = _G }), {}, {}
  local chunk, problem = loadfile(path, "t", assigned)
  if not chunk then settings.refuse("%s", problem) end
  chunk()
  for name in pairs(names) do found[name], expected[#expected + 1] = rawget(assigned, name), name end
  table.sort(expected)
  if next(found) == nil then settings.refuse("%s assigns none of %s", path, table.concat(expected, ", ")) end
  return found
end

---@return table[] lists As `describePolicy` takes them.
---@return string[] implicit What is whitelisted without the site having asked for it.
function lists.describe()
  local described, implicit = {}, {}
  for _, row in ipairs(EFFECTS) do
    local name, effect = row[1], row[2]
    local list = loaded[name]
    if list and list.total > 0 then
      local source = name .. (list.is_default and ", by default" or " in the configuration")
      described[#described + 1] = { source = source, effect = effect, entries = list.entries, total = list.total }
      for _, item in ipairs(list.is_default and list.entries or {}) do implicit[#implicit + 1] = item end
    end
  end
  return described, implicit
end

return lists
