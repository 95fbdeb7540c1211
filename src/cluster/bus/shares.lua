-- Charges each public channel to the account and IP address that opened it, and its history to its latest
-- publisher, by the rules in hub/limits/shares.rs and hub/channels/eviction.rs. A party is `account:ID`,
-- `network:IP` or `app`.
--
--   openers          public channel -> its parties
--   opened:PARTY     that party's channels
--   idle:PARTY       those with no member, by when they were last used
--   publishers       public channel -> the parties that its history is charged to
--   sizes:PARTY      the channels whose history that party is charged for, by their bytes
--   idle_loads       parties, by their idle channels
--   size_loads       parties, by their bytes
--   public_sizes     public channels, by their bytes as last charged; public_total is the sum
--
-- A node of an older release keeps none of these, so each is only a hint, checked before it is acted on.

local OPENERS, IDLE_LOADS, SIZE_LOADS = prefix .. 'openers', prefix .. 'idle_loads', prefix .. 'size_loads'
local PUBLISHERS, PUBLIC_SIZES, PUBLIC_TOTAL = prefix .. 'publishers', prefix .. 'public_sizes', prefix .. 'public_total'
local ACCOUNT_WEIGHT, THRESHOLD = 2, 3

local function each_party(parties) return string.gmatch(parties or '', '%S+') end

local function weight(party) return string.find(party, '^account:') and ACCOUNT_WEIGHT or 1 end

local function set_score(key, member, score)
  if score and score > 0 then call('ZADD', key, score, member) else call('ZREM', key, member) end
end

local function heaviest(loads)
  local found = call('ZREVRANGE', loads, 0, 0, 'WITHSCORES')
  return found[1], tonumber(found[2])
end

-- `time` is nil for a channel that is not idle.
local function charge_idle(name, time)
  for party in each_party(call('HGET', OPENERS, name)) do
    local own = prefix .. 'idle:' .. party
    local count_changed = time and call('ZADD', own, time, name) or call('ZREM', own, name)
    if count_changed > 0 then set_score(IDLE_LOADS, party, weight(party) * call('ZCARD', own)) end
  end
end

local function move_bytes(parties, name, before, after)
  for party in each_party(parties) do
    set_score(prefix .. 'sizes:' .. party, name, after)
    set_score(SIZE_LOADS, party, (tonumber(call('ZSCORE', SIZE_LOADS, party)) or 0) + weight(party) * (after - before))
  end
end

-- Small changes wait, which spares most publishes this work. A `publisher` takes over the whole charge.
local function charge_bytes(name, bytes, publisher)
  local parties = call('HGET', PUBLISHERS, name)
  local before = parties and tonumber(call('ZSCORE', PUBLIC_SIZES, name)) or 0
  if not parties or math.abs(bytes - before) <= before / 8 then return end
  set_score(PUBLIC_SIZES, name, bytes)
  call('INCRBY', PUBLIC_TOTAL, bytes - before)
  if publisher and publisher ~= parties then
    move_bytes(parties, name, before, 0)
    call('HSET', PUBLISHERS, name, publisher)
    parties, before = publisher, 0
  end
  move_bytes(parties, name, before, bytes)
end

local function charge(name, parties)
  if parties == '' then return end
  call('HSET', OPENERS, name, parties)
  call('HSET', PUBLISHERS, name, parties)
  for party in each_party(parties) do call('SADD', prefix .. 'opened:' .. party, name) end
end

local function discharge(name)
  charge_idle(name, nil)
  charge_bytes(name, 0)
  for party in each_party(call('HGET', OPENERS, name)) do call('SREM', prefix .. 'opened:' .. party, name) end
  call('HDEL', OPENERS, name)
  call('HDEL', PUBLISHERS, name)
end

-- Returns the first of the parties that has had its share of what is `free`, and its load.
local function over_share(parties, free)
  for party in each_party(parties) do
    local load = party == 'app' and 0 or weight(party) * call('SCARD', prefix .. 'opened:' .. party)
    if load >= THRESHOLD * free then return party, load end
  end
end
