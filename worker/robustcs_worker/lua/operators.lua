-- A stored operator is a description, its data, and the set of unfinished jobs that use it.
-- The data outlives the description for as long as such a job does.

local function settle(operator)
  local expiry = call('PEXPIRETIME', operator)
  if call('EXISTS', operator .. ':jobs') == 1 then
    extend(operator .. ':data', math.max(expiry, call('PEXPIRETIME', operator .. ':jobs')))
  elseif expiry > 0 then
    call('PEXPIREAT', operator .. ':data', expiry)
  else
    call('UNLINK', operator .. ':data')
  end
end

local function operators_of(job)
  local names = {}
  for id in job.operators:gmatch('%S+') do names[#names + 1] = key('operator', job.owner, id) end
  return names
end

local function describe_operator(operator)
  local fields = read(operator)
  if fields then fields.expires = call('PEXPIRETIME', operator) end
  return fields
end

function actions.store_operator()
  local operator = key('operator', args.owner, args.id)
  local refusal = call('EXISTS', operator) == 0 and no_room(0)
  if refusal then
    call('UNLINK', args.staged)
    return refusal
  end
  call('RENAME', args.staged, operator .. ':data')
  call('HSET', operator, 'description', args.description)
  call('PEXPIRE', operator, args.ttl)
  settle(operator)
  return describe_operator(operator)
end

function actions.find_operator()
  return describe_operator(key('operator', args.owner, args.id))
end

function actions.delete_operator()
  local operator = key('operator', args.owner, args.id)
  local found = call('DEL', operator) == 1
  settle(operator)
  return found
end
