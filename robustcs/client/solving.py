"""The calls that make jobs, written once for the sync and the async client."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, Generic, TypeVar, Unpack

from pydantic import BaseModel

from robustcs.client import specs
from robustcs.client.jobs import JobFlows, abandon, deadline_after
from robustcs.client.link import Call, Flow, Link
from robustcs.client.mapping import Spread, problems
from robustcs.client.messages import JobOptions, clean_request, reconstruct_request
from robustcs.client.progress import Bar, Watcher, watching
from robustcs.client.submitting import Submitter
from robustcs.errors import InputError
from robustcs.schema.result import Result

Handle = TypeVar("Handle", bound=JobFlows)
Params = Mapping[str, Any] | BaseModel | None

_FIRST_WAIT = 2  # seconds; until the answer brings the job's id, Ctrl-C cannot cancel it


class SolveFlows(Generic[Handle]):
    """Submitting problems and recordings."""

    _http: Any

    def __init__(self, link: Link, handle: type[Handle], store_repeats: bool) -> None:
        self._link, self._handle, self._submitter = link, handle, Submitter(link, store_repeats)

    def _reconstruct(
        self,
        A: Any,
        y: Any,
        algorithm: str = "auto",
        params: Params = None,
        *,
        basis: Any = None,
        shape: int | Sequence[int] | None = None,
        x0: Any = None,
        sigma: Any = None,
        names: Sequence[str] | None = None,
        intercept: bool | None = None,
        real: bool = False,
        diagnostics: bool = True,
        time_limit: float | None = None,
        timeout: float | None = None,
        progress: bool | Watcher = False,
        idempotency_key: str | None = None,
        **options: Unpack[JobOptions],
    ) -> Flow[Result]:
        """Submit a problem and wait for its result. The arguments are those of `solve`, and:

        Args:
            timeout: Seconds to wait before a JobTimeoutError, which leaves the job running.
            progress: True for a bar, or a function to call with the job as it goes on.
            idempotency_key: Makes a repeat of this call, even by another process, the same job.
            options: `label`, to find the job by; `keep_seconds`, for which the server keeps it;
                `arrays`, the names of those that the result is to have beside x.

        Unless the job has a key of the caller's to be found by, an interruption cancels it, and a
        server that is short of memory may erase it once its result is here.
        """
        fields = {"algorithm": algorithm, "x0": x0, "sigma": sigma, "names": names, "real": real}
        fields |= {"intercept": intercept, "diagnostics": diagnostics, "time_limit": time_limit}
        request = reconstruct_request(A, y, params, basis, shape, **fields, **options)
        return (yield from self._finish(request, timeout, progress, idempotency_key))

    def _submit(
        self,
        /,
        A: Any,
        y: Any,
        algorithm: str = "auto",
        params: Params = None,
        *,
        idempotency_key: str | None = None,
        **arguments: Any,
    ) -> Flow[Handle]:
        """Queue a problem and return at once.

        The arguments are those of `reconstruct`, without `timeout` and `progress`.
        """
        request = reconstruct_request(A, y, params, algorithm=algorithm, **arguments)
        return (yield from self._queue(request, idempotency_key))

    def _clean(
        self,
        y: Any,
        shape: int | Sequence[int] | None = None,
        denoise: bool = False,
        *,
        time_limit: float | None = None,
        timeout: float | None = None,
        progress: bool | Watcher = False,
        idempotency_key: str | None = None,
        **options: Unpack[JobOptions],
    ) -> Flow[Result]:
        """Mend a recording as `robustcs.clean` does, and wait for it as `reconstruct` does."""
        request = clean_request(y, shape, denoise=denoise, time_limit=time_limit, **options)
        return (yield from self._finish(request, timeout, progress, idempotency_key))

    def _submit_clean(
        self,
        y: Any,
        shape: int | Sequence[int] | None = None,
        denoise: bool = False,
        *,
        time_limit: float | None = None,
        idempotency_key: str | None = None,
        **options: Unpack[JobOptions],
    ) -> Flow[Handle]:
        """Queue a recording and return at once. The arguments are those of `clean`."""
        request = clean_request(y, shape, denoise=denoise, time_limit=time_limit, **options)
        return (yield from self._queue(request, idempotency_key))

    def _map(
        self,
        /,
        A: Any,
        ys: Iterable[Any] | None = None,
        algorithm: str = "auto",
        params: Params = None,
        *,
        timeout: float | None = None,
        progress: bool = False,
        max_in_flight: int = 64,
        return_exceptions: bool = False,
        **shared: Any,
    ) -> Flow[list[Result]]:
        """Solve many problems as separate jobs, over all workers; the results are in order.

        Args:
            A: The matrix of every y. Without `ys`, the problems: (A, y) pairs, or dicts of the
                arguments of `solve`.
            ys: The measurements of each job. An array gives one job a row.
            timeout: Seconds for the whole call.
            max_in_flight: The most jobs that are submitted and not yet collected.
            return_exceptions: Put a job's error in its place, and do not raise it.
            shared: Arguments of `submit` for every job, such as `basis`, `shape` and `label`.
        """
        if max_in_flight < 1:
            raise InputError("/max_in_flight", "max_in_flight must be at least 1")
        shared |= {"algorithm": algorithm, "params": params}
        jobs = (shared | own for own in problems(A, ys))
        total, deadline = operator.length_hint(A if ys is None else ys), deadline_after(timeout)
        with Bar() if progress else nullcontext() as bar:
            spread = Spread(self._link, self._submitter, deadline, return_exceptions, bar)
            return (yield from spread.run(jobs, max_in_flight, ys is not None, total))

    def _queue(self, request: specs.JobRequest, key: str | None) -> Flow[Handle]:
        accepted = yield from self._submitter.submit(request, Call("POST", _path(request)), key)
        return self._handle(self._link, accepted, self._http)

    def _finish(
        self,
        request: specs.JobRequest,
        timeout: float | None,
        progress: bool | Watcher,
        key: str | None,
    ) -> Flow[Result]:
        deadline, wait = deadline_after(timeout), 0 if progress else _FIRST_WAIT
        query = None if key else {"collect": True}
        call = Call("POST", _path(request), query=query, wait=wait, deadline=deadline)
        with watching(progress) as watcher:
            accepted = yield from self._submitter.submit(request, call, key)
            job = JobFlows(self._link, accepted)
            try:
                yield from job.until_done(deadline, watcher)
            except (Exception, GeneratorExit):
                raise
            except BaseException:
                yield from abandon(self._link, [] if key else [job])
                raise
        return accepted.result or (yield from job._result() if key else job.collect())


def _path(request: specs.JobRequest) -> str:
    return "/clean" if isinstance(request, specs.CleanRequest) else "/reconstruct"
