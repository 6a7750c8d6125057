-- Merges a site's settings into the defaults, and refuses mistakes by name.

local defaults = require("config.defaults")

local settings = {}

local GROUPS = { "wforce_1hr_policies", "general_policies", "wforce_24hr_policies" }
local RULE_KEYS = {
  enabled = "boolean", threshold = "number", action = "string", action_value = "number", policy_code = "number",
  policy_text = "string",
}
local RBL_KEYS = { zone = "string", ret = "table", msg = "string" }
local LISTS = { diffCountryWL = true, policy_params = true, commands = true, ret = true, flag_protocols = true }

-- What these hold is checked later, as custom rules may still be added, or by the daemon.
local OPEN = { wforce_rbls = true, ["redis.tls"] = true, ["redis.sentinel"] = true, ["redis.cluster"] = true }
for _, group in ipairs(GROUPS) do OPEN[group] = true end

---@param format string
function settings.refuse(format, ...) error("standard policy: " .. format:format(...), 0) end
local refuse = settings.refuse

---@param path string
---@param value any
---@param expected? string A type; nil if there is no such setting.
local function expect(path, value, expected)
  if not expected then refuse("unknown setting %s", path) end
  -- Answers carry a code as text, so it may be written that way.
  if type(value) == "string" and path:find("%.policy_code$") then return end
  if type(value) ~= expected then refuse("%s must be a %s, not a %s", path, expected, type(value)) end
  if expected == "number" and (value < 0 or value ~= value) then refuse("%s must be 0 or more", path) end
end

---@param path string
---@param list any
function settings.expect_list(path, list)
  expect(path, list, "table")
  for index, item in pairs(list) do
    if type(index) ~= "number" or type(item) ~= "string" then refuse("%s must be a list of strings", path) end
  end
end

---@param path string
---@param name any
---@param value any
---@param expected? string
local function check_value(path, name, value, expected)
  expect(path, value, expected)
  if LISTS[name] then settings.expect_list(path, value) end
end

---@param overrides table
---@param known table The defaults at this place.
---@param prefix string
local function check_names(overrides, known, prefix)
  for name, value in pairs(overrides) do
    local path, default = prefix .. tostring(name), known[name]
    local expected = default ~= nil and type(default) or defaults.optional[path] or known.action and RULE_KEYS[name]
    check_value(path, name, value, expected)
    if expected == "table" and not LISTS[name] and not OPEN[path] then check_names(value, default, path .. ".") end
  end
end

---@param given table
---@return table
local function copy_of(given)
  local copy = {}
  for name, value in pairs(given) do copy[name] = type(value) == "table" and copy_of(value) or value end
  return copy
end

---A copy of a site's or a domain's settings, if their names and types are right.
---@param overrides? table
---@return table
function settings.checked(overrides)
  if overrides == nil then return {} end
  expect("the settings", overrides, "table")
  local copy = copy_of(overrides)
  -- A node that refused to start over it would let every login through.
  if type(copy.smart) == "table" and copy.smart.strangerSurge ~= nil then
    warnLog("standard policy: there is no rule strangerSurge, so its setting has no effect", {})
    copy.smart.strangerSurge = nil
  end
  check_names(copy, defaults.values, "")
  return copy
end

---The result shares with `base` the tables that are not overridden.
---@param base table
---@param overrides table
---@return table
function settings.merge(base, overrides)
  local result = {}
  for name, value in pairs(base) do result[name] = value end
  for name, value in pairs(overrides) do
    local old = result[name]
    local is_map = type(value) == "table" and type(old) == "table" and not LISTS[name] and not (old[1] or value[1])
    result[name] = is_map and settings.merge(old, value) or value
  end
  return result
end

---@param overrides table
---@param base Config What they are merged into.
---@param custom table<string, CustomRule>
function settings.check_rules(overrides, base, custom)
  for _, group in ipairs(GROUPS) do
    for name, rule in pairs(overrides[group] or {}) do
      local path, default = group .. "." .. tostring(name), defaults.values[group][name]
      local added = group == "wforce_1hr_policies" and type(name) == "string" and custom[name]
      if not default and not added then refuse("unknown rule %s", path) end
      expect(path, rule, "table")
      for key, value in pairs(rule) do
        local expected = RULE_KEYS[key] or default and default[key] ~= nil and type(default[key])
        if expected or not (added and added.test) then
          check_value(path .. "." .. tostring(key), key, value, expected)
        end
      end
      local threshold = rule.threshold or base[group][name] and base[group][name].threshold
      if added and added.field and not threshold then refuse("%s needs a threshold", path) end
    end
  end
end

---@param config Config
function settings.check_rbls(config)
  for name, rbl in pairs(config.wforce_rbls) do
    local path = "wforce_rbls." .. tostring(name)
    expect(path, rbl, "table")
    for key, value in pairs(rbl) do
      if RBL_KEYS[key] or type(value) ~= "function" then
        check_value(path .. "." .. tostring(key), key, value, RBL_KEYS[key])
      end
    end
    if not rbl.zone then refuse("%s needs a zone", path) end
  end
end

return settings
