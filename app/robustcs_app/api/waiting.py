"""`Prefer: wait=N`, as in RFC 7240."""

from __future__ import annotations

import asyncio
import contextlib
import re
import time
from typing import Annotated

from fastapi import Header, Request

from robustcs.schema.job import Job
from robustcs_app.api.service import Caller, in_thread, service_of

Prefer = Annotated[
    str | None,
    Header(description="`wait=N`: answer when the job ends, or after N seconds."),
]
"""For the OpenAPI document. FastAPI reads one line of a header, so `wait_seconds` reads its own."""
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_PREFERENCE = re.compile(rf'(?:{_QUOTED}|[^,"])+')
# Earlier versions of the SDK send fractions of a second.
_WAIT = re.compile(r'\s*wait\s*=\s*("?)(\d+(?:\.\d+)?)\1\s*(?:;|$)', re.IGNORECASE | re.ASCII)
_LOOK_AGAIN = 1.0


def wait_seconds(request: Request) -> float:
    """The first wait on any `Prefer` line, within the limit. What is not understood is ignored."""
    lines = request.headers.getlist("prefer")
    waits = (_WAIT.match(one) for line in lines for one in _PREFERENCE.findall(line[:2000]))
    asked = next(filter(None, waits), None)
    return min(float(asked[2]), service_of(request).settings.max_wait_seconds) if asked else 0.0


def can_wait(request: Request) -> bool:
    """Whether there is room for another long poll."""
    service = service_of(request)
    return service.watcher.open_polls < service.settings.max_long_polls


async def wait_for_end(request: Request, caller: Caller, job_id: str, seconds: float) -> Job | None:
    """The job once it has ended or the time is up; None if it is gone."""
    service, deadline = service_of(request), time.monotonic() + seconds
    with service.watcher.ending(job_id) as ended:
        while True:
            job = await in_thread(caller.jobs.get, job_id)
            left = deadline - time.monotonic()
            if job is None or job.done or left <= 0 or service.closing:
                return job
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(min(left, _LOOK_AGAIN)):
                    await ended.wait()
            if not ended.is_set() and await request.is_disconnected():
                deadline = 0.0
            ended.clear()
