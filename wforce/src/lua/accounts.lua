-- Keeps the policy's functions for single accounts, and calls them.
-- luacheck: globals setAccountActions

---@type Host
local host = ...

---@class AccountRequest
---@field login string Canonical.
---@field at number When it was decided, in epoch seconds.
---@field since? number The start of an incident, or the time of a login.
---@field addresses string[]
---@field passes_hold boolean
---@field by string
---@field reason string

---@type table<string, fun(request: AccountRequest): any>
local actions = {}

---@param given table<string, fun(request: AccountRequest): any>
function setAccountActions(given)
  for name, action in pairs(given) do
    if type(action) ~= "function" then error("setAccountActions: " .. tostring(name) .. " is no function", 2) end
    actions[name] = action
    host.note_account_action(name)
  end
end

---@param name string
---@param request AccountRequest
---@return any answer Nil if there is no such action.
function host.entries.account(name, request)
  if actions[name] then return actions[name](request) end
end
