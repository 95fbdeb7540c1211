-- Who is online, as other users see it. Lists of accounts have commas.
--
--   online        account -> the number of nodes on which it is online
--   online:ID     that node's accounts
--   online-nodes  the nodes that have such a set

local ONLINE, ONLINE_NODES = prefix .. 'online', prefix .. 'online-nodes'

-- Adds the account to `changed` if that was its last node.
local function count_departure(account, changed)
  if call('HINCRBY', ONLINE, account, -1) > 0 then return end
  call('HDEL', ONLINE, account)
  changed[#changed + 1] = account
end

local function announce_presence(changed, with_changed_rights)
  if #changed > 0 or with_changed_rights ~= '' then
    route({'audiences'}, 'presence', table.concat(changed, ','), with_changed_rights)
  end
end

function operations.report_presence(node, arrived, departed, with_changed_rights)
  local own, changed = ONLINE .. ':' .. node, {}
  call('SADD', ONLINE_NODES, node)
  for account in string.gmatch(arrived, '[^,]+') do
    if call('SADD', own, account) == 1 and call('HINCRBY', ONLINE, account, 1) == 1 then changed[#changed + 1] = account end
  end
  for account in string.gmatch(departed, '[^,]+') do
    if call('SREM', own, account) == 1 then count_departure(account, changed) end
  end
  announce_presence(changed, with_changed_rights)
end

function operations.are_online(accounts)
  local wanted = {}
  for account in string.gmatch(accounts, '[^,]+') do wanted[#wanted + 1] = account end
  local counts = call('HMGET', ONLINE, unpack(wanted))
  for i = 1, #counts do counts[i] = counts[i] and 1 or 0 end
  return counts
end

-- Takes out some of the accounts of a node that `reap` has removed. Returns whether there was such a node.
function operations.reap_online()
  for _, node in ipairs(call('SMEMBERS', ONLINE_NODES)) do
    if not call('ZSCORE', NODES, node) then
      local accounts, changed = call('SPOP', ONLINE .. ':' .. node, 500), {}
      for _, account in ipairs(accounts) do count_departure(account, changed) end
      if #accounts == 0 then call('SREM', ONLINE_NODES, node) end
      announce_presence(changed, '')
      return 1
    end
  end
  return 0
end
