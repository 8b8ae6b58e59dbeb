"""The calls of a client, written once for the sync and the async one."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, TypeAdapter

from robustcs.client.jobs import JOB, WATCHED_POLL, JobFlows, abandon, deadline_after, route
from robustcs.client.link import Call, Flow, Link
from robustcs.client.mapping import Spread, problems
from robustcs.client.messages import reconstruct_request, sensing, validated
from robustcs.client.progress import Bar, Watcher, watching
from robustcs.client.submitting import Submitter
from robustcs.errors import InputError
from robustcs.schema.binary import pack
from robustcs.schema.catalogue import AlgorithmInfo, Health
from robustcs.schema.job import Job, JobPage, JobStatus
from robustcs.schema.noise import NoiseEstimate, NoiseMethod, NoiseRequest
from robustcs.schema.operators import StoredSpec
from robustcs.schema.request import OperatorRequest
from robustcs.schema.result import Result

Handle = TypeVar("Handle", bound=JobFlows)
Params = Mapping[str, Any] | BaseModel | None

_PAGE, _NOISE, _HEALTH = TypeAdapter(JobPage), TypeAdapter(NoiseEstimate), TypeAdapter(Health)
_ALGORITHMS = TypeAdapter(list[AlgorithmInfo])
_FIRST_WAIT = 2.0  # seconds; until the answer brings the job's id, Ctrl-C cannot cancel it
_PAGE_SIZE = 100


class ClientFlows(Generic[Handle]):
    """What both clients do."""

    _http: Any

    def __init__(self, link: Link, handle: type[Handle], store_repeats: bool) -> None:
        self._link, self._handle, self._submitter = link, handle, Submitter(link, store_repeats)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._link.url.copy_with(userinfo=b'')}>"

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
        diagnostics: bool = True,
        time_limit: float | None = None,
        timeout: float | None = None,
        progress: bool | Watcher = False,
        idempotency_key: str | None = None,
    ) -> Flow[Result]:
        """Submit a problem and wait for its result. The arguments are those of `solve`, and:

        Args:
            timeout: Seconds to wait before a JobTimeoutError, which leaves the job running.
            progress: True for a bar, or a function to call with the job as it goes on.
            idempotency_key: Makes a repeat of this call, even by another process, the same job.

        An interruption cancels the job, unless it has a key of the caller's to be found by.
        """
        request = reconstruct_request(
            A,
            y,
            params,
            basis,
            shape,
            algorithm=algorithm,
            x0=x0,
            time_limit=time_limit,
            sigma=sigma,
            names=names,
            diagnostics=diagnostics,
        )
        deadline, wait = deadline_after(timeout), WATCHED_POLL if progress else _FIRST_WAIT
        call = Call("POST", "/reconstruct", wait=wait, deadline=deadline)
        with watching(progress) as watcher:
            accepted = yield from self._submitter.submit(request, call, idempotency_key)
            job = JobFlows(self._link, accepted)
            try:
                yield from job.until_done(deadline, watcher)
            except (Exception, GeneratorExit):
                raise
            except BaseException:
                yield from abandon(self._link, [] if idempotency_key else [job])
                raise
        return accepted.result or (yield from job._result())

    def _submit(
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
        diagnostics: bool = True,
        time_limit: float | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[Handle]:
        """Queue a problem and return at once. The arguments are those of `reconstruct`."""
        request = reconstruct_request(
            A,
            y,
            params,
            basis,
            shape,
            algorithm=algorithm,
            x0=x0,
            time_limit=time_limit,
            sigma=sigma,
            names=names,
            diagnostics=diagnostics,
        )
        call = Call("POST", "/reconstruct")
        accepted = yield from self._submitter.submit(request, call, idempotency_key)
        return self._handle(self._link, accepted, self._http)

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
            shared: `basis`, `shape`, `x0` and `time_limit`, for every job.
        """
        if max_in_flight < 1:
            raise InputError("/max_in_flight", "max_in_flight must be at least 1")
        shared |= {"algorithm": algorithm, "params": params}
        jobs = (shared | own for own in problems(A, ys))
        total, deadline = operator.length_hint(A if ys is None else ys), deadline_after(timeout)
        with Bar() if progress else nullcontext() as bar:
            spread = Spread(self._link, self._submitter, deadline, return_exceptions, bar)
            return (yield from spread.run(jobs, max_in_flight, ys is not None, total))

    def _job(self, job_id: str) -> Flow[Handle]:
        """The job with this id, such as one that another process submitted."""
        info = yield from self._link.fetch(Call("GET", route("jobs", job_id)), JOB)
        return self._handle(self._link, info, self._http)

    def _jobs(self, limit: int | None = 100, *, status: JobStatus | None = None) -> Flow[list[Job]]:
        """This key's jobs, newest first; all of them if `limit` is None."""
        found: list[Job] = []
        query: dict[str, Any] = {"status": status} if status else {}
        while limit is None or len(found) < limit:
            query["limit"] = _PAGE_SIZE if limit is None else min(_PAGE_SIZE, limit - len(found))
            page = yield from self._link.fetch(Call("GET", "/jobs", query=query), _PAGE)
            found += page.jobs
            if page.next is None:
                break
            query["cursor"] = page.next
        return found

    def _estimate_noise(
        self, samples: Any, method: NoiseMethod = "ml", *, delta: float | None = None
    ) -> Flow[NoiseEstimate]:
        """Fit noise laws to samples on the server, as `robustcs.estimate_noise` does here."""
        request = validated(NoiseRequest, samples=samples, method=method, delta=delta)
        body = yield partial(pack, request)
        return (yield from self._link.fetch(Call("POST", "/noise/estimate", body), _NOISE))

    def _store_operator(self, A: Any) -> Flow[StoredSpec]:
        """Upload a dense or sparse matrix once. What comes back stands for A in later calls."""
        request = validated(OperatorRequest, **sensing(A))
        return (yield from self._submitter.store(request, Call("POST", "/operators")))

    def _delete_operator(self, stored: StoredSpec | str) -> Flow[None]:
        """Erase a stored matrix, given its spec or its id."""
        identifier = stored.id if isinstance(stored, StoredSpec) else stored
        yield from self._link.send(Call("DELETE", route("operators", identifier)))

    def _algorithms(self) -> Flow[list[AlgorithmInfo]]:
        """The server's algorithms, each with the JSON Schema of its parameters."""
        return (yield from self._link.fetch(Call("GET", "/algorithms"), _ALGORITHMS))

    def _health(self) -> Flow[Health]:
        """The version of a server that is alive. It is asked once, with no retry."""
        return (yield from self._link.fetch(Call("GET", "/healthz", deadline=0), _HEALTH))
