std = "luajit"
max_line_length = 120
include_files = {
  "**/*.lua", "lua/**/*.conf", "compose/wforce/*.conf", "compose/image/*.conf", ".ci/packaging/*.conf",
}
exclude_files = { "target" }

-- The built-in functions, from the reference that is made from the table of functions.
read_globals = { "newproxy", coroutine = { fields = { "isyieldable" } } }
for _, page in ipairs({ "docs/lua-reference.md", "docs/lua-reference-replfwd.md", "docs/lua-reference-trackalert.md" }) do
  for line in io.lines(page) do read_globals[#read_globals + 1] = line:match("^| `([%w_]+)%(") end
end

files["tests/data/probe.lua"] = { globals = { "db" } }
