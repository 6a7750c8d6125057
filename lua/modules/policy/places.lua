-- When an account's places became familiar, and taking that back.

local databases = require("policy.databases")
local keys = require("policy.keys")

local places = {}

-- For each of these fields, another has the time at which a value was first seen. Addresses change too often for that.
local DATES = { networks = "networksSince", regions = "regionsSince", devices = "devicesSince" }
-- Between two daemons' times for one login.
local SAME_LOGIN_SECS = 2

---Call it before the value becomes familiar.
---@param account string
---@param field string
---@param value string
---@param now number
function places.date_if_new(account, field, value, now)
  local familiar = databases.familiar
  if DATES[field] and familiar:twGet(account, field, value) == 0 then
    familiar:twAdd(account, DATES[field], value, math.floor(now))
  end
end

---@param account string
---@param network string
---@return number? time 0 for the account's first network, or one from over a month ago; nil if it is not familiar.
function places.familiar_since(account, network)
  if databases.familiar:twGet(account, "networks", network) == 0 then return nil end
  return databases.familiar:twGet(account, DATES.networks, network)
end

---@param account string
---@return integer
function places.count(account) return databases.familiar:twGet(account, "networks") end

---Forgets the networks, regions and devices that became familiar in this time.
---@param account string
---@param from number
---@param to number
local function forget_dated(account, from, to)
  local familiar = databases.familiar
  for field, dates in pairs(DATES) do
    local hashes = {}
    for hash, time in pairs(familiar:twGetValues(account, dates)) do
      if time >= from and time <= to then hashes[#hashes + 1] = hash end
    end
    familiar:twRemoveHashes(account, field, hashes)
    familiar:twRemoveHashes(account, dates, hashes)
  end
end

---Addresses are kept as hashes, which do not tell their network. So all go, and the owner's next login brings one back.
---@param account string
local function forget_addresses(account) databases.familiar:twResetField(account, "addresses") end

---@param account string
---@param since integer
function places.forget_since(account, since)
  local before = places.count(account)
  forget_dated(account, since, math.huge)
  if places.count(account) < before then forget_addresses(account) end
end

---Forgets the address's network, and the region and device that came with it.
---@param account string
---@param remote Address
---@return boolean was_familiar
function places.forget(account, remote)
  local _, network = keys.of_address(remote)
  local since = places.familiar_since(account, network)
  if not since then return false end
  if since > 0 then forget_dated(account, since, since) end
  databases.familiar:twRemove(account, "networks", network)
  forget_addresses(account)
  return true
end

---Takes back what one login has taught, and nothing that was familiar before it.
---@param account string
---@param remote Address
---@param t number The login's time.
---@return boolean was_learnt
function places.unlearn(account, remote, t)
  local address, network = keys.of_address(remote)
  local since = places.familiar_since(account, network)
  if since and math.abs(since - t) > SAME_LOGIN_SECS then return false end
  if since then forget_dated(account, since, since) end
  databases.familiar:twRemove(account, "addresses", address)
  return since ~= nil
end

return places
