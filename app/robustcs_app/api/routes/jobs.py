"""Submitting jobs and following them."""

from __future__ import annotations

import contextlib
import json
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response

from robustcs.pipeline.describe import as_trace
from robustcs.schema.job import Job, JobPage, JobStatus, JobWithResult
from robustcs.schema.result import Result
from robustcs_app.api import events, openapi, results
from robustcs_app.api.intake import actions, upload
from robustcs_app.api.problems import Problem, documented
from robustcs_app.api.service import LIGHT_BYTES, Caller, TheCaller, in_thread, service_of
from robustcs_app.api.waiting import Prefer, can_wait, wait_for_end, wait_seconds
from robustcs_worker.database import UNAVAILABLE

router = APIRouter(tags=["Jobs"], responses=documented(401, 403, 422, 503))
IdempotencyKey = Annotated[
    str | None,
    Header(max_length=255, description="A repeat with the same key gives the same job."),
]
_NO_JOB = "there is no such job; it may have expired or been deleted"


@router.post(
    "/reconstruct",
    status_code=202,
    response_model=Job,
    response_description="The job is queued; `Location` is its address.",
    responses={200: openapi.ENDED_IN_TIME, **documented(*openapi.UPLOAD_REFUSALS, 429)},
    openapi_extra=openapi.RECONSTRUCT_BODY,
)
async def reconstruct(
    request: Request,
    caller: TheCaller,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Recover x from y = A x + e. The request is checked and queued as a job."""
    if service_of(request).draining:
        raise Problem(503, "the server is stopping")
    key, length = idempotency_key or None, upload.declared_length(request)
    if length is None or length > LIGHT_BYTES:
        await in_thread(caller.jobs.check_place, key, caller.settings.terms)
    job = await upload.process(request, actions.submit, caller, key)
    request.state.job_id, reply = job.id, None
    # The job is accepted now, so whatever goes wrong with waiting, the answer is 202.
    if (seconds := wait_seconds(prefer, caller)) and can_wait(request):
        with contextlib.suppress(UNAVAILABLE, Problem):
            job = await wait_for_end(request, caller, job.id, seconds) or job
            if job.done:
                reply = await _with_result(request, caller, job)
                reply.headers["Preference-Applied"] = f"wait={seconds:g}"
    reply = reply or _json(job, 202)
    reply.headers["Location"] = f"/jobs/{job.id}"
    return reply


@router.get("/jobs")
async def list_jobs(
    caller: TheCaller,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$")] = None,
    status: JobStatus | None = None,
) -> JobPage:
    """The caller's jobs, newest first. Pass a page's `next` as `cursor` for the one after."""
    return await in_thread(caller.jobs.page, limit, cursor, status)


@router.get("/jobs/{id}", response_model=Job, responses=documented(404))
async def get_job(request: Request, caller: TheCaller, id: str, prefer: Prefer = None) -> Response:
    """The job, without its result."""
    job = await _find(request, caller, id)
    if not job.done and (seconds := wait_seconds(prefer, caller)):
        _check_room_to_wait(request, caller)
        job = _found(await wait_for_end(request, caller, id, seconds))
    return _json(job)


@router.get(
    "/jobs/{id}/events",
    response_class=events.EventStream,
    responses={200: openapi.EVENTS, **documented(404)},
)
async def get_events(request: Request, caller: TheCaller, id: str) -> Response:
    """Server-sent events, each with the job as its data: `progress`, then one `status`."""
    job = await _find(request, caller, id)
    if not job.done:
        _check_room_to_wait(request, caller)
    return events.EventStream(events.of_job(service_of(request), caller, job))


@router.get(
    "/jobs/{id}/result",
    response_model=Result,
    responses={200: openapi.RESULT_FORMS, **documented(404, 409)},
)
async def get_result(
    request: Request,
    caller: TheCaller,
    id: str,
    format: Annotated[results.Download | None, Query(description="A file to save.")] = None,
) -> Response:
    """The result, as JSON, or by `Accept` as a .npz file or x alone as a .npy file."""
    job = await _find(request, caller, id)
    if job.status != "succeeded":
        reason = f": {job.error.detail}" if job.error else ""
        raise Problem(409, f"the job has no result, as its status is {job.status}{reason}")
    stored = await _stored_result(caller, job)
    if format is None:
        return await results.as_reply(request, stored)
    return await results.as_download(request, stored, job, format)


@router.get(
    "/jobs/{id}/trace", response_model=dict[str, list[float | None]], responses=documented(404)
)
async def get_trace(
    request: Request,
    caller: TheCaller,
    id: str,
    start: Annotated[int, Query(ge=0, description="Leave out this many records.")] = 0,
) -> Response:
    """Lists of equal length: `iteration`, `objective`, `seconds` and the method's own."""
    job = await _find(request, caller, id)
    content = await in_thread(lambda: json.dumps(as_trace(caller.jobs.trace(job)[start:])))
    return Response(content, media_type=results.JSON)


@router.post("/jobs/{id}/cancel", response_model=Job, responses=documented(404))
async def cancel_job(request: Request, caller: TheCaller, id: str) -> Response:
    """Stop the job. One that has ended stays as it is."""
    job = _found(await in_thread(caller.jobs.cancel, id))
    request.state.job_id = job.id
    return _json(job)


@router.delete("/jobs/{id}", status_code=204, responses=documented(404))
async def delete_job(request: Request, caller: TheCaller, id: str) -> None:
    """Stop the job and erase all that is stored of it."""
    if not await in_thread(caller.jobs.delete, id):
        raise Problem(404, _NO_JOB)
    request.state.job_id = id


def _check_room_to_wait(request: Request, caller: Caller) -> None:
    if not can_wait(request):
        detail = f"the limit of {caller.settings.max_long_polls} open long polls is reached"
        raise Problem(503, detail, "max_long_polls")


def _found(job: Job | None) -> Job:
    if job is None:
        raise Problem(404, _NO_JOB)
    return job


async def _find(request: Request, caller: Caller, job_id: str) -> Job:
    job = _found(await in_thread(caller.jobs.get, job_id))
    request.state.job_id = job.id
    return job


async def _stored_result(caller: Caller, job: Job) -> bytearray:
    if (stored := await in_thread(caller.jobs.result, job)) is None:
        raise Problem(404, _NO_JOB)
    return stored


async def _with_result(request: Request, caller: Caller, job: Job) -> Response:
    if job.status != "succeeded":
        return _json(JobWithResult(**dict(job)))
    return await results.as_reply(request, await _stored_result(caller, job), job)


def _json(job: Job, status: int = 200) -> Response:
    return Response(job.model_dump_json(), status, media_type=results.JSON)
