-- Tells an account's familiar places from strangers, and keeps the counts that rest on that.

local databases = require("policy.databases")
local keys = require("policy.keys")

local smart = {}

-- New addresses, and new networks, that an account can gain in a week. Those it already has may take as many places
-- again. Together that stays under 128, past which a field is a sketch, and would call strangers familiar.
local NEW_PLACES = 48
-- A client that shows more different passwords than this while it is refused is guessing.
local REMEMBERED_REFUSALS = 5
-- More than the nodes' clocks can differ.
local CLOCK_SLACK = 86400

---Fills in where the attempt stands with its account.
---@param attempt Attempt
function smart.locate(attempt)
  local familiar, account = databases.familiar, attempt.account
  -- The address has an allowance of its own, so that a neighbour cannot use up the owner's.
  if familiar:twGet(account, "addresses", attempt.address) > 0 then
    attempt.is_familiar, attempt.place = true, attempt.address .. ":" .. account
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

---@param account string
---@param field string
---@param place string
---@return boolean is_added
local function remember(account, field, place)
  local familiar = databases.familiar
  if familiar:twGetCurrent(account, field, place) > 0 then return false end
  local taken = familiar:twGetCurrent(account, field)
  if taken >= NEW_PLACES and (taken >= 2 * NEW_PLACES or familiar:twGet(account, field, place) == 0) then
    return false
  end
  familiar:twAdd(account, field, place)
  return true
end

---@param attempt Attempt
function smart.count_success(attempt)
  local account, address, network = attempt.account, attempt.address, attempt.wider
  databases.site:twAdd("/", "goodLogins", 1)
  if remember(account, "addresses", address) then databases.shared:twAdd(address, "accounts", account) end
  if remember(account, "networks", network) then
    databases.shared:twAdd(network, "accounts", account)
    remember(account, "regions", keys.region_of(network))
  end
end

---The database and key of the allowance that the attempt draws on.
---@param attempt Attempt
---@return StatsDB, string
local function allowance(attempt)
  if attempt.is_familiar then return databases.guesses, attempt.place end
  if attempt.known_account then return databases.guesses, attempt.known_account end
  return databases.day, attempt.unknown_account
end

---Whether this very attempt was refused before, long enough ago.
---@param settings table
---@param attempt Attempt
---@return boolean
local function is_retry(settings, attempt)
  local refused_at = databases.retries:twGet(attempt.place, "refusedAt", attempt.lt.pwhash)
  return refused_at > 0 and attempt.lt.t - refused_at >= settings.secondChance.wait_secs
end

---@param settings table
---@param attempt Attempt
function smart.count_guess(settings, attempt)
  local pwhash = attempt.lt.pwhash
  local guess = attempt.account .. ":" .. pwhash
  local db, key = allowance(attempt)
  local was_retried = is_retry(settings, attempt)
  if was_retried then db:twAdd(key, "retriedGuesses", pwhash) end
  if attempt.is_familiar then return db:twAdd(key, "familiarGuesses", pwhash) end

  db:twAdd(key, "strangerGuesses", pwhash)
  databases.site:twAdd("/", "guessedAccounts", attempt.account)
  if not attempt.ip then return end
  databases.day:twAdd(attempt.ip, "strangerGuesses", guess)
  databases.day:twAdd(attempt.network, "strangerGuesses", guess)
  if was_retried then databases.hour:twAdd(attempt.network, "retriedGuesses", guess) end
end

---@param settings table
---@param attempt Attempt
function smart.count_refusal(settings, attempt)
  local retries, place, lt = databases.retries, attempt.place, attempt.lt
  if not settings.secondChance.enabled or lt.pwhash == "" then return end
  local refused_at = retries:twGet(place, "refusedAt", lt.pwhash)
  if refused_at > lt.t + CLOCK_SLACK then
    -- Two reports came at once, and their times were added up.
    retries:twReset(place)
  elseif refused_at > 0 or retries:twGet(place, "refusedPasswords") >= REMEMBERED_REFUSALS then
    return
  end
  retries:twAdd(place, "refusedPasswords", lt.pwhash)
  retries:twAdd(place, "refusedAt", lt.pwhash, math.floor(lt.t))
end

---An owner comes back with the same password, and a guesser moves on to the next. A guesser can learn to come back
---too, so wrong passwords that get through this way have small allowances of their own.
---@param settings table
---@param attempt Attempt
---@return boolean
function smart.has_second_chance(settings, attempt)
  local limits = settings.secondChance
  if not limits.enabled or not is_retry(settings, attempt) then return false end
  local db, key = allowance(attempt)
  if db:twGet(key, "retriedGuesses") >= limits.per_user then return false end
  return attempt.is_familiar or not attempt.network
    or databases.hour:twGet(attempt.network, "retriedGuesses") < limits.per_network
end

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
