-- The bytes that each owner holds: a hash of them by key, with their `total`, and beside it a
-- sorted set of when each key expires.

local function expire_with_last_entry(ledger)
  local last = call('ZRANGE', ledger .. ':until', -1, -1, 'WITHSCORES')[2]
  for _, name in ipairs({ledger, ledger .. ':until'}) do call('PEXPIREAT', name, last or 0) end
end

local function discharge(owner, name)
  local ledger = key('held', owner)
  local bytes = call('HGET', ledger, name)
  if not bytes then return end
  call('HINCRBY', ledger, 'total', 0 - bytes)
  call('HDEL', ledger, name)
  call('ZREM', ledger .. ':until', name)
  expire_with_last_entry(ledger)
end

local function holdings(owner)
  local ledger = key('held', owner)
  for _, name in ipairs(call('ZRANGE', ledger .. ':until', '-inf', now, 'BYSCORE', 'LIMIT', 0, BATCH)) do
    discharge(owner, name)
  end
  return tonumber(call('HGET', ledger, 'total') or 0)
end

-- Enter or amend what the key `name` stands for. Call it whenever its expiry changes.
local function charge(owner, name, bytes)
  local ledger, time = key('held', owner), call('PEXPIRETIME', name)
  if time < 0 then return discharge(owner, name) end
  call('HINCRBY', ledger, 'total', bytes - (call('HGET', ledger, name) or 0))
  call('HSET', ledger, name, bytes)
  call('ZADD', ledger .. ':until', time, name)
  expire_with_last_entry(ledger)
end

function actions.charge()
  charge(args.owner, args.name, bytes_of({args.name}))
end
