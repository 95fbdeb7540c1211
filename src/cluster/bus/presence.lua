-- Who is in which channel, by node, so that a dead node's users can be taken out. The channel
-- with no name stands for being online.
--
--   members:NAME  account -> how others see it
--   counts:NAME   account -> the number of nodes that have it there
--   node:ID       that node's accounts and channels
--   nodes         every node, by its last heartbeat

local NODES = prefix .. 'nodes'

local function announce(name, account, event, member, others, max_announced)
  if name == '' or others >= tonumber(max_announced) then return end
  local position, key = emit(event, name, account, member), prefix .. 'channel:' .. name
  if call('EXISTS', key) == 1 then call('HSET', key, 'announced', position) end
end

-- Returns whether the account was not there before.
local function join(node, name, account, member, max_announced)
  local members = prefix .. 'members:' .. name
  call('HSET', members, account, member)
  if call('SADD', prefix .. 'node:' .. node, account .. ' ' .. name) == 0 then return false end
  if call('HINCRBY', prefix .. 'counts:' .. name, account, 1) > 1 then return false end
  set_idle(name, nil)
  announce(name, account, 'joined', member, call('HLEN', members) - 1, max_announced)
  return true
end

-- Returns whether the account is now gone, and how it was seen if it had been there.
local function leave(node, name, account, now, max_announced)
  local members, counts = prefix .. 'members:' .. name, prefix .. 'counts:' .. name
  local was_here = call('SREM', prefix .. 'node:' .. node, account .. ' ' .. name)
  if call('HINCRBY', counts, account, was_here == 1 and -1 or 0) > 0 then return false end
  local member = call('HGET', members, account)
  call('HDEL', counts, account)
  call('HDEL', members, account)
  if member then announce(name, account, 'left', member, call('HLEN', members), max_announced) end
  note_if_idle(name, now)
  return true, member
end

-- Takes a channel, an account, and a member or '' for each. Returns which were the first or the last.
function operations.set_members(node, now, max_announced, ...)
  local changes, is_news = {...}, {}
  -- A node that was taken for dead must not leave members behind that nobody reaps.
  call('ZADD', NODES, 'NX', 0, node)
  for i = 1, #changes, 3 do
    local name, account, member = changes[i], changes[i + 1], changes[i + 2]
    local outcome
    if member == '' then
      outcome = leave(node, name, account, now, max_announced)
    else
      outcome = join(node, name, account, member, max_announced)
    end
    is_news[#is_news + 1] = outcome and 1 or 0
  end
  return {tonumber(call('GET', prefix .. 'position')) or 0, is_news}
end

function operations.members(name, limit)
  local key = prefix .. 'members:' .. name
  local found, members = call('HRANDFIELD', key, limit, 'WITHVALUES'), {}
  for i = 2, #found, 2 do members[#members + 1] = found[i] end
  return {members, call('HLEN', key)}
end

-- `server` names this run of Redis, and `heard` is the last position that the node saw.
function operations.register(node, server, heard, new_run)
  local last_server, position = call('GET', prefix .. 'server'), tonumber(call('GET', prefix .. 'position')) or 0
  -- A full Redis refuses this, and would refuse every heartbeat too, so nothing would ever expire.
  if try_call('SET', prefix .. 'server', server).err then
    shed_down_to((tonumber(call('GET', TOTAL)) or 0) / 2)
    call('SET', prefix .. 'server', server)
  end
  -- What came back from a snapshot or a replica may be behind, and must use no offset or position again.
  if server ~= last_server or position < tonumber(heard) then
    call('SET', prefix .. 'run', new_run)
    call('SET', prefix .. 'position', math.max(position, tonumber(heard), call('TIME')[1] * 1000000))
  else
    -- An older node on such a Redis may have left it in the form that INCR refuses.
    call('SET', prefix .. 'position', position)
  end
  return call('ZADD', NODES, call('TIME')[1], node)
end

-- Returns nothing if this node has been taken for dead.
function operations.heartbeat(node, idle_before)
  if (tonumber(call('ZSCORE', NODES, node)) or 0) == 0 then return false end
  call('ZADD', NODES, call('TIME')[1], node)
  for _, name in ipairs(call('ZRANGEBYSCORE', IDLE, '-inf', idle_before, 'LIMIT', 0, 500)) do drop(name) end
  correct_charges()
  return emit('beat')
end

-- Takes out some of a silent node's users. Returns those now offline, or nothing if no node is silent.
function operations.reap(silent_seconds, now, max_announced)
  local node = call('ZRANGEBYSCORE', NODES, '-inf', call('TIME')[1] - silent_seconds, 'LIMIT', 0, 1)[1]
  if not node then return false end
  local offline = {}
  for _, entry in ipairs(call('SRANDMEMBER', prefix .. 'node:' .. node, 250)) do
    local account, name = string.match(entry, '^(%w+) (.*)$')
    local _, member = leave(node, name, account, now, max_announced)
    if member and name == '' then offline[#offline + 1] = member end
  end
  if call('EXISTS', prefix .. 'node:' .. node) == 1 then
    call('ZADD', NODES, 0, node)
  else
    call('ZREM', NODES, node)
  end
  return offline
end
