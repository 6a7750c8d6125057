-- Turns settings into lists of rules, once, so that a request only walks a list.

local databases = require("policy.databases")
local lookups = require("policy.lookups")
local settings = require("config.settings")
local smart = require("policy.smart")

local rules = {}

---@alias Action "log"|"tarpit"|"reject"|"blacklistiplogin"|"blacklistlogin"|"blacklistip"

---@type table<Action, integer>
rules.STRENGTH = { log = 1, tarpit = 2, reject = 3, blacklistiplogin = 4, blacklistlogin = 5, blacklistip = 6 }

---A rule reads `field` of `db` at the attempt's key `slot`, or else has a `test`.
---@class Rule
---@field name string
---@field text string
---@field code? string
---@field key? string The sort of key, for the answer.
---@field action Action
---@field seconds number
---@field threshold? number
---@field tarpit_above? number
---@field lowest? number No count up to this does anything.
---@field per_account? number
---@field db? StatsDB
---@field field? string
---@field less? string A field at the same key, which is subtracted.
---@field slot? string
---@field test? fun(attempt: Attempt): boolean, table?
---@field holds_secs? number How long its counts last.
---@field is_fixed? boolean The site's own decision, which `smart` never softens.
---@field is_uncounted? boolean The 24-hour rules do not count what it does.
---@field is_suspicious? boolean

---@class RuleSet
---@field all Rule[]
---@field tests Rule[] Those that read no count.
---@field screens { slot: string, is_above: fun(key: string): boolean }[] Unless one is above, only a test can fire.

---@class Policy
---@field config Config
---@field smart? table Its settings, if it is on.
---@field strangers RuleSet
---@field familiar RuleSet Those that apply where the account has logged in before.
---@field guards table<string, Rule> The rules that `policy.guard` applies, by name.
---@field counts_routine_logins boolean
---@field free_countries table<string, true>

local HOUR, DAY = 3600, 86400
local SLOTS = { IP = "ip", User = "user", IPUser = "pair" }
local KEYS = {
  ip = "ip", user = "login", pair = "iplogin", network = "network", place = "iplogin", known_account = "login",
  unknown_account = "login",
}

-- What is counted for a pair is counted for its login too, so one look-up screens both.
local SCREENED_AT = { pair = "login", user = "login" }

-- Of two equally strong rules, the earlier one answers.
local HOUR_RULES = {
  { "maxDiffBadPasswords", "diffBadPasswords", "IP", "User", "IPUser" },
  { "maxDiffIPs", "diffIPs", "User" },
  { "maxDiffLogins", "diffLogins", "IP" },
  { "maxLogins", "numLogins", "IP", "User" },
  { "maxFailedLogins", "numFailedLogins", "IP", "User" },
  { "maxDiffCountries", "diffCountries", "User" },
}

---@param ... string[]
---@return table<string, true>
local function countries(...)
  local set = {}
  for _, codes in ipairs({ ... }) do
    for _, code in ipairs(codes) do set[code:upper()] = true end
  end
  return set
end

---Completes `rule` from its settings, and adds it if it is enabled.
---@param policy Policy
---@param name string
---@param given? RuleSettings
---@param rule table
---@param is_for? "strangers"|"familiar"|"guard" Everyone if nil.
local function add(policy, name, given, rule, is_for)
  if not given then return end
  local config = policy.config
  rule.action = given.action or config.wforce_default_action
  if not rules.STRENGTH[rule.action] then settings.refuse("%s has the unknown action %s", name, rule.action) end
  if given.enabled == false then return end

  rule.seconds = given.action_value or config.wforce_default_action_value or (rule.action == "tarpit" and 5 or HOUR)
  if rule.seconds < 1 and rule.action:find("^blacklist") then settings.refuse("%s needs an action_value", name) end
  rule.name, rule.text, rule.code = name, given.policy_text or name, given.policy_code and tostring(given.policy_code)
  rule.key, rule.threshold = rule.key or KEYS[rule.slot], given.threshold
  if rule.field then
    -- A rule that only logs must not delay either.
    rule.tarpit_above = rule.action ~= "log" and given.tarpit_above or nil
    rule.lowest = math.min(rule.threshold, rule.tarpit_above or math.huge)
    if policy.smart and not rule.is_fixed and (rule.slot == "ip" or rule.slot == "network") then
      rule.per_account = given.per_account or rule.threshold * policy.smart.tolerance_per_account
    end
  end
  if is_for == "guard" then
    if rule.action:find("^blacklist") then settings.refuse("%s cannot have the action %s", name, rule.action) end
    policy.guards[name] = rule
    return
  end
  if is_for ~= "familiar" then table.insert(policy.strangers.all, rule) end
  if is_for ~= "strangers" then table.insert(policy.familiar.all, rule) end
end

---@param policy Policy
local function add_hour_rules(policy)
  for _, family in ipairs(HOUR_RULES) do
    local stem, field = family[1], family[2]
    for index = 3, #family do
      local name, slot = stem .. "Per" .. family[index], SLOTS[family[index]]
      local given = policy.config.wforce_1hr_policies[name]
      if field ~= "diffCountries" or lookups.has_countries then
        local rule = { db = databases.hour, field = field, slot = slot, holds_secs = HOUR }
        add(policy, name, given, rule, slot ~= "pair" and "strangers" or nil)
      end
    end
  end
end

---@param policy Policy
local function add_country_blacklist(policy)
  local given = policy.config.general_policies.countryBlacklist
  local listed = countries(given.policy_params)
  if not lookups.has_countries or next(listed) == nil then return end
  local function test(attempt)
    local country = lookups.country(attempt.lt.remote)
    return listed[country], listed[country] and { country = country }
  end
  add(policy, "countryBlacklist", given, { test = test, key = "ip", is_fixed = true })
end

-- Custom code writes its fields under the plain address, login and pair.
local CUSTOM_KEYS = {
  ip = function(attempt) return attempt.ip end,
  login = function(attempt) return attempt.lt.login end,
  iplogin = function(attempt) return attempt.lt.remote .. ":" .. attempt.lt.login end,
}

---@param config Config
---@param name string
---@param custom CustomRule
---@return fun(attempt: Attempt): boolean, table?
local function custom_test(config, name, custom)
  local given, hour = config.wforce_1hr_policies[name], databases.hour
  if custom.test then
    return function(attempt) return custom.test(hour, databases.day, attempt.lt, given, config) end
  end
  if not databases.has_hour_field(custom.field) then
    settings.refuse("%s reads the unknown field %s", name, custom.field)
  end
  return function(attempt)
    local key = CUSTOM_KEYS[custom.key](attempt)
    local count = key and hour:twGet(key, custom.field)
    if key and count > given.threshold then return true, { count = count, holds_secs = HOUR } end
    return false
  end
end

---@param policy Policy
---@param custom table<string, CustomRule>
local function add_custom_rules(policy, custom)
  local config, names = policy.config, {}
  for name in pairs(custom) do names[#names + 1] = name end
  table.sort(names)
  for _, name in ipairs(names) do
    local rule = { test = custom_test(config, name, custom[name]), key = custom[name].key, is_fixed = true }
    add(policy, name, config.wforce_1hr_policies[name], rule)
  end
end

---@param policy Policy
local function add_smart_rules(policy)
  local given = policy.smart
  local function count(name, db, field, slot, is_for, less)
    add(policy, name, given[name], { db = db, field = field, less = less, slot = slot, holds_secs = DAY }, is_for)
  end
  count("strangerGuessesPerUser", databases.guesses, "strangerGuesses", "known_account", "strangers")
  count("strangerGuessesPerUser", databases.day, "strangerGuesses", "unknown_account", "strangers")
  count("strangerGuessesPerUser", databases.spent, "strangerGuesses", "unknown_account", "strangers")
  count("strangerGuessesPerIP", databases.day, "strangerGuesses", "ip", "strangers", "takenBack")
  count("strangerGuessesPerNetwork", databases.day, "strangerGuesses", "network", "strangers", "takenBack")
  count("familiarGuesses", databases.guesses, "familiarGuesses", "place", "familiar")
  -- A surge is not this client's doing, so it is not held against it.
  add(policy, "strangerSurge", given.strangerSurge, {
    test = function(attempt) return smart.surge(given.strangerSurge, attempt.lt.t) end,
    key = "site", holds_secs = 300, is_uncounted = true, is_suspicious = true,
  }, "strangers")
  add(policy, "repeatedFailures", given.repeatedFailures, { key = "login", holds_secs = HOUR }, "guard")
  add(policy, "parallelGuesses", given.parallelGuesses, { key = "login", holds_secs = 30 }, "guard")
  add(policy, "parallelStrangers", given.parallelStrangers, { key = "network", holds_secs = 30 }, "guard")
  add(policy, "strangerClass", given.strangerClass, { key = "class" }, "guard")
end

---@param policy Policy
local function add_day_rules(policy)
  for _, what in ipairs({ "Rejects", "Tarpits" }) do
    for _, span in ipairs({ { "Hour", databases.hour, HOUR }, { "Day", databases.day, DAY } }) do
      for _, whom in ipairs({ "IP", "User", "IPUser" }) do
        local name = ("max%sPer%sPer%s"):format(what, span[1], whom)
        add(policy, name, policy.config.wforce_24hr_policies[name], {
          db = span[2], field = "num" .. what, slot = SLOTS[whom], holds_secs = span[3], is_uncounted = true,
        }, "strangers")
      end
    end
  end
end

---Most logins are under every threshold, and one look-up for each key shows that.
---@param policy Policy
---@param set RuleSet
local function add_screens(policy, set)
  local limits_by_place = {}
  set.tests, set.screens = {}, {}
  for _, rule in ipairs(set.all) do
    if rule.test then
      table.insert(set.tests, rule)
    else
      local slot = policy.smart and SCREENED_AT[rule.slot] or rule.slot
      local place = rule.db.name .. " " .. slot
      if not limits_by_place[place] then
        limits_by_place[place] = {}
        table.insert(set.screens, { db = rule.db, slot = slot, limits = limits_by_place[place] })
      end
      local limits = limits_by_place[place]
      limits[rule.field] = math.min(limits[rule.field] or math.huge, rule.lowest)
    end
  end
  for _, screen in ipairs(set.screens) do screen.is_above = screen.db:twAbove(screen.limits) end
end

---@param config Config
---@param custom table<string, CustomRule>
---@return Policy
function rules.compile(config, custom)
  -- The site's own code may read any count.
  local has_own_code = (next(custom) or config.allow_prefunc or config.allow_postfunc or config.report_prefunc) ~= nil
  if not rules.STRENGTH[config.wforce_default_action] then
    settings.refuse("wforce_default_action is the unknown action %s", config.wforce_default_action)
  end
  local policy = {
    config = config, smart = config.smart.enabled and config.smart or nil,
    strangers = { all = {} }, familiar = { all = {} }, guards = {},
    counts_routine_logins = config.smart.count_routine_logins or has_own_code,
    free_countries = countries(config.diffCountryWL, config.wforce_1hr_policies.maxDiffCountriesPerUser.diffCountryWL),
  }
  add_hour_rules(policy)
  add_country_blacklist(policy)
  add_custom_rules(policy, custom)
  if policy.smart then add_smart_rules(policy) end
  add_day_rules(policy)
  add_screens(policy, policy.strangers)
  add_screens(policy, policy.familiar)
  return policy
end

return rules
