-- Answers `allow`: hooks, lists, rules, and then the action.

local blacklist = require("policy.blacklist")
local checks = require("policy.checks")
local databases = require("policy.databases")
local guard = require("policy.guard")
local holds = require("policy.holds")
local judge = require("policy.verdict")
local keys = require("policy.keys")
local known = require("policy.known")
local lists = require("policy.lists")
local lookups = require("policy.lookups")
local outage = require("policy.outage")
local repeats = require("policy.repeats")
local reset = require("policy.reset")
local retries = require("policy.retries")
local rules = require("policy.rules")
local smart = require("policy.smart")

-- One text for every rule, so that it tells a client nothing about the account.
local REFUSAL = "Too many failed logins - try again later"
local PARDON_SECS = 3600
local STRENGTH, REJECT = rules.STRENGTH, rules.STRENGTH.reject

---@param verdict? Verdict
---@return boolean
local function refuses(verdict) return verdict ~= nil and STRENGTH[verdict.action] >= REJECT end

---The daemon logs no answer of 0, so those that stand for something else are logged here.
---@param text string
---@param lt LoginTuple
---@param status number
---@param attrs? table
local function log(text, lt, status, attrs)
  local values = { login = lt.login, remote = lt.remote:tostring(), protocol = lt.protocol, allow = status }
  for name, value in pairs(attrs or {}) do values[name] = values[name] or value end
  infoLog(text, values)
end

---Feeds the 24-hour rules.
---@param policy Policy
---@param attempt Attempt
---@param field string
local function count_action(policy, attempt, field)
  -- A mail program that keeps trying its one password must not earn a blacklisting.
  if policy.smart and (retries.was_refused(attempt) or repeats.sightings(attempt) > 1) then return end
  local hour, day = databases.hour, databases.day
  if attempt.ip and not (policy.smart and outage.has_hit(attempt)) then
    hour:twAdd(attempt.ip, field, 1)
    day:twAdd(attempt.ip, field, 1)
  end
  hour:twAdd(attempt.login, field, 1)
  day:twAdd(attempt.login, field, 1)
  hour:twAdd(attempt.pair, field, 1)
  day:twAdd(attempt.pair, field, 1)
end

---@param verdict Verdict
---@param seconds number
---@param flag string
local function soften(verdict, seconds, flag)
  verdict.action, verdict.seconds, verdict.attrs[flag] = "tarpit", seconds, "1"
end

---@param policy Policy
---@param attempt Attempt
---@param verdict Verdict
---@param is_trial boolean
---@return number status, string message, string log_message, table attrs
local function carry_out(policy, attempt, verdict, is_trial)
  local rule, action, attrs = verdict.rule, verdict.action, verdict.attrs
  attrs.policy, attrs.policy_code, attrs.action = rule.text, rule.code, action
  attrs.key, attrs.holds_secs = attrs.key or rule.key, attrs.holds_secs or rule.holds_secs
  if action == "log" then return 0, "", rule.text, attrs end
  if action == "tarpit" then
    attrs.tarpit = "1"
    return verdict.seconds, "", rule.text, attrs
  end
  if action ~= "reject" then
    local key, seconds = attempt[blacklist.SLOTS[action]], verdict.seconds
    local is_lengthened = policy.smart and not rule.is_fixed
    if is_lengthened then seconds = smart.lengthen(policy.smart, key, seconds) end
    attrs.blacklisted, attrs.holds_secs = "1", seconds
    if not is_trial then
      blacklist.add(attempt, action, seconds, rule.text)
      if is_lengthened then smart.count_blacklisting(key) end
    end
  end
  return -1, REFUSAL, rule.text, attrs
end

---@param config Config
---@param lt LoginTuple
---@param rbl Rbl
---@param answer string
---@return number? status, string? message, string? log_message, table? attrs
local function answer_listing(config, lt, rbl, answer)
  if rbl.decide then return rbl.decide(lt, rbl.msg, rbl.zone, answer, config) end
  local attrs = { policy = rbl.name, action = "reject", key = "ip", zone = rbl.zone, matched_ip = answer }
  if not lists.is_gray(lt.remote) then return -1, rbl.msg, "listed in " .. rbl.zone, attrs end
  attrs.action, attrs.tarpit, attrs.graylisted = "tarpit", "1", "1"
  return config.graylist_tarpit_secs, "", "listed in " .. rbl.zone, attrs
end

---Runs the rules on what has been reported.
---@param policy Policy
---@param attempt Attempt
---@param is_pardoned boolean
---@param is_whitelisted boolean
---@return Verdict? verdict, boolean? is_suspicious
local function judge_reports(policy, attempt, is_pardoned, is_whitelisted)
  local settings = policy.smart
  local verdict, counted, fixed, is_suspicious = judge(policy, attempt, is_pardoned)
  if not verdict then return nil end

  if refuses(verdict) then
    if lists.is_gray(attempt.lt.remote) then
      soften(verdict, policy.config.graylist_tarpit_secs, "graylisted")
    elseif settings and not refuses(fixed) then
      if smart.has_second_chance(settings, attempt) or repeats.is_from_a_device(settings.repeatedFailures, attempt) then
        soften(verdict, settings.tarpit_secs, "second_chance")
        counted, is_suspicious = nil, true
      elseif not verdict.rule.is_fixed and checks.open_in_network(attempt) > 0 then
        -- A blacklist entry would answer Dovecot's second question about a right password with a text of its own.
        verdict.action = "reject"
      end
    end
  end
  if counted and counted.action ~= "log" and not is_whitelisted and not attempt.is_familiar then
    if not refuses(verdict) then
      count_action(policy, attempt, "numTarpits")
    elseif refuses(counted) then
      count_action(policy, attempt, "numRejects")
    end
  end
  return verdict, is_suspicious
end

---@param policy Policy
---@param attempt Attempt
---@param verdict? Verdict Does not refuse.
---@param guards Verdict
---@return Verdict
local function with_guards_verdict(policy, attempt, verdict, guards)
  if refuses(guards) and lists.is_gray(attempt.lt.remote) then
    soften(guards, policy.config.graylist_tarpit_secs, "graylisted")
  end
  if not verdict or STRENGTH[guards.action] > STRENGTH[verdict.action] then return guards end
  verdict.attrs.class, verdict.attrs.suspiciousLogin = guards.attrs.class, guards.attrs.suspiciousLogin
  return verdict
end

---@param policy Policy
---@param attempt Attempt
---@param verdict? Verdict
---@param is_whitelisted boolean
---@return number status, string? message, string? log_message, table? attrs
local function answer(policy, attempt, verdict, is_whitelisted)
  local config, lt = policy.config, attempt.lt
  if config.wforce_enable_rbls and attempt.ip and not refuses(verdict) then
    local rbl, listed_as = lookups.listing(lt.remote)
    if rbl then
      local status, message, log_message, attrs = answer_listing(config, lt, rbl, listed_as)
      status = status or 0
      local delay = verdict and verdict.action == "tarpit" and verdict.seconds or 0
      if status < 0 or status >= delay then return status, message, log_message, attrs end
    end
  end

  if not verdict then return 0 end
  local status, message, log_message, attrs = carry_out(policy, attempt, verdict, is_whitelisted or config.testMode)
  if verdict.action == "log" and not is_whitelisted then log(log_message, lt, status, attrs) end
  return status, message, log_message, attrs
end

---Tells the desk where the owner is, and whether the answer depends on the program, which a look-up does not know.
---@param policy Policy
---@param attempt Attempt
---@param is_pardoned boolean
---@param given? table
---@return table attrs
local function with_standing(policy, attempt, is_pardoned, given)
  local has_class = policy.guards.strangerClass and attempt.ip and not attempt.is_at_own_address and not is_pardoned
  local attrs = { familiar = attempt.is_familiar and "1" or nil, judged_by_class = has_class and "1" or nil }
  for name, value in pairs(type(given) == "table" and given or {}) do attrs[name] = value end
  return attrs
end

---@param policy Policy
---@param lt LoginTuple
---@param is_whitelisted boolean Then the answer is only for the log, and leaves no trace.
---@return number status, string? message, string? log_message, table? attrs
local function run_rules(policy, lt, is_whitelisted)
  local attempt = keys.of_attempt(lt)
  if policy.smart then smart.locate(attempt) end
  -- A proxy asks about requests that check no password, so there is nothing in flight for the guards to count.
  local is_from_proxy = keys.source_of(lt) == "proxy"
  if is_from_proxy and lt.login == "" and policy.smart and smart.accounts_at(attempt.address) > 0 then return 0 end
  local is_pardoned = lt.t - reset.catch_up(attempt) < PARDON_SECS
  local verdict, is_suspicious = judge_reports(policy, attempt, is_pardoned, is_whitelisted)
  if policy.smart and not is_whitelisted and not is_from_proxy and not refuses(verdict) then
    local guards = guard.judge(policy, attempt, is_pardoned)
    if guards then verdict = with_guards_verdict(policy, attempt, verdict, guards) end
  end
  if is_suspicious then verdict.attrs.suspiciousLogin = "1" end

  local status, message, log_message, attrs = answer(policy, attempt, verdict, is_whitelisted)
  -- Only a right password is asked about twice, so that refusal must look like a wrong password.
  if policy.smart and refuses(verdict) and checks.was_let_through(attempt) then message = "" end
  if policy.smart and not is_whitelisted and keys.is_from_the_desk(lt) then
    attrs = with_standing(policy, attempt, is_pardoned, attrs)
  end
  return status, message, log_message, attrs
end

---@param policy Policy
---@param lt LoginTuple
---@return number status, string? message, string? log_message, table? attrs
local function decide(policy, lt)
  local config = policy.config
  if config.allow_prefunc then
    local status, message, log_message, attrs = config.allow_prefunc(lt)
    if status and status ~= 0 then return status, message, log_message, attrs end
  end

  local whitelisted_by = lists.whitelisted_by(lt)
  if whitelisted_by then
    if config.delayWhitelisting then
      local status, _, log_message, attrs = run_rules(policy, lt, true)
      if status ~= 0 or attrs then log("Whitelisted IP or login: " .. (log_message or ""), lt, status, attrs) end
    end
    return 0, "", "whitelisted", { whitelisted = "1", key = whitelisted_by }
  end

  if config.checkBuiltInBlacklists then
    local key, message = blacklist.find(lt)
    if key then return -1, message, "blacklisted", { blacklisted = "1", key = key } end
  end

  local status, message, log_message, attrs = run_rules(policy, lt, false)
  if status == 0 and config.allow_postfunc then
    local standing = attrs
    status, message, log_message, attrs = config.allow_postfunc(lt)
    if not attrs and keys.is_from_the_desk(lt) then attrs = standing end
  end
  if config.redis.redis_enabled and (status or 0) >= 0 and known.is_suspicious(lt) then
    -- A copy, as a hook may return the same table each time.
    local flagged = { suspiciousLogin = "1" }
    for name, value in pairs(type(attrs) == "table" and attrs or {}) do flagged[name] = value end
    attrs = flagged
  end
  return status, message, log_message, attrs
end

---@param policy Policy
---@param lt LoginTuple
---@return number status, string? message, string? log_message, table? attrs
return function(policy, lt)
  -- Someone has ordered it, so neither test mode nor the policy's own whitelists set it aside.
  local held = holds.against(lt)
  if held then
    local attrs = { policy = "accountHeld", policy_code = 701, action = "reject", key = "login", since = held.since }
    return -1, REFUSAL, "accountHeld", attrs
  end
  if not policy.config.testMode then return decide(policy, lt) end
  local status, _, log_message, given = decide(policy, lt)
  local attrs = { test_mode = "1" }
  for name, value in pairs(type(given) == "table" and given or {}) do attrs[name] = value end
  if status and status ~= 0 then log("Test mode: " .. tostring(log_message or ""), lt, status, attrs) end
  return 0, "", log_message, attrs
end
