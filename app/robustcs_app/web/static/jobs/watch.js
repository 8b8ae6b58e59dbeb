// Following a job to its end, by server-sent events. They are read with fetch, as an EventSource
// cannot carry an API key.

import { Problem, get, jobPath, send } from "../common/api.js";

const PASSING = [0, 429, 502, 503, 504]; // 0 is a lost connection
const MOST_STREAMS = 3; // a browser opens six connections to a host, and other calls need some
const PAUSE = 1000;
let streams = 0;

export const isDone = (job) => !["queued", "running"].includes(job.status);

/** Yields {job} as it changes, or {error} for a fault that it will outlast. `signal` ends it. */
export async function* watch(id, signal) {
  for (let isStreamed = true; !signal.aborted;) {
    try {
      const jobs = isStreamed && streams < MOST_STREAMS ? events(id, signal) : [await get(jobPath(id))];
      for await (const job of jobs) {
        yield { job };
        if (isDone(job)) return;
      }
      isStreamed = true;
    } catch (error) {
      if (signal.aborted) return;
      if (!PASSING.includes(error.status)) throw error;
      // A server with no room for another stream still answers a plain request.
      if (!isStreamed) yield { error };
      isStreamed = false;
    }
    await new Promise((resolve) => setTimeout(resolve, PAUSE));
  }
}

async function* events(id, signal) {
  streams++;
  try {
    const response = await send(`${jobPath(id)}/events`, { signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = ""; ;) {
      const { value, done } = await reader.read().catch(() => ({ done: true }));
      if (done) return;
      const frames = (rest + value).split("\n\n");
      rest = frames.pop();
      const newest = frames.findLast((frame) => /^data:/m.test(frame));
      if (/^event: deleted$/m.test(newest)) throw new Problem("The job has been deleted.", { status: 404 });
      if (newest) yield JSON.parse(newest.match(/^data:([^\n]*)/m)[1]);
    }
  } finally {
    streams--;
  }
}

/** A function that gives a job's whole trace, fetching only what is new. */
export function traceOf(id) {
  let [trace, attempt] = [{}, 0];
  return async ({ attempts }) => {
    if (attempts !== attempt) [trace, attempt] = [{}, attempts];
    if (attempts === 0) return trace;
    const known = trace.iteration?.length ?? 0;
    const news = await get(`${jobPath(id)}/trace?start=${known}`).catch(() => null); // the next event tries again
    return (trace = news ? extend(trace, known, news) : trace);
  };
}

/** A column may be in only one of the two parts. */
function extend(trace, known, news) {
  const gap = (length) => Array(length).fill(null);
  const join = (name) => [name, (trace[name] ?? gap(known)).concat(news[name] ?? gap(news.iteration.length))];
  return Object.fromEntries(Object.keys({ ...trace, ...news }).map(join));
}
