-- Owners take turns. In each of RQ's queues, an owner's jobs wait in a line of their own, and the
-- line that was served longest ago is next.

local function turns_of(queue)
  return key('turns', queue:match('%a+$'))
end

local function line_of(queue, owner)
  return turns_of(queue) .. ':' .. owner
end

local function join_line(job)
  local line, expires = line_of(job.queue, job.owner), call('PEXPIRETIME', key('job', job.id))
  call('ZADD', line, call('ZSCORE', key('jobs', job.owner), job.id) or 0, job.id)
  call('ZADD', turns_of(job.queue), 'NX', 0, job.owner)
  extend(line, expires)
  extend(turns_of(job.queue), expires)
end

local function leave_queue(job)
  call('ZREM', line_of(job.queue, job.owner), job.id)
  call('ZREM', key('queued'), job.id)
end

local function waiting_jobs(owner)
  local total = 0
  for _, queue in ipairs(args.queues) do total = total + call('ZCARD', line_of(queue, owner)) end
  return total
end

-- The job to run when a worker has taken the message of `called`, which may be another's.
local function take_turn(called)
  local queue = called.queue
  join_line(called)
  for _, owner in ipairs(call('ZRANGE', turns_of(queue), 0, -1)) do
    while true do
      local id = call('ZPOPMIN', line_of(queue, owner))[1]
      if not id then break end
      local job = read(key('job', id))
      if job and job.status == 'queued' and job.queue == queue then
        call('ZADD', turns_of(queue), microseconds, owner)
        if id ~= called.id then
          call('LREM', queue, 1, id)
          call('LPUSH', queue, called.id)
        end
        return job
      end
    end
    call('ZREM', turns_of(queue), owner)
  end
end
