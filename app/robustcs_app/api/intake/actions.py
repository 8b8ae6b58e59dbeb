"""What each POST does with its body. These run in a thread or in a helper process."""

from __future__ import annotations

from functools import partial
from typing import Any, NoReturn

from robustcs.errors import InputError, pointer
from robustcs.noise import estimate_noise
from robustcs.operators.build import build_operator
from robustcs.operators.matrices import LazyMatrix, Matrix
from robustcs.pipeline.memory import estimated_bytes
from robustcs.pipeline.task import Task
from robustcs.schema.binary import pack
from robustcs.schema.catalogue import StoredOperatorInfo
from robustcs.schema.job import Job
from robustcs.schema.noise import NoiseEstimate, NoiseRequest
from robustcs.schema.operators import stored_ids
from robustcs.schema.request import OperatorRequest, ReconstructRequest
from robustcs_app.api.intake.decoding import decode
from robustcs_app.api.intake.upload import Upload
from robustcs_app.api.problems import Problem, size
from robustcs_app.api.service import Caller
from robustcs_app.settings import Settings
from robustcs_worker.jobs import Submission
from robustcs_worker.request import as_task

_MAX_PARAMETER_VALUES = 100_000
_USUAL_ITERATIONS = 100


def submit(upload: Upload, caller: Caller, idempotency_key: str | None) -> Job:
    """Check a request and queue it."""
    settings = caller.settings
    request, notes = decode(upload, ReconstructRequest, settings)
    params, time_limit = request.params or {}, request.time_limit or settings.max_job_seconds
    _check_effort(params, time_limit, settings)
    task = as_task(request, partial(_stand_in, caller))
    _check_memory(estimated_bytes(task), settings)
    if task.params.max_iter > settings.max_iterations:  # the algorithm's default
        params = params | {"max_iter": settings.max_iterations}
    submission = Submission(
        data=pack(dict(request) | {"params": params, "notes": notes}),
        algorithm=task.algorithm.name,
        time_limit=time_limit,
        is_long=min(_guess_seconds(task), time_limit) > settings.short_job_seconds,
        operators=sorted(set(stored_ids(request.operator))) if request.operator else [],
        request_id=caller.request_id,
        idempotency_key=idempotency_key,
    )
    return caller.jobs.submit(submission, settings.terms)


def store_operator(upload: Upload, caller: Caller) -> StoredOperatorInfo:
    """Check a matrix and keep it."""
    request, _ = decode(upload, OperatorRequest, caller.settings)
    if request.operator and any(stored_ids(request.operator)):
        raise InputError("/operator", "a stored operator cannot refer to another")
    if not isinstance(matrix := build_operator(request.sensing, None, None), Matrix):
        detail = "only a dense or sparse matrix can be stored; send this spec with each request"
        raise InputError("/operator", detail)
    _check_memory(matrix.nbytes, caller.settings)
    return caller.operators.store(request, matrix, caller.settings.terms)


def describe_noise(upload: Upload, caller: Caller) -> NoiseEstimate:
    """Fit the samples."""
    request, notes = decode(upload, NoiseRequest, caller.settings)
    fit = estimate_noise(request.samples, request.method, delta=request.delta)
    return fit.model_copy(update={"warnings": [*notes, *fit.warnings]})


def _check_effort(params: dict[str, Any], time_limit: float, settings: Settings) -> None:
    asked, most = params.get("max_iter"), settings.max_iterations
    if isinstance(asked, int | float) and asked > most:
        detail = f"params.max_iter is above the limit of {most} iterations"
        raise Problem(422, detail, "max_iterations", "/params/max_iter")
    if time_limit > settings.max_job_seconds:
        detail = f"time_limit is {time_limit:g} s but the limit is {settings.max_job_seconds:g} s"
        raise Problem(422, detail, "max_job_seconds", "/time_limit")
    for name, value in params.items():
        count = len(value) if isinstance(value, list) else getattr(value, "size", 1)
        if count > _MAX_PARAMETER_VALUES:
            detail = f"params.{name[:60]} has more than {_MAX_PARAMETER_VALUES} values"
            raise InputError(pointer("params", name[:60]), detail)


def _check_memory(needed: int, settings: Settings) -> None:
    if needed > (limit := settings.max_memory_bytes):
        detail = f"this needs an estimated {size(needed)} but the memory limit is {size(limit)}"
        raise Problem(422, detail, "max_memory_bytes")


def _guess_seconds(task: Task) -> float:
    """Right to a factor of ten or so. A worker corrects a guess that was too low."""
    (m, signals), params = task.y.shape, task.params
    iterations = min(params.max_iter, _USUAL_ITERATIONS) if params.tol else params.max_iter
    touched = max(task.A.nbytes / 8, 50 * (m + task.unknowns))
    return float(signals * iterations * (5e-5 + 2e-9 * touched))


class _StandIn(LazyMatrix):
    """The outline of a stored matrix, which is all that checking a request needs."""

    def __init__(self, info: StoredOperatorInfo) -> None:
        super().__init__(info.shape, info.complex, self._never)
        self._bytes = info.bytes

    @property
    def nbytes(self) -> int:
        return self._bytes

    def _never(self) -> NoReturn:
        raise AssertionError("checking a request does not read the entries of A")


def _stand_in(caller: Caller, operator_id: str) -> Matrix:
    if (info := caller.operators.get(operator_id)) is None:
        raise KeyError(operator_id)
    return _StandIn(info)
