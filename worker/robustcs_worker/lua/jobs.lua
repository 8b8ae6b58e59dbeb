-- The record in `job:<id>` is the truth about a job; RQ's message only wakes a worker, and a
-- repeated one is harmless. Each attempt holds a token, without which it can write nothing.

local function find(id)
  return read(key('job', id))
end

local function owned()
  local job = find(args.id)
  return job and job.owner == args.owner and job or nil
end

local function held()
  local job = find(args.id)
  return job and job.status == 'running' and job.token == args.token and job or nil
end

local function unfinished(job)
  return job.status == 'queued' or job.status == 'running'
end

local function parts_of(job)
  local record = key('job', job.id)
  local names = {record, record .. ':input', record .. ':trace', record .. ':result'}
  names[#names + 1] = 'rq:job:' .. job.id
  if job.idempotency then names[#names + 1] = key('idempotency', job.owner, job.idempotency) end
  return names
end

local function keep_until(job, time)
  call('HSET', key('job', job.id), 'expires', time)
  for _, name in ipairs(parts_of(job)) do call('PEXPIREAT', name, time) end
  call('ZADD', key('expiry'), time, job.owner .. ':' .. job.id)
  extend(key('expiry'), time)
  extend(key('jobs', job.owner), time)
end

-- An unfinished job is kept for the longest wait, the longest run and the life of a result.
local function keep_unfinished(job, index, score)
  local time = now + job.max_wait + job.max_run + job.ttl
  keep_until(job, time)
  call('ZADD', key(index), score, job.id)
  extend(key(index), time)
  for _, operator in ipairs(operators_of(job)) do
    call('SADD', operator .. ':jobs', job.id)
    extend(operator .. ':jobs', time)
    settle(operator)
  end
end

local function finish(job, status, failure)
  local record = key('job', job.id)
  call('HSET', record, 'status', status, 'finished', now)
  count('ended:' .. status, 1)
  if failure then
    call('HSET', record, 'error', failure)
    count('failed:' .. cjson.decode(failure).code, 1)
  end
  if job.status == 'running' then observe('run', now - job.started) end
  if job.status == 'queued' then call('LREM', job.queue, 0, job.id) end
  call('ZREM', key('queued'), job.id)
  call('ZREM', key('running'), job.id)
  call('UNLINK', record .. ':input', 'rq:job:' .. job.id)
  for _, operator in ipairs(operators_of(job)) do
    call('SREM', operator .. ':jobs', job.id)
    settle(operator)
  end
  keep_until(job, now + job.ttl)
  call('PUBLISH', key('ended'), job.id)
end

local function requeue(job, queue, push)
  call('HSET', key('job', job.id), 'status', 'queued', 'queue', queue)
  call('HDEL', key('job', job.id), 'token', 'started', 'progress')
  call('UNLINK', key('job', job.id, 'trace'))
  call('ZREM', key('running'), job.id)
  keep_unfinished(job, 'queued', now)
  call(push, queue, job.id)
end

local function crashed(job, cause)
  count('crashes', 1)
  if tonumber(job.attempts) < tonumber(job.max_attempts) then
    return requeue(job, job.queue, 'LPUSH')
  end
  call('HDEL', key('job', job.id), 'token')
  local detail = 'the job was given up after %d attempts, each of which ended with the death of '
    .. 'its process or its worker; the last time, %s'
  finish(job, 'failed', cjson.encode({code = 'crashed', detail = detail:format(job.attempts, cause)}))
end

local function cancel(job)
  if unfinished(job) then
    call('HDEL', key('job', job.id), 'token')
    finish(job, 'cancelled')
  end
end

local function no_place()
  if call('ZCARD', key('queued')) >= args.max_queued then return {refused = 'queue'} end
  return no_room(0)
end

function actions.place()
  local repeated = args.idempotency
    and call('EXISTS', key('idempotency', args.owner, args.idempotency)) == 1
  return not repeated and no_place() or {}
end

local function instead_of_admitting(job)
  local earlier = job.idempotency and call('GET', key('idempotency', job.owner, job.idempotency))
  earlier = earlier and find(earlier)
  if earlier then
    return earlier.digest == job.digest and earlier or {refused = 'idempotency'}
  end
  for _, operator in ipairs(operators_of(job)) do
    if call('EXISTS', operator) == 0 then return {refused = 'operator'} end
  end
  return no_place()
end

-- Runs in one transaction with RQ's enqueueing, which it undoes if no new job is to be made.
function actions.admit()
  local job = args.job
  local answer = instead_of_admitting(job)
  if answer then
    call('LREM', job.queue, -1, job.id)
    call('UNLINK', args.staged, 'rq:job:' .. job.id)
    return answer
  end
  local record = key('job', job.id)
  call('RENAME', args.staged, record .. ':input')
  call('HSET', record, 'status', 'queued', 'created', now, 'attempts', 0)
  for field, value in pairs(job) do call('HSET', record, field, value) end
  if job.idempotency then call('SET', key('idempotency', job.owner, job.idempotency), job.id) end
  call('ZADD', key('jobs', job.owner), clock[1] * 1e6 + clock[2], job.id)
  for _, operator in ipairs(operators_of(job)) do extend(operator, now + args.operator_ttl) end
  keep_unfinished(job, 'queued', now)
  count('accepted', 1)
  return find(job.id)
end

function actions.claim()
  local job = find(args.id)
  if not job or job.status ~= 'queued' then return nil end
  local record = key('job', job.id)
  observe('wait', now - call('ZSCORE', key('queued'), job.id))
  call('HSET', record, 'status', 'running', 'started', now, 'token', args.token, 'host', args.host)
  call('HINCRBY', record, 'attempts', 1)
  call('ZREM', key('queued'), job.id)
  keep_unfinished(job, 'running', now + args.lease)
  return find(job.id)
end

-- True also for an attempt that has just stored its own outcome: its process is not to be killed.
function actions.renew()
  local ours = call('HGET', key('job', args.id), 'token') == args.token
  if ours then call('ZADD', key('running'), 'XX', now + args.lease, args.id) end
  return ours
end

-- The trace is cut back to the pieces known to be there, so a repeated call does no harm.
local function add_to_trace(job)
  local trace = key('job', job.id, 'trace')
  if args.pieces == 0 then call('DEL', trace) else call('LTRIM', trace, 0, args.pieces - 1) end
  call('RPUSH', trace, args.records)
  call('PEXPIREAT', trace, job.expires)
  call('HSET', key('job', job.id), 'progress', args.progress)
end

function actions.report()
  local job = held()
  if job then add_to_trace(job) end
end

function actions.succeed()
  local job = held()
  if not job then
    call('UNLINK', args.staged)
    return false
  end
  call('RENAME', args.staged, key('job', job.id, 'result'))
  if args.records then add_to_trace(job) end
  finish(job, 'succeeded')
  return true
end

function actions.fail()
  local job = held()
  if job then finish(job, 'failed', args.error) end
end

function actions.crash()
  local job = held()
  if job then crashed(job, args.cause) end
end

-- The job did nothing wrong, so the attempt is not counted.
function actions.hand_back()
  local job = held()
  if not job then return end
  call('HINCRBY', key('job', job.id), 'attempts', -1)
  requeue(job, args.queue or job.queue, args.queue and 'RPUSH' or 'LPUSH')
end

function actions.cancel()
  local job = owned()
  if job then cancel(job) end
  return owned()
end

function actions.delete()
  local job = owned()
  if not job then return false end
  cancel(job)
  call('UNLINK', unpack(parts_of(job)))
  call('ZREM', key('jobs', job.owner), job.id)
  call('ZREM', key('expiry'), job.owner .. ':' .. job.id)
  return true
end
