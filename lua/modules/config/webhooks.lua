-- Sends events to Logstash and trackalert, for sites with no bus.

local settings = require("config.settings")

local webhooks = {}

---@param name string
---@param section table
---@param server_key string
---@param events string[]
local function add(name, section, server_key, events)
  if not section.enabled then return end
  local url = section[server_key] or settings.refuse("%s needs %s", name, server_key)
  if not url:find("://", 1, true) then url = "http://" .. url end
  -- trackalert takes reports as a command, so a bare host needs that path.
  if name == "trackalert" and url:find("://[^/?]+/?$") then url = url:gsub("/$", "") .. "/?command=report" end
  addWebHook(events, {
    name = name, url = url, secret = section.webhook_secret, ["basic-auth"] = section.webhook_basic_auth,
  })
end

---@param config Config
function webhooks.start(config)
  add("elasticsearch", config.elasticsearch, "logstash_server", config.elasticsearch.commands)
  add("trackalert", config.trackalert, "trackalert_server", { "report" })
end

return webhooks
