-- What the API and every worker do now and then, and the queries over many jobs.

local BATCH = 500

local function due(index)
  return call('ZRANGE', key(index), '-inf', now, 'BYSCORE', 'LIMIT', 0, BATCH)
end

local function recover_abandoned()
  local recovered = {}
  for _, id in ipairs(due('running')) do
    local job = find(id)
    call('ZREM', key('running'), id)
    if job then
      crashed(job, 'its worker stopped answering')
      recovered[#recovered + 1] = id
    end
  end
  return recovered
end

local function give_up_waiting()
  local oldest = call('ZRANGE', key('queued'), 0, BATCH, 'WITHSCORES')
  for i = 1, #oldest, 2 do
    local job = find(oldest[i])
    if not job then
      call('ZREM', key('queued'), oldest[i])
    elseif now - oldest[i + 1] > tonumber(job.max_wait) then
      local detail = ('no worker took the job within %g s (ROBUSTCS_MAX_QUEUE_SECONDS)')
        :format(job.max_wait / 1000)
      finish(job, 'failed', cjson.encode({code = 'queue_timeout', detail = detail}))
    else
      break
    end
  end
end

-- A worker that dies between taking a message and claiming its job takes the message with it.
local function restore_messages()
  local messages, present = 0, {}
  for _, queue in ipairs(args.queues) do messages = messages + call('LLEN', queue) end
  if messages >= call('ZCARD', key('queued')) then return end
  for _, queue in ipairs(args.queues) do
    for _, id in ipairs(call('LRANGE', queue, 0, -1)) do present[id] = true end
  end
  for _, id in ipairs(call('ZRANGE', key('queued'), 0, -1, 'REV')) do
    local queue = not present[id] and call('HGET', key('job', id), 'queue')
    if queue then call('LPUSH', queue, id) end
  end
end

local function forget_expired()
  for _, entry in ipairs(due('expiry')) do
    local owner, id = entry:match('(.*):(.*)')
    call('ZREM', key('jobs', owner), id)
    call('ZREM', key('expiry'), entry)
  end
end

local function living_workers()
  local living = 0
  for _, worker in ipairs(call('SMEMBERS', args.workers)) do
    if call('EXISTS', worker) == 1 then
      living = living + 1
    else
      call('SREM', 'rq:workers', worker)
      for _, queue in ipairs(args.queues) do
        call('SREM', (queue:gsub('^rq:queue:', 'rq:workers:')), worker)
      end
    end
  end
  return living
end

function actions.sweep()
  local pause = now - (call('GET', key('swept')) or 0)
  if pause >= 0 and pause < 500 then return {} end
  call('SET', key('swept'), now, 'EX', 3600)
  -- Nobody has swept for a while, so Redis was away, and no worker could have renewed its lease.
  if pause > math.max(args.lease / 2, 2000) then
    for _, id in ipairs(call('ZRANGE', key('running'), 0, -1)) do
      call('ZADD', key('running'), 'GT', now + args.lease, id)
    end
  end
  local recovered = recover_abandoned()
  give_up_waiting()
  restore_messages()
  forget_expired()
  living_workers()
  return recovered
end

function actions.census()
  local oldest = call('ZRANGE', key('queued'), 0, 0, 'WITHSCORES')[2]
  return {
    queued = call('ZCARD', key('queued')),
    running = call('ZCARD', key('running')),
    oldest_wait = oldest and (now - oldest) / 1000 or 0,
    workers = living_workers(),
    redis_bytes = tonumber(call('INFO', 'memory'):match('used_memory:(%d+)')),
    counters = read(key('metrics')),
  }
end

function actions.rivals()
  local rivals = call('ZCARD', key('queued'))
  for _, id in ipairs(call('ZRANGE', key('running'), 0, -1)) do
    if id ~= args.id and call('HGET', key('job', id), 'host') == args.host then
      rivals = rivals + 1
    end
  end
  return rivals
end

-- One call looks at a bounded number of jobs, so a filtered page may be short yet not the last.
function actions.page()
  local most = args.status and 2000 or args.limit + BATCH
  local entries = call('ZRANGE', key('jobs', args.owner), args.cursor and '(' .. args.cursor or '+inf',
    '-inf', 'BYSCORE', 'REV', 'LIMIT', 0, most + 1, 'WITHSCORES')
  local jobs = {}
  for i = 1, #entries, 2 do
    if #jobs == args.limit or i > 2 * most then
      return {jobs = jobs, next = ('%.0f'):format(entries[i - 1])}
    end
    local status = call('HGET', key('job', entries[i]), 'status')
    if status and status == (args.status or status) then jobs[#jobs + 1] = find(entries[i]) end
  end
  return {jobs = jobs}
end

return cjson.encode(actions[ARGV[1]]() or false)
