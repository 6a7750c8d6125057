-- What the image's two default configurations share.

local container = {}

---@param name string
---@return string?
function container.variable(name)
  local value = os.getenv(name)
  return value ~= "" and value or nil
end

---@param name string
---@param default integer
---@return integer
local function port(name, default)
  local text = container.variable(name) or tostring(default)
  local number = text:find("^%d+$") and tonumber(text)
  if not number or number < 1 or number > 65535 then error(name .. " is not a port number", 0) end
  return number
end

---Sets the HTTP port, the state folder and the console.
---@param prefix "WFORCE"|"TRACKALERT" Starts the names of the daemon's variables.
---@param http_port integer
---@param console_port integer
function container.serve(prefix, http_port, console_port)
  local password = container.variable(prefix .. "_HTTP_PASSWORD")
  if not password then
    error(("set %s_HTTP_PASSWORD, or mount a configuration at /etc/wforce/%s.conf"):format(prefix, prefix:lower()), 0)
  end
  local host = container.variable(prefix .. "_HTTP_HOST") or "0.0.0.0"
  webserver(host .. ":" .. port(prefix .. "_HTTP_PORT", http_port), password)

  local folder = assert(container.variable("STATE_DIRECTORY"), "STATE_DIRECTORY is empty")
  setStateDir(folder)

  local key_file, problem = io.open(folder .. "/key")
  if not key_file then return warnLog("there is no console", { cause = problem }) end
  setKey(key_file:read("*l"))
  key_file:close()
  controlSocket("127.0.0.1:" .. port(prefix .. "_CONSOLE_PORT", console_port))
end

return container
