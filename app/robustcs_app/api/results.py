"""A stored result in the form that the client asks for."""

from __future__ import annotations

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from robustcs.schema.arrays import to_npy
from robustcs.schema.binary import NPY, NPZ, pack, unpack
from robustcs.schema.job import Job, JobWithResult
from robustcs.schema.result import Result
from robustcs_app.api.service import LIGHT_BYTES, in_thread, service_of
from robustcs_worker.database import Value

JSON = "application/json"
_SYNONYMS = {
    JSON: JSON,
    NPZ: NPZ,
    NPY: NPY,
    "application/npz": NPZ,
    "application/npy": NPY,
    "application/octet-stream": NPZ,
}


def preferred(request: Request) -> str:
    """The media type that `Accept` ranks highest; JSON if it names none of ours."""
    ranked = []
    for entry in request.headers.get("accept", "").lower().split(","):
        name, *options = (part.strip() for part in entry.split(";"))
        weight = next((option[2:] for option in options if option.startswith("q=")), "1")
        if name in _SYNONYMS and weight.strip("0."):
            ranked.append((weight.rstrip("0."), _SYNONYMS[name]))  # weights sort as text
    return max(ranked, key=lambda entry: entry[0], default=("", JSON))[1]


def as_stored(value: Value) -> Response:
    """The .npz file, passed on as it is read, so that the API never holds a large one."""
    headers = {"Vary": "Accept", "Content-Length": str(value.size)}
    return StreamingResponse(value.pieces, headers=headers, media_type=NPZ)


async def as_reply(request: Request, stored: bytearray, job: Job | None = None) -> Response:
    """The result by `Accept`; inside its job, if one is given. Alone, a .npz is `as_stored`."""
    media_type = preferred(request)
    if job is not None and media_type == NPY:
        media_type = JSON
    heavy = media_type == JSON and len(stored) > LIGHT_BYTES
    run = service_of(request).apart if heavy else in_thread
    content = await run(_encode, stored, job, media_type)
    return Response(content, media_type=media_type, headers={"Vary": "Accept"})


def _encode(stored: bytearray, job: Job | None, media_type: str) -> bytes:
    if job is not None and media_type == NPZ:
        return pack(job.model_dump(mode="json") | {"result": unpack(stored)})
    if media_type == NPY:
        return to_npy(unpack(stored)["x"])
    result = Result.model_validate(unpack(stored))
    message = result if job is None else JobWithResult(**dict(job), result=result)
    return message.model_dump_json().encode()
