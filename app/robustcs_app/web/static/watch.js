// Following a job to its end.

import { get, jobPath } from "./api.js";

const PASSING = [0, 429, 502, 503, 504]; // 0 is a lost connection
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export const isDone = (job) => !["queued", "running"].includes(job.status);

/** Yields {job, trace} as they change, or {error} for a fault that it will outlast. */
export async function* watch(id) {
  let [trace, attempts, wait] = [{}, 0, 0];
  for (;;) {
    let job;
    try {
      job = await get(jobPath(id), { Prefer: `wait=${wait}` });
      if (job.attempts !== attempts) [trace, attempts] = [{}, job.attempts];
      if (attempts > 0) {
        const known = trace.iteration?.length ?? 0;
        trace = extend(trace, known, await get(`${jobPath(id)}/trace?start=${known}`));
      }
    } catch (error) {
      if (!PASSING.includes(error.status)) throw error;
      yield { error };
      await pause(2000);
      continue;
    }
    yield { job, trace };
    if (isDone(job)) return;
    wait = 0.3;
  }
}

/** A column may be in only one of the two parts. */
function extend(trace, known, news) {
  const gap = (length) => Array(length).fill(null);
  const join = (name) => [name, (trace[name] ?? gap(known)).concat(news[name] ?? gap(news.iteration.length))];
  return Object.fromEntries(Object.keys({ ...trace, ...news }).map(join));
}
