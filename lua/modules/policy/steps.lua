-- Runs the site's hooks and custom rules. One that fails is skipped, so that the other rules still decide.

local standard = require("wforce.standard")

local steps = {}

---@param name string
---@param has_succeeded boolean
local function finish(name, has_succeeded, ...)
  if has_succeeded then
    standard.endStep(name)
    return ...
  end
  local problem = tostring((...))
  -- The daemon has to replace a state that is full.
  if problem:find("not enough memory", 1, true) then error(problem, 0) end
  standard.endStep(name, problem)
end

---@param standing Standing
---@param name string As the doctor is to call it.
---@param step function
---@return any ... What the step returns, or nothing if it is skipped.
function steps.run(standing, name, step, ...)
  if standing.skipped_step == name then return end
  standard.beginStep(name)
  return finish(name, pcall(step, ...))
end

return steps
