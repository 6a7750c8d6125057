-- Follows the definitions of WEBHOOK and DETECTION. The reports carry what GeoIP would say.
-- luacheck: read globals WEBHOOK DETECTION

require("config.trackalert_config").initConfig({
  locate = function(lt)
    local attrs = lt.attrs
    return {
      country = attrs.country, provider = attrs.provider,
      latitude = tonumber(attrs.latitude), longitude = tonumber(attrs.longitude),
    }
  end,
  detection = DETECTION,
  alerts = { webhook = { url = WEBHOOK } },
})
