-- For wrk: each of 100,000 accounts asks and then reports, from an address of its own. One login in five fails.
-- luacheck: globals wrk init request done

local ACCOUNTS = 100000
local prepared, turn = {}, 0

---@param arguments string[] The value of the Authorization header.
function init(arguments)
  wrk.headers.Authorization = arguments[1]
  for step = 0, ACCOUNTS - 1 do
    local n = step * 48271 % ACCOUNTS
    local tuple = ('{"login":"user%d@example.org","remote":"10.%d.%d.%d","pwhash":"%04x","protocol":"imap","tls":true')
      :format(n, n / 65536, n / 256 % 256, n % 256, n % 4096)
    prepared[2 * step] = wrk.format("POST", "/?command=allow", nil, tuple .. "}")
    local outcome = (',"success":%s,"policy_reject":false}'):format(step % 5 > 0)
    prepared[2 * step + 1] = wrk.format("POST", "/?command=report", nil, tuple .. outcome)
  end
end

---@return string
function request()
  turn = (turn + 1) % (2 * ACCOUNTS)
  return prepared[turn]
end

---@param summary { requests: integer, errors: table<string, integer> }
function done(summary)
  local failures = 0
  for _, count in pairs(summary.errors) do failures = failures + count end
  print(("answered %d failed %d"):format(summary.requests, failures))
end
