-- Tells an account's familiar places from strangers, and keeps the counts that rest on that.

local databases = require("policy.databases")
local keys = require("policy.keys")
local places = require("policy.places")
local retries = require("policy.retries")

local smart = {}

-- New addresses, networks or devices that an account can gain in a week. Those it already has may take as many places
-- again.
local NEW_PLACES = 48

---Fills in where the attempt stands with its account.
---@param attempt Attempt
function smart.locate(attempt)
  local familiar, account = databases.familiar, attempt.account
  -- The address has an allowance of its own, so that a neighbour cannot use up the owner's.
  if familiar:twGet(account, "addresses", attempt.address) > 0 then
    attempt.is_familiar, attempt.is_at_own_address, attempt.place = true, true, attempt.address .. ":" .. account
    return
  end
  attempt.place = attempt.wider .. ":" .. account
  if familiar:twGet(account, "networks") == 0 then
    attempt.unknown_account = account
  elseif familiar:twGet(account, "networks", attempt.wider) > 0 then
    attempt.is_familiar = true
  elseif familiar:twGet(account, "regions", keys.region_of(attempt.wider)) > 0 then
    -- A phone moves among its provider's networks, and a botnet seldom has many hosts just there.
    attempt.known_account, attempt.user = keys.nearby(account), false
  else
    attempt.known_account = account
  end
end

---How many accounts log in from an address or network.
---@param key string
---@return integer
function smart.accounts_at(key) return databases.shared:twGet(key, "accounts") end

---@param attempt Attempt
---@param field string
---@param place string
---@return boolean is_added
local function remember(attempt, field, place)
  local familiar, account = databases.familiar, attempt.account
  if familiar:twGetCurrent(account, field, place) > 0 then return false end
  local taken = familiar:twGetCurrent(account, field)
  if taken >= NEW_PLACES and (taken >= 2 * NEW_PLACES or familiar:twGet(account, field, place) == 0) then
    return false
  end
  places.date_if_new(account, field, place, attempt.lt.t)
  familiar:twAdd(account, field, place)
  return true
end

---Whether the account has already logged in from this address this week.
---@param attempt Attempt
---@return boolean
function smart.is_routine(attempt)
  return databases.familiar:twGetCurrent(attempt.account, "addresses", attempt.address) > 0
end

-- A busy site's good logins are counted several at a time, or each would cost every node a write to one key. A Lua
-- state holds back at most this share of the count, this many, and for this long while more come.
local HELD_SHARE, MOST_HELD, HELD_SECS = 1 / 256, 64, 1
local held_logins, may_hold, counted_at = 0, 0, 0

---@param now number
local function count_good_login(now)
  held_logins = held_logins + 1
  if held_logins < may_hold and now >= counted_at and now < counted_at + HELD_SECS then return end
  databases.site:twAdd("/", "goodLogins", held_logins)
  held_logins, counted_at = 0, now
  may_hold = math.min(databases.site:twGet("/", "goodLogins") * HELD_SHARE, MOST_HELD)
end

---@param attempt Attempt
function smart.count_routine_success(attempt)
  count_good_login(attempt.lt.t)
  remember(attempt, "devices", keys.device_of(attempt.lt))
end

---An account's first place has no date, as it comes before any incident.
---@param attempt Attempt
---@param field string
---@param place string
---@return true
local function remember_first(attempt, field, place)
  databases.familiar:twAdd(attempt.account, field, place)
  return true
end

---@param attempt Attempt
---@param add fun(attempt: Attempt, field: string, place: string): boolean
local function add_place(attempt, add)
  local account, address, network, shared = attempt.account, attempt.address, attempt.wider, databases.shared
  -- We keep nothing of `accounts`, but a sibling of an earlier version goes by these additions.
  if add(attempt, "addresses", address) then shared:twAdd(address, "accounts", account) end
  if add(attempt, "networks", network) then
    shared:twAdd(network, "accounts", account)
    local region = keys.region_of(network)
    if add(attempt, "regions", region) then shared:twAdd(keys.of_region(region), "accountWeeks", 1) end
  end
end

---@param attempt Attempt
function smart.count_success(attempt)
  local add = attempt.unknown_account and remember_first or remember
  count_good_login(attempt.lt.t)
  add(attempt, "devices", keys.device_of(attempt.lt))
  add_place(attempt, add)
end

---Without a login.
---@param attempt Attempt
function smart.make_familiar(attempt) add_place(attempt, remember) end

---A flood of invented logins pushes the counts of a login that has never succeeded out of `24HourDB`. To push them
---out of here, it would have to use up the allowance of each one.
---@param settings table
---@param account string
local function keep_if_spent(settings, account)
  local guesses = databases.day:twGet(account, "strangerGuesses")
  if guesses > settings.strangerGuessesPerUser.threshold and databases.spent:twGet(account, "strangerGuesses") == 0 then
    databases.spent:twAdd(account, "strangerGuesses", guesses)
  end
end

---@param settings table
---@param attempt Attempt
function smart.count_guess(settings, attempt)
  local pwhash = attempt.lt.pwhash
  local guess = attempt.account .. ":" .. pwhash
  local db, key = databases.allowance(attempt)
  local was_retried = retries.patience(settings, attempt) > 0
  if was_retried then db:twAdd(key, "retriedGuesses", pwhash) end
  if attempt.is_familiar then return db:twAdd(key, "familiarGuesses", pwhash) end

  db:twAdd(key, "strangerGuesses", pwhash)
  if attempt.unknown_account then keep_if_spent(settings, key) end
  databases.site:twAdd("/", "guessedAccounts", attempt.account)
  if not attempt.ip then return end
  databases.day:twAdd(attempt.ip, "strangerGuesses", guess)
  databases.day:twAdd(attempt.network, "strangerGuesses", guess)
  if was_retried then databases.hour:twAdd(attempt.network, "retriedGuesses", guess) end
end

smart.count_refusal = retries.count_refusal
smart.has_second_chance = retries.has_second_chance

-- Past this the count is an estimate, which is slow to make, and is used for a tenth of a second.
local EXACT_ACCOUNTS = 128
local guessed_accounts, guessed_at = 0, 0

---@param given { threshold: number, per_login: number }
---@param now number
---@return boolean, table?
function smart.surge(given, now)
  if guessed_accounts <= EXACT_ACCOUNTS or now < guessed_at or now > guessed_at + 0.1 then
    guessed_accounts, guessed_at = databases.site:twGet("/", "guessedAccounts"), now
  end
  local count = guessed_accounts
  if count <= given.threshold then return false end
  local threshold = math.floor(given.threshold + given.per_login * databases.site:twGet("/", "goodLogins"))
  return count > threshold, { count = count, threshold = threshold }
end

---Whether a blacklist entry could shut out an owner for what others did. It is checked before the policy runs, so
---it makes no exception for familiar places.
---@param action Action
---@param attempt Attempt
---@return boolean
function smart.would_hit_owners(action, attempt)
  return action == "blacklistlogin" or action == "blacklistip" and smart.accounts_at(attempt.address) > 0
end

---Doubles a blacklisting for each earlier one.
---@param settings table
---@param key string
---@param seconds number
---@return number
function smart.lengthen(settings, key, seconds)
  local earlier = databases.offences:twGet(key, "blacklistings")
  return seconds * math.max(1, math.min(2 ^ earlier, settings.max_blacklist_factor))
end

---@param key string
function smart.count_blacklisting(key) databases.offences:twAdd(key, "blacklistings", 1) end

return smart
