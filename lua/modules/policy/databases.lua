-- All that the policy remembers. Each database evicts by itself, so what anyone can fill is kept apart from what
-- only a right password can.

local settings = require("config.settings")

---@class Databases
---@field hour StatsDB
---@field day StatsDB
---@field resets StatsDB When a login was last reset.
---@field familiar StatsDB Each account's addresses and networks.
---@field shared StatsDB Each address's and network's accounts.
---@field guesses StatsDB Wrong passwords for accounts that have logged in.
---@field retries StatsDB Refused attempts.
---@field offences StatsDB Blacklistings.
---@field site StatsDB The whole site's last minutes.
local databases = {}

local HOUR, DAY, WEEK = 3600, 86400, 604800

local hour_fields = {
  diffBadPasswords = "hll", diffIPs = "hll", diffLogins = "hll", diffCountries = "hll", numLogins = "int",
  numFailedLogins = "int", numRejects = "int", numTarpits = "int", retriedGuesses = "hll",
}

local function define_hour() newStringStatsDB("OneHourDB", 600, 6, hour_fields) end

---@param config Config
function databases.open(config)
  ---@param name string
  ---@param max_keys? number
  ---@return StatsDB
  local function handle(name, max_keys)
    local db = getStringStatsDB(name)
    -- One IPv6 subscriber has at least a /64.
    db:twSetv6Prefix(64)
    if max_keys then db:twSetMaxSize(max_keys) end
    if config.replicationEnabled then db:twEnableReplication() end
    return db
  end
  local function define(name, window_secs, windows, fields, max_keys)
    newStringStatsDB(name, window_secs, windows, fields)
    return handle(name, max_keys)
  end

  define_hour()
  databases.hour = handle("OneHourDB")
  databases.day = define("24HourDB", HOUR, 24, {
    numRejects = "int", numTarpits = "int", strangerGuesses = "hll", retriedGuesses = "hll",
  })
  databases.resets = define("ResetsDB", HOUR, 25, { resetAt = "int" }, 65536)

  -- These stay empty without `smart`, but a domain may still switch that on.
  local accounts = config.smart.max_accounts
  databases.familiar = define("FamiliarDB", WEEK, 5, {
    addresses = "countmin", networks = "countmin", regions = "countmin",
  }, accounts)
  databases.shared = define("SharedAddressDB", WEEK, 5, { accounts = "hll" }, accounts)
  databases.guesses = define("AccountGuessesDB", HOUR, 24, {
    strangerGuesses = "hll", familiarGuesses = "hll", retriedGuesses = "hll",
  }, accounts)
  databases.retries = define("RetriesDB", 6 * HOUR, 4, { refusedPasswords = "hll", refusedAt = "countmin" })
  databases.offences = define("OffencesDB", DAY, 14, { blacklistings = "int" })
  databases.site = define("SiteDB", 60, 5, { guessedAccounts = "hll", goodLogins = "int" })
end

---@param name string
---@param kind string
function databases.add_hour_field(name, kind)
  if (hour_fields[name] or kind) ~= kind then settings.refuse("the field %s is an %s", name, hour_fields[name]) end
  hour_fields[name] = kind
  if databases.hour then define_hour() end
end

---@param name string
---@return boolean
function databases.has_hour_field(name) return hour_fields[name] ~= nil end

---Forgets what is held against a key, and keeps what speaks for it.
---@param key string
function databases.forgive(key)
  for _, name in ipairs({ "hour", "day", "guesses", "retries", "offences" }) do databases[name]:twReset(key) end
end

return databases
