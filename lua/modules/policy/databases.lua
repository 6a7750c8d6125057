-- All that the policy remembers. What anyone can fill is kept apart from what only a right password can, and goes
-- first when memory is short.

local settings = require("config.settings")

---@class Databases
---@field hour StatsDB
---@field day StatsDB
---@field resets StatsDB When a login was last reset.
---@field familiar StatsDB Each account's addresses and networks.
---@field holds StatsDB The accounts that are held.
---@field releases StatsDB When an account was last released.
---@field shared StatsDB Each address's and network's accounts, as `familiar` has them, and each region's.
---@field guesses StatsDB Wrong passwords for accounts that have logged in.
---@field retries StatsDB Refused attempts.
---@field offences StatsDB Blacklistings.
---@field site StatsDB The whole site's last minutes.
---@field spent StatsDB Logins that have never succeeded, and whose allowance is used up.
---@field checks StatsDB Attempts that were let through, and those of them that were reported.
---@field familiar_checks StatsDB The passwords that this node has just let through in familiar places.
---@field class_minutes StatsDB The attempts of each class of strangers, over ten minutes.
---@field class_hours StatsDB The same over six hours.
---@field class_days StatsDB The good logins of each class, by day.
---@field tags StatsDB How many accounts each password tag has failed at.
local databases = {}

local HOUR, DAY, WEEK, YEAR = 3600, 86400, 604800, 31536000
local MAX_CLASSES, MAX_TAGS, MAX_RESETS = 2048, 8192, 65536
-- The worth of a database. A flood fills the first sort. The second protects single accounts for a while. The last
-- keeps owners from being strangers, or is small.
local FLOODED, PROTECTIVE, PRECIOUS = 0, 1, 2

local hour_fields = {
  diffBadPasswords = "hll", diffIPs = "hll", diffLogins = "hll", diffCountries = "hll", numLogins = "int",
  numFailedLogins = "int", numRejects = "int", numTarpits = "int", retriedGuesses = "hll",
}

local function define_hour() newStringStatsDB("OneHourDB", 600, 6, hour_fields) end

---@param config Config
function databases.open(config)
  ---@param name string
  ---@param worth integer
  ---@param max_keys? number
  ---@return StatsDB
  local function handle(name, worth, max_keys)
    local db = getStringStatsDB(name)
    -- One IPv6 subscriber has at least a /64.
    db:twSetv6Prefix(64)
    db:twFollowBudget(worth)
    if max_keys then db:twSetMaxSize(max_keys) end
    if config.replicationEnabled then db:twEnableReplication() end
    return db
  end
  local function define(name, window_secs, windows, fields, worth, max_keys)
    newStringStatsDB(name, window_secs, windows, fields)
    return handle(name, worth, max_keys)
  end

  define_hour()
  databases.hour = handle("OneHourDB", FLOODED)
  databases.day = define("24HourDB", HOUR, 24, {
    numRejects = "int", numTarpits = "int", strangerGuesses = "hll", retriedGuesses = "hll",
    failedPasswords = "countmin", repeatedFailures = "countmin", takenBack = "hll", repeatingAccounts = "hll",
  }, FLOODED)
  databases.resets = define("ResetsDB", HOUR, 25, { resetAt = "int" }, PRECIOUS, MAX_RESETS)

  -- These stay empty without `smart`, but a domain may still switch that on.
  local accounts = config.smart.max_accounts
  databases.familiar = define("FamiliarDB", WEEK, 5, {
    addresses = "shared", networks = "shared", regions = "seen", devices = "seen",
    networksSince = "date", regionsSince = "date", devicesSince = "date",
  }, PRECIOUS, accounts)
  databases.holds = define("HoldsDB", YEAR, 10, {
    heldAtMs = "int", since = "int", vouched = "countmin",
  }, PRECIOUS, accounts)
  databases.familiar:twKeysAreLogins()
  databases.holds:twKeysAreLogins()
  -- As long as trackalert keeps trying to deliver an order.
  databases.releases = define("ReleasesDB", DAY, 5, { releasedAtMs = "int" }, PRECIOUS)
  databases.shared = define("SharedAddressDB", WEEK, 5, {
    accounts = "holders", accountWeeks = "int",
  }, PRECIOUS, accounts)
  databases.shared:twReadHoldersFrom(databases.familiar)
  databases.guesses = define("AccountGuessesDB", HOUR, 24, {
    strangerGuesses = "hll", familiarGuesses = "hll", retriedGuesses = "hll", failedPasswords = "countmin",
    repeatedFailures = "countmin", refusals = "int", refusedAt = "countmin",
  }, PROTECTIVE, accounts)
  databases.retries = define("RetriesDB", 6 * HOUR, 4, { refusedPasswords = "hll", refusedAt = "countmin" }, FLOODED)
  databases.offences = define("OffencesDB", DAY, 14, { blacklistings = "int" }, PROTECTIVE)
  databases.site = define("SiteDB", 60, 5, {
    guessedAccounts = "hll", goodLogins = "int", failingOwners = "hll", ownerFailures = "int",
  }, PRECIOUS)
  databases.spent = define("SpentLoginsDB", HOUR, 24, { strangerGuesses = "int" }, PROTECTIVE)
  databases.checks = define("ChecksDB", 10, 3, {
    begun = "countmin", ended = "countmin", open = "int", letThrough = "countmin",
  }, PROTECTIVE)
  -- Not shared, or every good login would cost the whole cluster a write.
  newStringStatsDB("FamiliarChecksDB", 10, 2, { passwords = "countmin" })
  databases.familiar_checks = getStringStatsDB("FamiliarChecksDB")
  databases.familiar_checks:twFollowBudget(PROTECTIVE)

  local class_fields = { triedAccounts = "hll", goodAccounts = "hll", triedNetworks = "hll" }
  databases.class_minutes = define("ClassMinutesDB", 120, 5, class_fields, PRECIOUS, MAX_CLASSES)
  databases.class_hours = define("ClassHoursDB", 1800, 12, class_fields, PRECIOUS, MAX_CLASSES)
  databases.class_days = define("ClassDaysDB", DAY, 15, { goodAccounts = "hll" }, PRECIOUS, MAX_CLASSES)
  databases.tags = define("PasswordTagsDB", HOUR, 24, { failedAccounts = "int" }, PRECIOUS, MAX_TAGS)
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
  for _, name in ipairs({ "hour", "day", "guesses", "retries", "offences", "spent", "checks" }) do
    databases[name]:twReset(key)
  end
end

---The database and key of the allowance that the attempt draws on.
---@param attempt Attempt Located.
---@return StatsDB, string
function databases.allowance(attempt)
  if attempt.is_familiar then return databases.guesses, attempt.place end
  if attempt.known_account then return databases.guesses, attempt.known_account end
  return databases.day, attempt.unknown_account
end

return databases
