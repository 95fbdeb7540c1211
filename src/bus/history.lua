-- Channels and their history.
--
--   channel:NAME  epoch, run, floor, latest; announced, the position of the last join or leave;
--                 mOFFSET, a frame; aOFFSET, its time, size and key; kKEY, an offset
--   sizes         every channel, by its bytes of history
--   idle          channels with no member, by when they were last used

local SIZES, IDLE, TOTAL = prefix .. 'sizes', prefix .. 'idle', prefix .. 'total'

local function resize(name, change)
  redis.call('ZINCRBY', SIZES, change, name)
  redis.call('INCRBY', TOTAL, change)
end

local function drop(name)
  redis.call('DECRBY', TOTAL, redis.call('ZSCORE', SIZES, name) or 0)
  redis.call('ZREM', SIZES, name)
  redis.call('ZREM', IDLE, name)
  redis.call('UNLINK', prefix .. 'channel:' .. name)
end

local function note_if_idle(name, now)
  if redis.call('EXISTS', prefix .. 'members:' .. name) == 0 and redis.call('ZSCORE', SIZES, name) then
    redis.call('ZADD', IDLE, now, name)
  end
end

-- Drops the oldest messages while `should_drop(count, bytes, time)`. Returns the floor and the latest offset.
local function trim(name, should_drop)
  local key = prefix .. 'channel:' .. name
  local ends = redis.call('HMGET', key, 'floor', 'latest')
  local floor, latest = tonumber(ends[1]) or 0, tonumber(ends[2]) or 0
  local before = tonumber(redis.call('ZSCORE', SIZES, name)) or 0
  local bytes = before
  while floor < latest do
    local time, size, retry_key = string.match(redis.call('HGET', key, 'a' .. floor + 1), '(%d+) (%d+) (%x*)')
    if not should_drop(latest - floor, bytes, tonumber(time)) then break end
    floor, bytes = floor + 1, bytes - size
    redis.call('HDEL', key, 'm' .. floor, 'a' .. floor, 'k' .. retry_key)
  end
  if bytes < before then
    redis.call('HSET', key, 'floor', floor)
    resize(name, bytes - before)
  end
  return floor, latest
end

-- The largest channels pay. The steps are bounded, so that Redis does not stop meanwhile.
local function shed_down_to(limit)
  for _ = 1, 256 do
    if (tonumber(redis.call('GET', TOTAL)) or 0) <= limit then return end
    local largest = redis.call('ZREVRANGE', SIZES, 0, 0, 'WITHSCORES')
    trim(largest[1], function(_, bytes) return bytes > largest[2] * 0.75 end)
  end
end

-- Returns the channel's key and epoch, or nothing if there is no room for it.
local function open(name, now, new_epoch, max_channels)
  local key, run = prefix .. 'channel:' .. name, redis.call('GET', prefix .. 'run') or ''
  local epoch, own_run = unpack(redis.call('HMGET', key, 'epoch', 'run'))
  if not epoch or own_run ~= run then
    drop(name)
    if redis.call('ZCARD', SIZES) >= tonumber(max_channels) then
      local idlest = redis.call('ZRANGE', IDLE, 0, 0)[1]
      if not idlest then return end
      drop(idlest)
    end
    epoch = new_epoch
    redis.call('HSET', key, 'epoch', epoch, 'run', run, 'floor', 0, 'latest', 0)
    resize(name, 0)
  end
  note_if_idle(name, now)
  return key, epoch
end

-- What a node lacks, if it has all of `known_epoch` up to `known`.
function operations.read(name, now, new_epoch, max_channels, expiry, known_epoch, known)
  local key, epoch = open(name, now, new_epoch, max_channels)
  if not key then return false end
  local floor, latest = trim(name, function(_, _, time) return time + expiry <= tonumber(now) end)
  local start = epoch == known_epoch and math.max(floor, tonumber(known)) or floor
  local messages = {}
  for offset = start + 1, latest do
    local about, frame = unpack(redis.call('HMGET', key, 'a' .. offset, 'm' .. offset))
    messages[#messages + 1] = {string.match(about, '%d+'), frame}
  end
  return {tonumber(redis.call('GET', prefix .. 'position')) or emit('beat'), redis.call('HGET', key, 'announced') or 0, epoch, start, messages}
end

-- The frame is `head`, the epoch and offset, and `tail`.
function operations.publish(name, now, new_epoch, max_channels, expiry, max_count, max_bytes, max_total, overhead, retry_key, head, tail)
  local key, epoch = open(name, now, new_epoch, max_channels)
  if not key then return false end
  local earlier = redis.call('HGET', key, 'k' .. retry_key)
  if earlier then return {0, earlier} end

  local offset = redis.call('HINCRBY', key, 'latest', 1)
  local frame = head .. '"epoch":"' .. epoch .. '","offset":' .. offset .. tail
  local size = #frame + overhead
  redis.call('HSET', key, 'm' .. offset, frame, 'a' .. offset, now .. ' ' .. size .. ' ' .. retry_key)
  if retry_key ~= '' then redis.call('HSET', key, 'k' .. retry_key, offset) end
  resize(name, size)
  local position = emit('message', name, epoch, offset, now, frame)

  trim(name, function(count, bytes, time)
    return count > tonumber(max_count) or bytes > tonumber(max_bytes) or time + expiry <= tonumber(now)
  end)
  shed_down_to(tonumber(max_total))
  return {position, offset}
end
