-- Counts a finished login attempt.

local databases = require("policy.databases")
local keys = require("policy.keys")
local lists = require("policy.lists")
local lookups = require("policy.lookups")
local reset = require("policy.reset")
local smart = require("policy.smart")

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
---@param lt LoginTuple
return function(policy, lt)
  local config, settings = policy.config, policy.smart
  if config.report_prefunc then config.report_prefunc(lt) end
  if not config.delayWhitelisting and lists.whitelisted_by(lt) then return end

  local attempt = keys.of_attempt(lt)
  if attempt.ip then databases.hour:twAdd(attempt.ip, "numLogins", 1) end
  databases.hour:twAdd(attempt.login, "numLogins", 1)
  if lt.success and not lt.policy_reject then
    if attempt.ip then count_places(policy, attempt) end
    return settings and smart.count_success(attempt)
  end

  if settings then smart.locate(attempt) end
  reset.catch_up(attempt)
  -- Nothing else counts a refused attempt, or clients that keep trying would keep themselves refused.
  if lt.policy_reject then return settings and smart.count_refusal(settings, attempt) end
  -- The service could not check the password.
  if lt.fail_type == "internal" then return end
  if attempt.ip then count_places(policy, attempt) end
  count_bad_password(attempt)
  if settings then smart.count_guess(settings, attempt) end
end
