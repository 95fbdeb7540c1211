-- A large group is likely to be on every node, so it takes one event on `routed` in place of one for each member.
local MAX_ROUTED_ACCOUNTS = 32

-- `accounts` is a list with commas. Returns nothing if it is too long.
local function topics_of(accounts)
  local topics = {}
  for account in string.gmatch(accounts, '[^,]+') do
    if #topics == MAX_ROUTED_ACCOUNTS then return end
    topics[#topics + 1] = 'account:' .. account
  end
  return topics
end

function operations.conversations_changed(node, accounts)
  return route(accounts == '*' and {'routed'} or topics_of(accounts), 'conversations', node)
end

-- A node of 152b69d listens to `routed`, and not to `audiences`.
function operations.count_nodes_without_audiences()
  local listeners = try_call('PUBSUB', 'NUMSUB', prefix .. 'routed', prefix .. 'audiences')
  return listeners.err and 0 or math.max(listeners[2] - listeners[4], 0)
end

function operations.audience_signal(node, conversation, version, except, frame)
  return route({'audiences'}, 'audience_signal', node, conversation, version, except, frame)
end

-- A node is sent a copy for each of its recipients, so each copy names only that one.
function operations.signal(node, conversation, version, accounts, frame)
  local topics = topics_of(accounts)
  if not topics then return route({'routed'}, 'signal', node, conversation, version, accounts, frame) end
  local position = route({})
  for _, topic in ipairs(topics) do
    route({topic}, 'signal', node, conversation, version, string.sub(topic, #'account:' + 1), frame)
  end
  return position
end

local function stream_key(stream) return prefix .. 'stream:' .. stream end

function operations.pieces(stream)
  return call('HGET', stream_key(stream), 'text') or ''
end

-- `length` is the piece's, in UTF-16 code units. Returns its offset, or nothing if it does not fit.
function operations.add_piece(stream, piece, length, max_bytes, idle_seconds)
  local key = stream_key(stream)
  local text = operations.pieces(stream) .. piece
  if #text > tonumber(max_bytes) then return false end
  call('HSET', key, 'text', text)
  call('EXPIRE', key, idle_seconds)
  return call('HINCRBY', key, 'length', length) - tonumber(length)
end

function operations.forget_pieces(stream)
  call('DEL', stream_key(stream))
end
