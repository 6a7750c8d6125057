-- The database keys of a login attempt, spelt as `getDBStats` looks for them.

local keys = {}

local byte, find, match, lower = string.byte, string.find, string.match, string.lower
local MARK = byte("=")

---Anyone can type another sort of key as a login, so such logins get a mark in front.
---@param login string
---@return string
function keys.of_login(login)
  return (byte(login) == MARK or find(login, "^[%x.]*[/:]")) and "=" .. login or login
end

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

---The allowance of strangers in the regions where the account has logged in.
---@param account string
---@return string
function keys.nearby(account) return "/nearby:" .. account end

---A rule is skipped if its key is false.
---@class Attempt
---@field lt LoginTuple
---@field address string
---@field ip string|false The same, but false for 0.0.0.0: clients with no address must not add up to one attacker.
---@field wider string
---@field network string|false The same, but false for 0.0.0.0.
---@field login string
---@field user string|false The same, but false where `smart` sets the standard rules on the login aside.
---@field account string The login in lower case, so that `smart` gives no allowance for each spelling.
---@field pair string
---@field place string|false With `smart`: the account at this address if that is familiar, or else in this network.
---@field is_familiar boolean
---@field known_account string|false For a stranger: the allowance, if anyone has logged in to the account.
---@field unknown_account string|false For a stranger: `account` otherwise.

---@param lt LoginTuple
---@return Attempt
function keys.of_attempt(lt)
  local address, network, bare = keys.of_address(lt.remote)
  local has_address, login = bare ~= "0.0.0.0", keys.of_login(lt.login)
  return {
    lt = lt, address = address, ip = has_address and address, wider = network, network = has_address and network,
    login = login, user = login, account = lower(login), pair = bare .. ":" .. lt.login,
    place = false, is_familiar = false, known_account = false, unknown_account = false,
  }
end

return keys
