-- The standard policy's rules, each on standings that are made up. Run it with `wforce --check -C` and this file.

require("config.wforce_config").initConfig({})

local compile = require("policy.compile")
local defaults = require("config.defaults")
local settings = require("config.settings")
local verdicts = require("policy.verdicts")

local STRANGER = {
  place = "elsewhere", mechanism = "plain", has_address = true, shows_password = true, counts = {},
  accounts_at_address = 0, accounts_in_network = 0, waits = 0, second_chances = 0,
}
local AT_HOME = { place = "address", is_familiar = true, accounts_at_address = 1, accounts_in_network = 1 }
local ATTACKED = { name = "mail/elsewhere/new-device", count = 9, threshold = 3, holds_secs = 600 }

local function policy_of(overrides) return compile.policy(settings.merge(defaults.values, overrides or {}), {}) end

local function standing_of(...)
  local standing = {}
  for _, part in ipairs({ STRANGER, ... }) do
    for name, value in pairs(part) do standing[name] = value end
  end
  return standing
end

local function check(what, expected, overrides, ...)
  local verdict = verdicts.strongest(policy_of(overrides), { protocol = "imap" }, standing_of(...))
  local found = verdict and verdict.action .. " " .. verdict.rule.given.policy_code or "nothing"
  if found ~= expected then error(("%s: expected %s, got %s"):format(what, expected, found), 2) end
end

local function counts(name, count) return { counts = { [name] = count } } end

-- Each rule on a count: the highest count that it leaves alone, and what it does above that.
for _, row in ipairs({
  { "hour.ip.diffBadPasswords", 30, "reject 501" }, { "hour.login.diffBadPasswords", 9, "reject 502" },
  { "hour.iplogin.diffBadPasswords", 3, "tarpit 503" }, { "hour.login.diffIPs", 10, "reject 511" },
  { "hour.ip.diffLogins", 20, "reject 512" }, { "hour.ip.numLogins", 600, "tarpit 521" },
  { "hour.login.numLogins", 240, "tarpit 522" }, { "hour.ip.numFailedLogins", 300, "tarpit 531" },
  { "hour.login.numFailedLogins", 120, "tarpit 532" }, { "hour.login.diffCountries", 3, "reject 541" },
  { "guesses", 3, "tarpit 601" }, { "day.ip.strangerGuesses", 5, "tarpit 602" },
  { "day.network.strangerGuesses", 15, "tarpit 603" }, { "openChecks", 1, "reject 607" },
  { "openChecksInNetwork", 15, "tarpit 608" }, { "openChecksInClass", 200, "reject 608" },
  { "hour.ip.numRejects", 60, "blacklistip 1001" }, { "hour.login.numRejects", 30, "reject 1002" },
  { "hour.iplogin.numRejects", 15, "blacklistiplogin 1003" }, { "day.ip.numRejects", 200, "blacklistip 1004" },
  { "day.login.numRejects", 100, "reject 1005" }, { "day.iplogin.numRejects", 50, "blacklistiplogin 1006" },
  { "hour.ip.numTarpits", 600, "blacklistip 1011" }, { "day.iplogin.numTarpits", 500, "blacklistiplogin 1016" },
}) do
  local name, highest, above = unpack(row)
  check(name, "nothing", nil, counts(name, highest))
  check(name, above, nil, counts(name, highest + 1))
  local declared = compile.limits(policy_of()).for_strangers.lowest[name]
  assert(declared == highest, name .. ": the daemon is told of " .. tostring(declared))
  if not name:find("iplogin.diff") and name ~= "guesses" and name ~= "openChecks" then
    check(name .. " at home", "nothing", nil, AT_HOME, counts(name, 100000))
  end
end

check("a stranger's ninth guess", "reject 601", nil, counts("guesses", 9))
check("ten typos at home", "nothing", nil, AT_HOME, counts("guesses", 10))
check("21 guesses at home", "reject 604", nil, AT_HOME, counts("guesses", 21))
check("a burst at home", "reject 607", nil, AT_HOME, counts("openChecks", 21))
check("a burst from one network", "reject 608", nil, counts("openChecksInNetwork", 201))
check("a rule that only logs", "log 608", { smart = { parallelStrangers = { action = "log" } } },
  counts("openChecksInNetwork", 201))
check("the request after the password check", "nothing", nil, { is_being_checked = true }, counts("openChecks", 9))
check("connections that show no password", "nothing", nil, { shows_password = false }, counts("openChecks", 8))

local BUSY_OFFICE = { accounts_at_address = 40 }
check("an office's typos", "tarpit 602", nil, BUSY_OFFICE, counts("day.ip.strangerGuesses", 25))
check("an office's guesser", "reject 602", nil, BUSY_OFFICE, counts("day.ip.strangerGuesses", 26))
check("an office is never blacklisted", "reject 1001", nil, BUSY_OFFICE, counts("hour.ip.numRejects", 999))
check("nor is a missing address", "reject 1001", nil, { has_address = false }, counts("hour.ip.numRejects", 61))
check("without smart a login is", "blacklistlogin 1002", { smart = { enabled = false } },
  counts("hour.login.numRejects", 31))
check("a phone during an attack", "nothing", nil, { place = "region" }, counts("hour.login.diffIPs", 99))
check("after a login's reset", "nothing", nil, { login_was_reset = true }, counts("day.ip.strangerGuesses", 99))
check("after an address's", "nothing", nil, { address_was_reset = true }, counts("day.network.strangerGuesses", 99))
check("a graylisted address", "tarpit 601", nil, { is_graylisted = true }, counts("guesses", 9))

local SPENT = counts("guesses", 9)
check("a first retry", "tarpit 601", nil, SPENT, { waits = 1 })
check("a guesser has used that chance", "reject 601", nil, SPENT, { waits = 1, second_chances = 1 })
check("a longer wait earns another", "tarpit 601", nil, SPENT, { waits = 2, second_chances = 1 })
check("there are three in a day", "reject 601", nil, SPENT, { waits = 3, second_chances = 3 })
check("and five for a network", "reject 601", nil, { waits = 3 },
  { counts = { guesses = 9, ["hour.network.retriedGuesses"] = 5 } })
local AGAIN = { has_failed = true, has_failed_here = true }
check("a password that failed in an outage", "tarpit 602", nil, AGAIN, { counts = { ["day.ip.strangerGuesses"] = 99 } })
check("but the account's allowance stays spent", "reject 601", nil, SPENT, AGAIN)
check("no retry gets past an attacked class", "reject 609", nil, SPENT, { waits = 1, attacked_class = ATTACKED })
check("unless its protocol is only flagged", "log 609", { smart = { strangerClass = { flag_protocols = { "IMAP" } } } },
  { attacked_class = ATTACKED })

local CRAM = { mechanism = "hashed", shows_password = false, has_failed = true }
for _, row in ipairs({
  { "nothing", { repeats = 5, repeatsInHour = 5, repeatsInTenMinutes = 5 } },
  { "reject 606", { repeats = 6, repeatsInHour = 1, repeatsInTenMinutes = 1 } },
  { "nothing", { repeats = 20, repeatsInHour = 5 } },
  { "reject 606", { repeats = 21, repeatsInHour = 1 } },
  { "nothing", { repeats = 99 } },
}) do
  check("repeats by CRAM-MD5", row[1], nil, CRAM, { counts = row[2] })
  check("repeats of a plain password", "nothing", nil, { has_failed = true, counts = row[2] })
end
check("CRAM-MD5 at home", "nothing", nil, CRAM, AT_HOME, counts("repeatsInTenMinutes", 20))
check("CRAM-MD5 at home", "reject 606", nil, CRAM, AT_HOME, counts("repeatsInTenMinutes", 21))
check("expired tokens", "nothing", nil, { mechanism = "token" }, AT_HOME, counts("expiredTokens", 100))
check("passwords as tokens", "reject 606", nil, { mechanism = "token" }, AT_HOME, counts("expiredTokens", 101))

print("the rules' tests have passed")
