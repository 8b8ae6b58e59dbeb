#!lua flags=allow-oom
-- Every change to a job is one call of this script, so it is atomic. The files of this folder are
-- joined into it. Times are milliseconds on the server's clock, which all hosts then share.
-- allow-oom lets jobs end, and free their memory, when Redis is full.

local call = redis.call
local args = cjson.decode(ARGV[2])
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
local actions = {}

local function key(...)
  return ARGV[3] .. table.concat({...}, ':')
end

local function read(hash)
  local flat, fields = call('HGETALL', hash), {}
  for i = 1, #flat, 2 do fields[flat[i]] = flat[i + 1] end
  return #flat > 0 and fields or nil
end

local function extend(name, time)
  if call('PEXPIRETIME', name) < time then call('PEXPIREAT', name, time) end
end

local function count(field, amount)
  call('HINCRBYFLOAT', key('metrics'), field, amount)
  call('EXPIRE', key('metrics'), 30 * 86400)
end

local function observe(name, milliseconds)
  local seconds = math.max(milliseconds, 0) / 1000
  -- Buckets are powers of four, from 1/64 s.
  local bucket = math.max(-3, math.ceil(math.log(seconds + 1e-9) / math.log(4)))
  count(name .. ':' .. bucket, 1)
  count(name .. ':sum', seconds)
end

-- A refusal if `size` more bytes would pass the limit. A fifth of maxmemory is left for results.
local function no_room(size)
  local info = call('INFO', 'memory')
  local most = tonumber(info:match('maxmemory:(%d+)'))
  local limit = most > 0 and math.min(args.max_bytes, math.floor(0.8 * most)) or args.max_bytes
  if tonumber(info:match('used_memory:(%d+)')) + size > limit then
    return {refused = 'memory', limit = limit}
  end
end

function actions.room()
  return no_room(args.size) or {}
end
