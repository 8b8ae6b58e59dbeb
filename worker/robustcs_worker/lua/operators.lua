-- A stored operator is a description, its data, and the set of unfinished jobs that use it.
-- The data outlives the description for as long as such a job does.

local function settle(owner, operator)
  local expiry = call('PEXPIRETIME', operator)
  if call('EXISTS', operator .. ':jobs') == 1 then
    extend(operator .. ':data', math.max(expiry, call('PEXPIRETIME', operator .. ':jobs')))
  elseif expiry > 0 then
    call('PEXPIREAT', operator .. ':data', expiry)
  else
    call('UNLINK', operator .. ':data')
  end
  charge(owner, operator .. ':data', bytes_of({operator .. ':data'}))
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

function actions.find_operator()
  return describe_operator(key('operator', args.owner, args.id))
end

function actions.delete_operator()
  local operator = key('operator', args.owner, args.id)
  local found = call('DEL', operator) == 1
  settle(args.owner, operator)
  return found
end
