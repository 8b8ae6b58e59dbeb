-- What a worker does to a job. Each attempt holds a token, without which it can write nothing.

local function held()
  local job = find(args.id)
  return job and job.status == 'running' and job.token == args.token and job or nil
end

function actions.claim()
  local called = find(args.id)
  if not called or called.status ~= 'queued' then return nil end
  local job = take_turn(called)
  local record = key('job', job.id)
  observe('wait', now - call('ZSCORE', key('queued'), job.id))
  call('HSET', record, 'status', 'running', 'started', now, 'token', args.token, 'host', args.host)
  call('HINCRBY', record, 'attempts', 1)
  leave_queue(job)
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
