-- Comes before every script. Each key starts with the cluster's name.
local prefix, operation = ARGV[1], ARGV[2]
local args = {unpack(ARGV, 3)}
local operations = {}

-- Tells every node, and returns the notice's position. Positions rise by one, so a node can tell
-- when it has missed some. They start from the clock, so they still rise if Redis is emptied.
local function emit(...)
  local key = prefix .. 'position'
  redis.call('SET', key, redis.call('TIME')[1] .. '000000', 'NX')
  local position = redis.call('INCR', key)
  redis.call('PUBLISH', prefix .. 'notices', table.concat({string.format('%.0f', position), ...}, '\n'))
  return position
end
