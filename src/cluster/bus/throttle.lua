-- Counts a batch of requests, each against a limit per sliding second. Every request of a session comes through here, so this
-- script stands alone, and gives Redis only text and small constants, which need no formatting.
--
-- ARGV is the calling node's time in milliseconds, and each request's limit; a limit of 0 counts nothing. KEYS is each request's
-- ring, a list of the times of its latest requests, and then the key of each one's account's revision. Earlier releases use both.
-- Returns each request's wait, which is 0 if it is allowed, and then each one's revision.

local call, now_text, count = redis.call, ARGV[1], #ARGV - 1
local now = tonumber(now_text)

-- A time far ahead came from a node whose clock is wrong.
local function is_recent(time) return math.abs(now - time) < 1000 end

local function count_request(ring, limit)
  local length = call('RPUSH', ring, now_text)
  local blocker = length > tonumber(limit) and call('LINDEX', ring, string.format('%d', -1 - limit))
  if blocker and is_recent(blocker) then
    call('RPOP', ring)
    return math.min(blocker + 1000 - now, 1000)
  end
  -- Old times go eight at once, so that most requests take two commands.
  if length % 16 == 0 then
    while not is_recent(call('LINDEX', ring, '7') or now) do call('LTRIM', ring, '8', '-1') end
  end
  call('PEXPIRE', ring, '60000')
  return 0
end

local results, revisions = {}, call('MGET', unpack(KEYS, count + 1))
for i = 1, count do
  results[i] = ARGV[i + 1] == '0' and 0 or count_request(KEYS[i], ARGV[i + 1])
end
for i = 1, count do
  results[count + i] = tonumber(revisions[i]) or 0
end
return results
