-- Keeps the configuration's functions and calls them.
-- luacheck: globals setReport setBackground trackAccounts

---@type Host
local host = ...

local entries, handlers, login_tuple = host.entries, host.handlers, host.login

---@param setter string
---@param handler any
---@return function
local function expect_function(setter, handler)
  if type(handler) ~= "function" then error(setter .. ": expected a function, got " .. type(handler), 3) end
  return handler
end

---@param handler fun(lt: LoginTuple)
function setReport(handler)
  handlers.report = expect_function("setReport", handler)
  host.use_report()
end

function entries.report(...)
  if handlers.report then handlers.report(login_tuple(...)) end
end

---@type table<string, function>
local backgrounds = {}

---@param name string
---@param handler function
function setBackground(name, handler)
  backgrounds[name] = expect_function("setBackground", handler)
  host.add_background(name)
end

---@param name string
function entries.background(name) backgrounds[name]() end

table.insert(host.final_checks, host.check_schedules)

---@class Tracker
---@field describe fun(lt: LoginTuple): Sighting?
---@field assess fun(evidence: Evidence): "learn"|"hold"|Finding
---@field write fun(name: string, language: string, event: table, links: table): string, string, string?
---@field owner? fun(login: string): string?, string?
local tracker

---@param functions Tracker
---@param options? table
function trackAccounts(functions, options)
  for _, name in ipairs({ "describe", "assess", "write" }) do
    expect_function("trackAccounts." .. name, functions[name])
  end
  host.track_accounts(options)
  tracker = functions
end

---What is unknown is nil or empty.
---@class Sighting
---@field country? string
---@field provider? string
---@field network? string
---@field device? string
---@field country_name? string
---@field city? string
---@field latitude? number
---@field longitude? number

function entries.describe(...)
  local seen = tracker.describe(login_tuple(...))
  if not seen then return false end
  return true, seen.country, seen.provider, seen.network, seen.device, seen.country_name, seen.city, seen.latitude,
    seen.longitude
end

---@class TraitEvidence
---@field value string Empty if it is unknown.
---@field state "new"|"familiar"|"suspect"|"denied"
---@field days integer On how many days the account has used it.
---@field idle_secs integer Since the account last did.
---@field siblings integer The account's familiar values of this kind: for a provider those in its country, and for
---a network those of its provider.
---@field sibling_days integer The sum of their days.
---@field site_accounts integer The accounts on the site that use it.

---@class Evidence
---@field country TraitEvidence
---@field provider TraitEvidence
---@field network TraitEvidence
---@field device TraitEvidence
---@field is_established boolean The account has logged in on `learning_days` days.
---@field site_accounts integer
---@field failures integer On this account in the last day, from networks that are not familiar; at most 32.
---@field victims integer Other accounts that this address has failed on in the last day; at most about 200.
---@field last_alert_secs? integer Since the account's last unanswered alert.
---@field travel_km? number From the last familiar login, if both places are known.
---@field travel_secs? integer

---@class Finding
---@field score number
---@field reasons string[]
---@field explanations string[]

local KINDS, STATES = { "country", "provider", "network", "device" }, { [0] = "new", "familiar", "suspect", "denied" }

---@param evidence table
---@param index integer
---@return Evidence
local function with_traits(evidence, index, value, state, days, idle_secs, siblings, sibling_days, site_accounts, ...)
  if not value then return evidence end
  evidence[KINDS[index]] = {
    value = value, state = STATES[state], days = days, idle_secs = idle_secs, siblings = siblings,
    sibling_days = sibling_days, site_accounts = site_accounts,
  }
  return with_traits(evidence, index + 1, ...)
end

function entries.assess(is_established, site_accounts, failures, victims, last_alert_secs, travel_km, travel_secs, ...)
  local verdict = tracker.assess(with_traits({
    is_established = is_established, site_accounts = site_accounts, failures = failures, victims = victims,
    last_alert_secs = last_alert_secs, travel_km = travel_km, travel_secs = travel_secs,
  }, 1, ...))
  if verdict == "learn" or verdict == "hold" then return verdict == "learn" end
  if type(verdict) ~= "table" then error('assess must return "learn", "hold" or a finding', 0) end
  return false, verdict.score or 0, verdict.reasons or {}, verdict.explanations or {}
end

---@param login string
function entries.owner(login)
  if tracker.owner then return tracker.owner(login) end
end

---@param name string
---@param language string
---@param event string
---@param good_link? string
---@param bad_link? string
function entries.write(name, language, event, good_link, bad_link)
  local links = { good = good_link, bad = bad_link }
  return tracker.write(name, language, package.loaded["wforce.json"].decode(event), links)
end
