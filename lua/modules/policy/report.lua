-- Counts a finished login attempt.

local checks = require("policy.checks")
local classes = require("policy.classes")
local databases = require("policy.databases")
local history = require("policy.history")
local holds = require("policy.holds")
local keys = require("policy.keys")
local lists = require("policy.lists")
local lookups = require("policy.lookups")
local outage = require("policy.outage")
local repeats = require("policy.repeats")
local reset = require("policy.reset")
local smart = require("policy.smart")
local tags = require("policy.tags")

---@param policy Policy
---@param attempt Attempt
local function count_places(policy, attempt)
  local hour, lt = databases.hour, attempt.lt
  hour:twAdd(attempt.ip, "diffLogins", lt.login)
  -- A phone changes its address all day, so with `smart` only those where a stranger has failed count.
  if not policy.smart or not (lt.success or attempt.is_familiar) then
    hour:twAdd(attempt.login, "diffIPs", attempt.ip)
  end
  if lookups.has_countries then
    local country = lookups.country(lt.remote)
    if country ~= "" and not policy.free_countries[country] then hour:twAdd(attempt.login, "diffCountries", country) end
  end
end

---@param attempt Attempt
local function count_login(attempt)
  if attempt.ip then databases.hour:twAdd(attempt.ip, "numLogins", 1) end
  databases.hour:twAdd(attempt.login, "numLogins", 1)
end

---@param attempt Attempt
local function count_bad_password(attempt)
  local hour, pwhash = databases.hour, attempt.lt.pwhash
  if attempt.ip then
    hour:twAdd(attempt.ip, "diffBadPasswords", pwhash)
    hour:twAdd(attempt.ip, "numFailedLogins", 1)
  end
  hour:twAdd(attempt.login, "diffBadPasswords", pwhash)
  hour:twAdd(attempt.login, "numFailedLogins", 1)
  hour:twAdd(attempt.pair, "diffBadPasswords", pwhash)
end

---@param policy Policy
---@param attempt Attempt
---@return Class|false|nil
local function class_of(policy, attempt)
  return policy.guards.strangerClass and attempt.ip and classes.of(policy.smart, attempt)
end

---@param policy Policy
---@param attempt Attempt
local function learn_from_success(policy, attempt)
  smart.locate(attempt)
  checks.finish(attempt)
  -- Such a login has got in by a key, or at a service that does not ask.
  if holds.of(attempt.account) and holds.against(attempt.lt) then return end
  if not attempt.is_at_own_address then
    if attempt.ip and not attempt.is_familiar and repeats.sightings(attempt) > 0 then outage.take_back(attempt) end
    local class = class_of(policy, attempt)
    if class then classes.count_success(class, attempt) end
  end
  history.note_site_in_use(attempt.lt.t)
  smart.count_success(attempt)
end

---Nearly all logins are routine. The hour's rules judge only strangers, so those need not count for them.
---@param policy Policy
---@param attempt Attempt
local function count_success(policy, attempt)
  local is_routine = policy.smart and attempt.hash_kind ~= "blind" and smart.is_routine(attempt)
  if not is_routine or policy.counts_routine_logins then
    count_login(attempt)
    if attempt.ip then count_places(policy, attempt) end
  end
  if is_routine then
    smart.count_routine_success(attempt)
  elseif policy.smart then
    learn_from_success(policy, attempt)
  end
end

---@param policy Policy
---@param attempt Attempt
local function learn_from_refusal(policy, attempt)
  local sightings = repeats.sightings(attempt)
  if sightings > 0 then
    repeats.count_sighting(attempt, sightings)
    if not attempt.is_familiar then outage.count_repeat(attempt) end
  end
  smart.count_refusal(policy.smart, attempt)
end

---@param policy Policy
---@param attempt Attempt
local function learn_from_failure(policy, attempt)
  local sightings = repeats.sightings(attempt)
  if attempt.is_at_own_address then outage.count_owner_failure(attempt) end
  if sightings > 0 then
    if not attempt.is_familiar then outage.count_repeat(attempt) end
    if not outage.explains(attempt) then repeats.count_failure(attempt) end
  elseif not attempt.is_at_own_address then
    local class = class_of(policy, attempt)
    if class then classes.count_try(class, attempt) end
    tags.count_failure(policy.smart, attempt)
  end
  repeats.count_sighting(attempt, sightings)
  smart.count_guess(policy.smart, attempt)
end

---@param policy Policy
---@param lt LoginTuple
return function(policy, lt)
  local config, is_smart = policy.config, policy.smart ~= nil
  if config.report_prefunc then config.report_prefunc(lt) end
  if not config.delayWhitelisting and lists.whitelisted_by(lt) then return end

  local attempt = keys.of_attempt(lt)
  if lt.success and not lt.policy_reject then return count_success(policy, attempt) end

  count_login(attempt)
  if is_smart then
    smart.locate(attempt)
    if keys.source_of(lt) ~= "log" then
      checks.finish(attempt)
    elseif attempt.is_familiar then
      -- A log shows no password. Where the owner is, a device with an old one is likelier than a new guess each time.
      lt.pwhash = "logged"
    end
  end
  reset.catch_up(attempt)
  -- A refused attempt is no wrong password, or clients that keep trying would keep themselves refused.
  if lt.policy_reject then return is_smart and learn_from_refusal(policy, attempt) end
  -- The service could not check the password.
  if lt.fail_type == "internal" then return end
  if attempt.ip then count_places(policy, attempt) end
  count_bad_password(attempt)
  if is_smart then learn_from_failure(policy, attempt) end
end
