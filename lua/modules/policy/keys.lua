-- The database keys of a login attempt, spelt as `getDBStats` looks for them.

local keys = {}

local byte, find, match, lower, upper = string.byte, string.find, string.match, string.lower, string.upper
local MARK = byte("=")

---Anyone can type another sort of key as a login, so such logins get a mark in front.
---@param login string
---@return string
function keys.of_login(login)
  return (byte(login) == MARK or find(login, "^[%x.]*[/:]")) and "=" .. login or login
end

---In lower case, so that no spelling has an allowance or a hold of its own.
---@param login string
---@return string
function keys.of_account(login) return lower(keys.of_login(login)) end

---@param remote Address
---@return string address An IPv4 address as a /32, an IPv6 one as its /64.
---@return string network The /24 or /48.
---@return string bare The first without its prefix length.
function keys.of_address(remote)
  local text = remote:tostring()
  local octets = match(text, "^%d+%.%d+%.%d+%.")
  if octets then return text .. "/32", octets .. "0/24", text end
  local address = newNetmaskFromCA(remote, 64):toStringNetwork()
  return address, newNetmaskFromCA(remote, 48):toStringNetwork(), address:sub(1, -4)
end

---The /16 or /32, which is often one provider's. Only a label, not a network's usual spelling.
---@param network string
---@return string
function keys.region_of(network) return match(network, "^%d+%.%d+") or match(network, "^%x*:%x*") end

---@param region string
---@return string
function keys.of_region(region) return "/region:" .. region end

---A mail program or a browser, as far as a login shows it.
---@param lt LoginTuple
---@return string
function keys.device_of(lt) return lt.protocol .. " " .. lt.device_id end

---The allowance of strangers in the regions where the account has logged in.
---@param account string
---@return string
function keys.nearby(account) return "/nearby:" .. account end

---What `pwhash` says about the password. With CRAM-MD5, SCRAM and the like, the service never sees a password, and
---every guess at an account has the same hash.
---@alias HashKind "telling"|"blind"|"unknown"

local TELLING_MECHANISMS = { PLAIN = true, LOGIN = true, XOAUTH2 = true, OAUTHBEARER = true }

---@param lt LoginTuple
---@return HashKind
local function hash_kind(lt)
  -- `lt.attrs` would make a table where the client sent none.
  local attrs = rawget(lt, "attrs")
  local mechanism = attrs and attrs.mech
  if not mechanism or mechanism == "" then return "unknown" end
  return lt.pwhash ~= "" and TELLING_MECHANISMS[upper(mechanism)] and "telling" or "blind"
end

---"log" for an attempt that `wforce watch` has read, and "proxy" for a request that a web proxy asks about.
---@param lt LoginTuple
---@return string?
function keys.source_of(lt)
  local attrs = rawget(lt, "attrs")
  return attrs and attrs.source
end

---Whether this is a look-up, and no real attempt.
---@param lt LoginTuple
---@return boolean
function keys.is_from_the_desk(lt)
  local attrs = rawget(lt, "attrs")
  return attrs ~= nil and attrs.desk_lookup ~= nil
end

---A rule is skipped if its key is false.
---@class Attempt
---@field lt LoginTuple
---@field address string
---@field bare string The same without its prefix length.
---@field ip string|false The same, but false for 0.0.0.0: clients with no address must not add up to one attacker.
---@field wider string
---@field network string|false The same, but false for 0.0.0.0.
---@field login string
---@field user string|false The same, but false where `smart` sets the standard rules on the login aside.
---@field account string The login in lower case, so that `smart` gives no allowance for each spelling.
---@field pair string
---@field place string|false With `smart`: the account at this address if that is familiar, or else in this network.
---@field hash_kind HashKind
---@field is_familiar boolean
---@field is_at_own_address boolean The account has logged in from this very address.
---@field known_account string|false For a stranger: the allowance, if anyone has logged in to the account.
---@field unknown_account string|false For a stranger: `account` otherwise.

-- A Lua state serves one request at a time, and a new table for each would cost more than all of its look-ups.
-- Most requests never need the pair, so it is made when it is first read.
local attempt = setmetatable({}, {
  __index = function(self, name)
    if name ~= "pair" then return nil end
    self.pair = self.bare .. ":" .. self.lt.login
    return self.pair
  end,
})

---@param lt LoginTuple
---@return Attempt attempt Valid until the next call.
function keys.of_attempt(lt)
  local address, network, bare = keys.of_address(lt.remote)
  local has_address, login = bare ~= "0.0.0.0", keys.of_login(lt.login)
  -- Some logs and proxies name no account. Their attempts must not add up to an attack on one.
  if login == "" then login = "/nameless:" .. address end
  attempt.lt, attempt.hash_kind = lt, hash_kind(lt)
  attempt.address, attempt.ip = address, has_address and address
  attempt.wider, attempt.network = network, has_address and network
  attempt.login, attempt.user, attempt.account = login, login, lower(login)
  attempt.bare, attempt.pair = bare, nil
  attempt.place, attempt.is_familiar, attempt.is_at_own_address = false, false, false
  attempt.known_account, attempt.unknown_account = false, false
  return attempt
end

return keys
