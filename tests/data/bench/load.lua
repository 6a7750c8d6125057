-- For wrk. Each login asks and then reports.
-- luacheck: globals wrk init request done

local TUPLE = '{"login":"%s%d@example.org","remote":"%d.%d.%d.%d","pwhash":"%04x","protocol":"imap","tls":true,'
  .. '"session_id":"s%d","device_id":""'

local accounts, head

---Each account comes from an address of its own, in scattered order. One login in five fails.
---@param step integer
---@return string tuple, boolean success
local function usual(step)
  local n = step * 48271 % accounts
  return TUPLE:format("user", n, 10, n / 65536, n / 256 % 256, n % 256, n % 4096, step), n % 5 > 0
end

---@type table<string, fun(step: integer): string, boolean>
local SHAPES = {
  usual = usual,
  -- The same, for too many accounts to prepare.
  spread = usual,
  -- One address guesses at one account, with ever new passwords.
  hot_key = function(step) return TUPLE:format("user", 0, 192, 0, 2, 1, step, step), false end,
  -- Each guess has a new login, and a new /24.
  new_keys = function(step)
    return TUPLE:format("guess", step, 11 + step / 65536, step / 256 % 256, step % 256, 1, step, step), false
  end,
}

---@param shape fun(step: integer): string, boolean
---@param turn integer
---@return string
local function make(shape, turn)
  local tuple, success = shape(math.floor(turn / 2))
  local is_report = turn % 2 == 1
  local body = is_report and ('%s,"success":%s,"policy_reject":false}'):format(tuple, success) or tuple .. "}"
  return head:format(is_report and "report" or "allow", #body, body)
end

local DOVECOT = '{"login":"user%d@example.org","remote":"%d.%d.%d.%d","pwhash":"%04x","protocol":"imap","tls":true,'
  .. [["session_id":"s%d","device_id":"\"name\" \"Thunderbird\" \"version\" \"140.0\"",]]
  .. '"attrs":{"mech":"PLAIN","pwtag":"%03x","master_user":""}'

---The shape `site`: Dovecot with our settings, which asks again after a right password. One login in ten comes from an
---address that is new to its account, and half of those fail.
---@return string[]
local function site_requests()
  local requests = {}
  local function add(command, body) requests[#requests + 1] = head:format(command, #body, body) end
  for step = 0, accounts - 1 do
    local n, is_stranger, success = step * 48271 % accounts, step % 10 == 0, step % 20 > 0
    local first, place = is_stranger and 11 or 10, is_stranger and n * 256 + 1 or n
    local tuple = DOVECOT:format(n, first + place / 2 ^ 24, place / 65536 % 256, place / 256 % 256, place % 256,
      n % 4096, step, n % 4096)
    for _ = 1, success and 2 or 1 do add("allow", tuple .. "}") end
    add("report", ('%s,"success":%s,"policy_reject":false}'):format(tuple, success))
  end
  return requests
end

local chosen, turn, prepared

---@param arguments string[] The Authorization header's value, the shape, the number of accounts, the first step.
function init(arguments)
  head = "POST /?command=%s HTTP/1.1\r\nHost: localhost\r\nAuthorization: " .. arguments[1]
    .. "\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s"
  chosen, accounts, turn = SHAPES[arguments[2]], tonumber(arguments[3]), 2 * tonumber(arguments[4])
  if arguments[2] == "site" then prepared = site_requests() end
  if arguments[2] ~= "usual" then return end
  -- A slower wrk would leave nginx idle more often, which raises its cost and flatters every ratio.
  prepared = {}
  for place = 0, 2 * accounts - 1 do prepared[place + 1] = make(chosen, place) end
end

---@return string
function request()
  turn = turn + 1
  return prepared and prepared[turn % #prepared + 1] or make(chosen, turn)
end

---@param summary { requests: integer, duration: integer, errors: table<string, integer> }
function done(summary)
  local failures = 0
  for _, count in pairs(summary.errors) do failures = failures + count end
  print(("result %d %d %d"):format(summary.requests, summary.duration, failures))
end
