-- Finds modules, and reads Lua files through the host so that every state gets the same text.
-- luacheck: globals loadfile dofile

---@type Host
local host = ...

local triplet = ({ x64 = "x86_64", arm64 = "aarch64" })[jit.arch] or jit.arch
local lua_folders = { ".", "/usr/share/wforce-lua-dist/share/lua/5.1", "/usr/share/lua/5.1" }
local c_folders = {
  "/usr/share/wforce-lua-dist/lib/lua/5.1", "/usr/lib/" .. triplet .. "-linux-gnu/lua/5.1",
  "/usr/lib64/lua/5.1", "/usr/lib/lua/5.1",
}
for _, folder in ipairs(lua_folders) do
  package.path = package.path .. ";" .. folder .. "/?.lua;" .. folder .. "/?/init.lua"
end
for _, folder in ipairs(c_folders) do
  package.cpath = package.cpath .. ";" .. folder .. "/?.so"
end

---@param path string
---@param mode? string
---@param environment? table
---@return function?, string?
function loadfile(path, mode, environment)
  local text, problem = host.read_file(path, false)
  if not text then return nil, problem end
  return load(text, "@" .. path, mode, environment)
end

---@param path string
function dofile(path)
  local chunk, problem = loadfile(path)
  if not chunk then error(problem, 2) end
  return chunk()
end

---@param text string
---@param name string
---@return function
local function compile(text, name)
  local chunk, problem = load(text, "@" .. name)
  return chunk or error(problem, 0)
end

---The built-in modules for which a file of the same name has been loaded.
---@type table<string, true>
host.replaced_modules = {}

---@param module string
---@return function|string
package.loaders[2] = function(module)
  local stem, tried = module:gsub("%.", "/"), ""
  for template in package.path:gmatch("[^;]+") do
    local path = template:gsub("%?", function() return stem end)
    local text, problem, is_missing = host.read_file(path, true)
    if text then
      host.replaced_modules[module] = host.shipped[module] and true
      return compile(text, path)
    end
    if not is_missing then error(problem, 0) end
    tried = tried .. "\n\tno file '" .. path .. "'"
  end
  return host.shipped[module] and compile(host.shipped[module], "built-in/" .. stem .. ".lua") or tried
end
