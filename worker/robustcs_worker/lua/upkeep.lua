-- What the API and every worker do now and then.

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

-- The queued jobs that have no message, newest first, each with its queue. A worker that dies
-- between taking a message and claiming its job takes it along, and `rq empty` takes them all.
local function lost_messages()
  local messages, present, lost = 0, {}, {}
  for _, queue in ipairs(args.queues) do messages = messages + call('LLEN', queue) end
  if messages >= call('ZCARD', key('queued')) then return lost end
  for _, queue in ipairs(args.queues) do
    for _, id in ipairs(call('LRANGE', queue, 0, -1)) do present[id] = true end
  end
  for _, id in ipairs(call('ZRANGE', key('queued'), 0, -1, 'REV')) do
    local queue = not present[id] and #lost < BATCH and call('HGET', key('job', id), 'queue')
    if queue then lost[#lost + 1] = {id, queue} end
  end
  return lost
end

local function forget_expired()
  for _, entry in ipairs(due('expiry')) do
    local list, id = entry:match('(.*):(.*)')
    call('ZREM', key('jobs', list), id)
    call('ZREM', key('collected'), id)
    call('ZREM', key('expiry'), entry)
  end
  if call('EXISTS', key('queued'), key('running')) == 0 then
    call('DEL', key('promised'))
    for _, queue in ipairs(args.queues) do call('DEL', turns_of(queue)) end
  end
end

-- Version 1 had no lines and no ledger. Its jobs are entered a batch at a time, and `format` holds
-- the place. Entering one twice changes nothing.
local function migrate()
  local format = call('GET', key('format')) or '1:0'
  if format ~= '2' then
    local cursor, entries = unpack(call('ZSCAN', key('expiry'), format:sub(3), 'COUNT', BATCH))
    for i = 1, #entries, 2 do
      local job = find(entries[i]:match('[^:]*$'))
      if job then
        charge_job(job)
        if job.status == 'queued' then join_line(job) end
      end
    end
    format = cursor == '0' and '2' or '1:' .. cursor
  end
  call('SET', key('format'), format, 'EX', 3600)
end

-- Those that are alive and can finish jobs.
local function healthy_workers()
  local healthy = 0
  for _, worker in ipairs(call('SMEMBERS', args.workers)) do
    local state = call('HGET', worker, 'state')
    if not state then
      call('SREM', 'rq:workers', worker)
      for _, queue in ipairs(args.queues) do
        call('SREM', (queue:gsub('^rq:queue:', 'rq:workers:')), worker)
      end
    elseif state ~= 'stuck' then
      healthy = healthy + 1
    end
  end
  return healthy
end

function actions.sweep()
  local pause = now - (call('GET', key('swept')) or 0)
  if pause >= 0 and pause < 500 then return {recovered = {}, lost = {}} end
  call('SET', key('swept'), now, 'EX', 3600)
  -- Nobody has swept for a while, so Redis was away, and no worker could have renewed its lease.
  if pause > math.max(args.lease / 2, 2000) then
    for _, id in ipairs(call('ZRANGE', key('running'), 0, -1)) do
      call('ZADD', key('running'), 'GT', now + args.lease, id)
    end
  end
  migrate()
  local recovered = recover_abandoned()
  give_up_waiting()
  forget_expired()
  healthy_workers()
  return {recovered = recovered, lost = lost_messages()}
end

function actions.census()
  local oldest = call('ZRANGE', key('queued'), 0, 0, 'WITHSCORES')[2]
  return {
    queued = call('ZCARD', key('queued')),
    running = call('ZCARD', key('running')),
    oldest_wait = oldest and (now - oldest) / 1000 or 0,
    workers = healthy_workers(),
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
