"""One job, inside the process that solves it: load, solve, store."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from typing import TypeVar

import numpy as np
import scipy.fft
from threadpoolctl import threadpool_info, threadpool_limits

from robustcs.errors import InputError
from robustcs.operators.base import Operator
from robustcs.optimise.driver import Controls
from robustcs.schema.binary import pack, unpack
from robustcs.schema.job import JobError
from robustcs.schema.problem import FieldError
from robustcs.schema.request import CleanRequest, ReconstructRequest
from robustcs.solve import solve
from robustcs_worker.connection import explain
from robustcs_worker.database import UNAVAILABLE
from robustcs_worker.lease import Lease
from robustcs_worker.logs import log
from robustcs_worker.operators import Operators
from robustcs_worker.request import CLEAN, Request, Work, as_asked, as_work
from robustcs_worker.settings import WorkerSettings
from robustcs_worker.trace import TraceWriter

T = TypeVar("T")
Cache = dict[tuple[str, str], Operator]
"""The stored operators of the latest job, by owner and id, with all that was derived from them."""
Tell = Callable[[str], None]
"""Lets the worker know what the job is doing: one of the states below."""
SOLVING, MOVING, WAITING = "solving", "moving data", "waiting: "  # the cause follows the last


@cache
def prepare() -> int:
    """Warm up, once for all the processes forked afterwards; the threads that a job may use.

    BLAS is left with one thread, since forking after threaded BLAS can hang.
    """
    pools = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    threadpool_limits(1, "blas")
    rng = np.random.default_rng(0)
    A = rng.standard_normal((24, 32))
    solve(A, A[:, 0] + 0.01 * rng.standard_cauchy(24), params={"max_iter": 5})
    return int(max(pools, default=os.cpu_count() or 1))


def run_job(lease: Lease, settings: WorkerSettings, operators: Cache, tell: Tell) -> bool:
    """Solve the job and store its outcome, waiting for Redis meanwhile; whether it succeeded."""
    started, labels = time.perf_counter(), lease.labels
    try:
        if (loaded := _patiently(partial(_load, lease, operators), tell)) is None:
            return False
        request, work, notes = loaded
        trace = TraceWriter(lease.report, settings.max_trace_length, work.max_iter)
        with _threads(lease, settings, tell) if work.is_large else nullcontext():
            tell(SOLVING)
            result = as_asked(work.run(Controls(lease.time_limit, trace.add)), request)
        result.warnings = [*notes, *result.warnings]
        result.job_id = lease.record["id"]
        store = partial(lease.succeed, pack(result), trace.close())
        event, labels["stop_reason"] = "job succeeded", result.stop_reason
    except Exception as error:
        failure = _explain(error, lease)
        store = partial(lease.fail, failure)
        event, labels["code"] = "job failed", failure.code
    tell(MOVING)
    _patiently(store, tell)
    log(event, **labels, seconds=round(time.perf_counter() - started, 4))
    return "code" not in labels


def _load(lease: Lease, cached: Cache) -> tuple[Request, Work, list[str]] | None:
    owner = lease.record["owner"]
    for unused in cached.keys() - {(owner, name) for name in lease.record["operators"].split()}:
        del cached[unused]

    def resolve(operator_id: str) -> Operator:
        if (owner, operator_id) not in cached:
            cached[owner, operator_id] = Operators(lease.database, owner).load(operator_id)
        return cached[owner, operator_id]

    if (data := lease.load_input()) is None:
        return None
    fields = unpack(data)
    notes = fields.pop("notes")
    model = CleanRequest if lease.record["algorithm"] == CLEAN else ReconstructRequest
    request = model.model_validate(fields)
    return request, as_work(request, resolve), notes


@contextmanager
def _threads(lease: Lease, settings: WorkerSettings, tell: Tell) -> Iterator[None]:
    """A large job has its share of the cores: all of them, when it is alone."""
    threads = max(1, (settings.threads or prepare()) // (1 + _patiently(lease.rivals, tell)))
    log("job is large", **lease.labels, threads=threads)
    with threadpool_limits(threads, "blas"), scipy.fft.set_workers(threads):
        yield


def _explain(error: Exception, lease: Lease) -> JobError:
    if isinstance(error, InputError):
        faults = [FieldError(**fault._asdict()) for fault in error.errors]
        return JobError(code="input", detail=str(error), errors=faults)
    if isinstance(error, MemoryError):
        return JobError(code="memory_limit", detail="the worker's host ran out of memory")
    log("solver error", error=True, **lease.labels)
    detail = f"the solver failed with {type(error).__name__}; the worker's log has the details"
    return JobError(code="solver", detail=detail)


def _patiently(action: Callable[[], T], tell: Tell) -> T:
    pause = 0.0
    while True:
        try:
            done = action()
        except UNAVAILABLE as error:
            if not pause:
                log("job waits for Redis", logging.WARNING, cause=str(error)[-300:])
            tell(WAITING + explain(error))
            pause = min(2 * pause + 0.05, 1.0)
            time.sleep(pause)
        else:
            if pause:
                tell(MOVING)
            return done
