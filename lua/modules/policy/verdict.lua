-- Runs the rules on an attempt, and finds the strongest that fires.

local reset = require("policy.reset")
local rules = require("policy.rules")
local smart = require("policy.smart")

local STRENGTH = rules.STRENGTH

---@class Verdict
---@field rule Rule
---@field action Action
---@field seconds number
---@field attrs table

---@param policy Policy
---@param attempt Attempt
---@param rule Rule
---@param action Action
---@param seconds number
---@param attrs table
---@return Verdict
local function verdict_of(policy, attempt, rule, action, seconds, attrs)
  if action == "blacklistip" and not attempt.ip
    or policy.smart and not rule.is_fixed and smart.would_hit_owners(action, attempt) then
    action = "reject"
  end
  return { rule = rule, action = action, seconds = seconds, attrs = attrs }
end

---@param policy Policy
---@param attempt Attempt
---@param rule Rule
---@param count integer
---@return Verdict?
local function judge_count(policy, attempt, rule, count)
  local threshold, tarpit_above = rule.threshold, rule.tarpit_above
  if rule.per_account then
    local earned = math.floor(rule.per_account * smart.accounts_at(attempt[rule.slot]))
    -- Both thresholds grow in proportion.
    tarpit_above = tarpit_above and math.floor(tarpit_above * (1 + earned / math.max(threshold, 1)))
    threshold = threshold + earned
  end
  if count > threshold then
    return verdict_of(policy, attempt, rule, rule.action, rule.seconds, { count = count, threshold = threshold })
  elseif tarpit_above and count > tarpit_above then
    local seconds = policy.config.smart.tarpit_secs
    return verdict_of(policy, attempt, rule, "tarpit", seconds, { count = count, threshold = tarpit_above })
  end
end

---@param policy Policy
---@param attempt Attempt
---@param rule Rule
---@return Verdict?
local function judge_test(policy, attempt, rule)
  local fires, given = rule.test(attempt)
  if policy.config.debugLog then infoLog("standard policy: rule", { rule = rule.name, fires = tostring(fires) }) end
  if not fires then return nil end
  -- A copy, as a custom rule may return the same table each time.
  local attrs = { threshold = rule.threshold }
  for name, value in pairs(type(given) == "table" and given or {}) do attrs[name] = value end
  attrs.status, attrs.msg = nil, nil
  return verdict_of(policy, attempt, rule, rule.action, rule.seconds, attrs)
end

---@param held? Verdict
---@param new Verdict
---@return Verdict
local function stronger(held, new)
  if not held then return new end
  if new.action ~= held.action then return STRENGTH[new.action] > STRENGTH[held.action] and new or held end
  return new.action ~= "reject" and new.action ~= "log" and new.seconds > held.seconds and new or held
end

---@param set RuleSet
---@param attempt Attempt
---@return Rule[]
local function rules_that_may_fire(set, attempt)
  local screens = set.screens
  for index = 1, #screens do
    local screen = screens[index]
    local key = attempt[screen.slot]
    if key and screen.is_above(key) then return set.all end
  end
  return set.tests
end

---@param policy Policy
---@param attempt Attempt
---@param is_pardoned boolean Skips the standard rules on the address and the network.
---@return Verdict? strongest
---@return Verdict? counted The strongest of those that the 24-hour rules count.
---@return Verdict? fixed The strongest of the site's own.
---@return boolean? is_suspicious
return function(policy, attempt, is_pardoned)
  local set, is_debugging = attempt.is_familiar and policy.familiar or policy.strangers, policy.config.debugLog
  local list = is_debugging and set.all or rules_that_may_fire(set, attempt)
  local strongest, counted, fixed, is_suspicious
  for index = 1, #list do
    local rule, verdict = list[index], nil
    local slot = rule.slot
    local key = slot and attempt[slot]
    if key then
      local count = rule.db:twGet(key, rule.field)
      if rule.less and count > rule.lowest then count = count - rule.db:twGet(key, rule.less) end
      if is_debugging then
        infoLog("standard policy: rule", { rule = rule.name, key = key, count = count, threshold = rule.threshold })
      end
      if count > rule.lowest and not (is_pardoned and rule.per_account)
        and not (slot == "network" and reset.excuses_from_network(attempt)) then
        verdict = judge_count(policy, attempt, rule, count)
      end
    elseif rule.test then
      verdict = judge_test(policy, attempt, rule)
    end
    if verdict then
      strongest, is_suspicious = stronger(strongest, verdict), is_suspicious or rule.is_suspicious
      if not rule.is_uncounted then counted = stronger(counted, verdict) end
      if rule.is_fixed then fixed = stronger(fixed, verdict) end
    end
  end
  return strongest, counted, fixed, is_suspicious
end
