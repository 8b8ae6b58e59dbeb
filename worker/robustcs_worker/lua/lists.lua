-- An owner's jobs, or those with one label, a page at a time.

-- One call looks at a bounded number of jobs, so a filtered page may be short yet not the last.
local function page()
  local most, lists = args.status and 4 * BATCH or args.limit + BATCH, lists_of(args)
  local entries = call('ZRANGE', key('jobs', lists[#lists]), args.cursor and '(' .. args.cursor or '+inf',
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

actions.page = page

function actions.end_page()
  local found, ended = page(), 0
  for _, job in ipairs(found.jobs) do
    if args.erase or unfinished(job) then ended = ended + 1 end
    if args.erase then erase(job) else cancel(job) end
  end
  return {ended = ended, next = found.next}
end
