-- Builds and drops many small tables and strings.
local function tree(depth)
  if depth == 0 then return {} end
  return { tree(depth - 1), tree(depth - 1) }
end

local kept = {}
for round = 1, 30 do
  kept[round % 4] = tree(14)
  local records = {}
  for i = 1, 10000 do records[i] = { id = i, name = "item" .. i * round, tags = { i, round } } end
end
print(#kept)
