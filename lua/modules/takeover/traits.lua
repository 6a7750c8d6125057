-- Names a login's network and device. trackalert stores these names, and wforce looks for them.

local traits = {}

local MAX_NAME = 40

---@param remote Address
---@return string network The /24 or /48; empty if the client sent no address.
function traits.network(remote)
  if remote:tostring() == "0.0.0.0" then return "" end
  return newNetmaskFromCA(remote, remote:isIPv4() and 24 or 48):toStringNetwork()
end

---The client chooses this text, and an owner reads it in a mail. Without digits it survives an update, and without
---punctuation it can hold no link and no markup.
---@param text? string
---@return string
local function words(text)
  if not text or text == "" or text == "Other" then return "" end
  if #text > MAX_NAME or text:find("[^%a ]") then
    text = text:sub(1, 4 * MAX_NAME):gsub("[^%a]+", " "):sub(1, MAX_NAME)
  end
  return text:match("^ *(.-) *$")
end

---@param lt LoginTuple
---@return string
function traits.device(lt)
  local attrs = lt.device_attrs
  local program = words(attrs["imapc.family"] or attrs["browser.family"] or attrs["app.name"])
  local system = words(attrs["os.family"])
  if program == "" and system == "" then program = words(lt.device_id) end
  if program == "" then
    program = "an unnamed " .. words(lt.protocol):lower():gsub("s$", ""):gsub(".+", "%0 ") .. "client"
  end
  return system == "" and program or program .. " on " .. system
end

return traits
