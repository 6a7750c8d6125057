-- Ends a held account's open sessions, through the HTTP API of Dovecot's doveadm.

local http = require("wforce.http")
local json = require("wforce.json")

local doveadm = {}

local TIMEOUT_MS = 3000
-- doveadm's exit code for a user with no session.
local NOT_FOUND = 68

---doveadm takes these for a pattern or for a network, and would end other people's sessions.
---@param login string
---@return boolean
local function is_pattern(login)
  return login:find("[*?]") ~= nil or login:find("^[%x.:/%[%]]*$") ~= nil and login:find("[.:]") ~= nil
end

---@param url string
---@param authorization string
---@param login string
---@return string? problem
local function kick_at(url, authorization, login)
  local body = json.encode({ { "kick", { mask = { login } }, "wforce" } })
  local answer, problem = http.post(url, body, { headers = { Authorization = authorization }, timeout_ms = TIMEOUT_MS })
  if not answer then return problem end
  if answer.status ~= 200 then return "it answers " .. answer.status end
  local is_json, results = pcall(json.decode, answer.body)
  local result = is_json and type(results) == "table" and results[1]
  if type(result) ~= "table" then return "the answer is not doveadm's" end
  if result[1] == "error" and result[2].exitCode ~= NOT_FOUND then
    return "its exit code is " .. tostring(result[2].exitCode)
  end
end

---Returns a function for the setting `on_hold`.
---@param options { urls: string[], key: string } `key` is Dovecot's `doveadm_api_key`, in base64.
---@return fun(request: AccountRequest)
function doveadm.kicker(options)
  if type(options.urls) ~= "table" or type(options.key) ~= "string" then error("kicker needs urls and key", 2) end
  return function(request)
    if is_pattern(request.login) then error("doveadm would take this login for a pattern", 0) end
    local problems = {}
    for index, url in ipairs(options.urls) do
      local problem = kick_at(url, "X-Dovecot-API " .. options.key, request.login)
      if problem then problems[#problems + 1] = ("doveadm kick fails at URL %d: %s"):format(index, problem) end
    end
    if #problems > 0 then error(table.concat(problems, "; "), 0) end
  end
end

return doveadm
