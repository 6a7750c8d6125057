-- Every setting of the standard policy, with its default.

---@class RuleSettings
---@field enabled? boolean
---@field threshold? number The rule fires above this.
---@field action? Action
---@field action_value? number Seconds.
---@field policy_code? number|string
---@field policy_text? string
---@field tarpit_above? number A lower threshold, above which the rule only delays.
---@field per_account? number What each account that logs in from the address or network adds to the threshold.

---@return RuleSettings
local function rule(code, threshold, action, action_value, more)
  local settings = more or {}
  settings.enabled, settings.policy_code, settings.threshold = true, code, threshold
  settings.action, settings.action_value = action, action_value
  return settings
end

local HOUR, DAY = 3600, 86400

local defaults = {}

---@class Config
defaults.values = {
  wforce_1hr_policies = {
    maxDiffBadPasswordsPerIP = rule(501, 30, "reject"),
    maxDiffBadPasswordsPerUser = rule(502, 9, "reject"),
    maxDiffBadPasswordsPerIPUser = rule(503, 3, "tarpit", 5),
    maxDiffIPsPerUser = rule(511, 10, "reject"),
    maxDiffLoginsPerIP = rule(512, 20, "reject"),
    maxLoginsPerIP = rule(521, 600, "tarpit", 5),
    maxLoginsPerUser = rule(522, 240, "tarpit", 5),
    maxFailedLoginsPerIP = rule(531, 300, "tarpit", 5),
    maxFailedLoginsPerUser = rule(532, 120, "tarpit", 5),
    maxDiffCountriesPerUser = rule(541, 3, "reject", nil, { diffCountryWL = {} }),
  },
  general_policies = {
    countryBlacklist = rule(551, nil, "reject", nil, { policy_params = {} }),
  },
  wforce_24hr_policies = {
    maxRejectsPerHourPerIP = rule(1001, 60, "blacklistip", HOUR),
    maxRejectsPerHourPerUser = rule(1002, 30, "blacklistlogin", HOUR),
    maxRejectsPerHourPerIPUser = rule(1003, 15, "blacklistiplogin", HOUR),
    maxRejectsPerDayPerIP = rule(1004, 200, "blacklistip", DAY),
    maxRejectsPerDayPerUser = rule(1005, 100, "blacklistlogin", DAY),
    maxRejectsPerDayPerIPUser = rule(1006, 50, "blacklistiplogin", DAY),
    -- Ten times as many, since a delayed login is often a good one.
    maxTarpitsPerHourPerIP = rule(1011, 600, "blacklistip", HOUR),
    maxTarpitsPerHourPerUser = rule(1012, 300, "blacklistlogin", HOUR),
    maxTarpitsPerHourPerIPUser = rule(1013, 150, "blacklistiplogin", HOUR),
    maxTarpitsPerDayPerIP = rule(1014, 2000, "blacklistip", DAY),
    maxTarpitsPerDayPerUser = rule(1015, 1000, "blacklistlogin", DAY),
    maxTarpitsPerDayPerIPUser = rule(1016, 500, "blacklistiplogin", DAY),
  },
  smart = {
    enabled = true,
    strangerGuessesPerUser = rule(601, 8, "reject", nil, { tarpit_above = 3 }),
    strangerGuessesPerIP = rule(602, 15, "reject", nil, { tarpit_above = 5, per_account = 0.25 }),
    strangerGuessesPerNetwork = rule(603, 45, "reject", nil, { tarpit_above = 15, per_account = 0.25 }),
    familiarGuesses = rule(604, 20, "reject", nil, { tarpit_above = 10 }),
    strangerSurge = rule(605, 25, "tarpit", 3, { per_login = 0.1 }),
    repeatedFailures = rule(606, 5, "reject", nil, { hourly_above = 20, at_own_address = 20 }),
    parallelGuesses = rule(607, 1, "reject"),
    parallelStrangers = rule(608, 15, "tarpit", 3),
    strangerClass = rule(609, 3, "reject", nil, {
      per_site_account = 0.001, per_login = 5, min_networks = 3, flag_protocols = {},
    }),
    sprayedPassword = { enabled = true, threshold = 3 },
    secondChance = { enabled = true, wait_secs = 60, per_user = 3, per_network = 5 },
    tarpit_secs = 3,
    tolerance_per_account = 0.1,
    max_blacklist_factor = 8,
    count_routine_logins = false,
  },
  log_bans = { enabled = true, min_failures = 3, seconds = HOUR },
  wforce_default_action = "reject",
  diffCountryWL = {},
  graylist_tarpit_secs = 5,
  delayWhitelisting = false,
  checkBuiltInBlacklists = false,
  testMode = false,
  debugLog = false,
  replicationEnabled = true,
  wforce_enable_rbls = false,
  wforce_rbls = {},
  wforce_rbldnsd_port = 53,
  geoip = {},
  elasticsearch = { enabled = false, commands = { "report", "allow" } },
  trackalert = { enabled = false },
  redis = { redis_enabled = false, redis_server = "127.0.0.1", redis_port = 6379, expire_secs = 5184000 },
}

---The types of the settings that have no default.
defaults.optional = {
  wforce_default_action_value = "number",
  wforce_rbldnsd_addr = "string",
  report_prefunc = "function",
  allow_prefunc = "function",
  allow_postfunc = "function",
  on_hold = "function",
  ["smart.max_accounts"] = "number",
  ["geoip.city"] = "string",
  ["elasticsearch.logstash_server"] = "string",
  ["elasticsearch.webhook_secret"] = "string",
  ["elasticsearch.webhook_basic_auth"] = "string",
  ["trackalert.trackalert_server"] = "string",
  ["trackalert.webhook_secret"] = "string",
  ["trackalert.webhook_basic_auth"] = "string",
  ["redis.redis_username"] = "string",
  ["redis.redis_password"] = "string",
  ["redis.tls"] = "table",
  ["redis.sentinel"] = "table",
  ["redis.cluster"] = "table",
}

---Settings that a domain cannot have.
defaults.site_wide = {
  "replicationEnabled", "wforce_enable_rbls", "wforce_rbls", "wforce_rbldnsd_addr", "wforce_rbldnsd_port", "geoip",
  "elasticsearch", "trackalert", "redis", "on_hold",
}

return defaults
