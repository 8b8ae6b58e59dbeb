"""A job's progress as server-sent events."""

from __future__ import annotations

import asyncio
import contextlib
import json
import time
from collections.abc import AsyncIterator

from fastapi.responses import StreamingResponse

from robustcs.schema.job import Job
from robustcs_app.api.service import Caller, Service, in_thread
from robustcs_worker.database import UNAVAILABLE

_LOOK_AGAIN = {"queued": 0.5, "running": 0.2}  # seconds; a worker reports five times a second
_KEEP_ALIVE = 15.0  # seconds, as the HTML standard advises against proxies that drop idle streams


class EventStream(StreamingResponse):
    """A stream that nginx passes on at once."""

    media_type = "text/event-stream"

    def __init__(self, content: AsyncIterator[str]) -> None:
        super().__init__(content, headers={"X-Accel-Buffering": "no"})


async def of_job(service: Service, caller: Caller, job: Job) -> AsyncIterator[str]:
    """`progress` at each change, then `status` or `deleted`. It rides out an outage of Redis."""
    told, spoke = None, time.monotonic()
    with service.watcher.ending(job.id) as ended:
        while not job.done:
            if job != told or time.monotonic() - spoke > _KEEP_ALIVE:
                yield ": waiting\n\n" if job == told else _event("progress", job.model_dump_json())
                told, spoke = job, time.monotonic()
            if service.closing:
                return
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_AGAIN[job.status]):
                    await ended.wait()
            ended.clear()
            with contextlib.suppress(UNAVAILABLE):
                if (found := await in_thread(caller.jobs.get, job.id)) is None:
                    yield _event("deleted", json.dumps({"id": job.id}))
                    return
                job = found
    yield _event("status", job.model_dump_json())


def _event(name: str, data: str) -> str:
    return f"event: {name}\ndata: {data}\n\n"
