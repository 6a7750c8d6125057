-- The policy's own white and gray lists. They are fixed text, unlike the daemon's lists, whose entries expire.

local settings = require("config.settings")

local lists = {}

---@param networks string[]
---@return table|false group False if it is empty, which saves each request a look-up.
local function group_of(networks)
  local group = newNetmaskGroup()
  for _, network in ipairs(networks) do group:addMask(network) end
  return #networks > 0 and group
end

---@param logins string[]
---@return table<string, true>
local function set_of(logins)
  local set = {}
  for _, login in ipairs(logins) do set[login] = true end
  return set
end

local current = {
  ip_wl = group_of({ "127.0.0.0/8" }), ipe_wl = false, login_wl = set_of({ "postmaster", "abuse" }), ip_gl = false,
}

---Replaces the lists that are given; after a mistake, none of them.
---@param given table<string, string[]>
---@param builders table<string, function>
local function replace(given, builders)
  if type(given) ~= "table" then settings.refuse("the lists must be in a table, not a %s", type(given)) end
  local built = {}
  for name, items in pairs(given) do
    if not builders[name] then settings.refuse("unknown list %s", tostring(name)) end
    settings.expect_list(name, items)
    built[name] = builders[name](items)
  end
  for name, list in pairs(built) do current[name] = list end
end

---@param given { ip_wl?: string[], ipe_wl?: string[], login_wl?: string[] }
function lists.load_whitelists(given) replace(given, { ip_wl = group_of, ipe_wl = group_of, login_wl = set_of }) end

---@param given { ip_gl?: string[] }
function lists.load_graylist(given) replace(given, { ip_gl = group_of }) end

---Runs a Lua file, and returns what it assigns to these names.
---@param path string
---@param names string[]
---@return table<string, string[]>
function lists.read(path, names)
  local assigned, found = setmetatable({}, { __index = _G }), {}
  local chunk, problem = loadfile(path, "t", assigned)
  if not chunk then settings.refuse("%s", problem) end
  chunk()
  for _, name in ipairs(names) do found[name] = rawget(assigned, name) end
  if next(found) == nil then settings.refuse("%s assigns none of %s", path, table.concat(names, ", ")) end
  return found
end

---Every request asks, and a string crosses into the daemon faster than an address.
---@param address Address|string
---@return string
local function text_of(address) return type(address) == "userdata" and address:tostring() or address end

---@param address Address
---@return boolean
function lists.has_address(address) return current.ip_wl and current.ip_wl:match(text_of(address)) end

---@param address Address
---@return boolean
function lists.has_exception(address) return current.ipe_wl and current.ipe_wl:match(address) end

---@param login string
---@return boolean
function lists.has_login(login) return current.login_wl[login] == true end

---@param address Address
---@return boolean
function lists.is_gray(address) return current.ip_gl and current.ip_gl:match(address) end

---@param lt LoginTuple
---@return "ip"|"login"|nil
function lists.whitelisted_by(lt)
  if current.login_wl[lt.login] then return "login" end
  if lists.has_address(lt.remote) and not lists.has_exception(lt.remote) then return "ip" end
end

return lists
