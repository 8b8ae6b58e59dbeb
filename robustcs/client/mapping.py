"""Many jobs at once: enough are kept queued to busy every worker, and results stay in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from robustcs.client.errors import (
    JobCancelledError,
    JobFailedError,
    RequestTooLargeError,
    UnavailableError,
    is_full,
)
from robustcs.client.jobs import JobFlows, abandon
from robustcs.client.link import Call, Flow, Link
from robustcs.client.messages import fingerprint, reconstruct_request
from robustcs.client.progress import Bar
from robustcs.client.submitting import Submitter
from robustcs.errors import InputError, RobustCSError
from robustcs.schema.result import Result

_OF_ONE_JOB = (InputError, RequestTooLargeError, JobFailedError, JobCancelledError)


def problems(A: Any, ys: Iterable[Any] | None) -> Iterator[dict[str, Any]]:
    """Each job's own arguments."""
    if ys is not None:
        yield from ({"A": A, "y": y} for y in ys)
        return
    for item in A:
        if isinstance(item, tuple | list) and len(item) == 2:
            yield {"A": item[0], "y": item[1]}
        elif isinstance(item, Mapping) and "y" in item and {"A", "operator"} & item.keys():
            yield {"A" if name == "operator" else name: value for name, value in item.items()}
        else:
            raise InputError(
                "", "map takes A and a list of y, or a list of (A, y), or dicts with A and y"
            )


class Spread:
    """One call of `map`."""

    def __init__(
        self, link: Link, submitter: Submitter, deadline: float, keep_errors: bool, bar: Bar | None
    ) -> None:
        self._link, self._submitter, self._deadline = link, submitter, deadline
        self._keep_errors, self._bar = keep_errors, bar
        self._pending: deque[tuple[int, JobFlows]] = deque()
        self._outcomes: dict[int, Result | RobustCSError] = {}
        self._mark: bytes | None = None

    def run(
        self, jobs: Iterable[dict[str, Any]], window: int, one_matrix: bool, total: int
    ) -> Flow[list[Any]]:
        """Each job's result. Whatever ends the call early cancels the jobs that are left."""
        try:
            for index, arguments in enumerate(jobs):
                if len(self._pending) >= window:
                    yield from self._collect(total)
                try:
                    yield from self._submit(index, arguments, one_matrix, total)
                except _OF_ONE_JOB as error:
                    self._fail(index, error)
            while self._pending:
                yield from self._collect(total)
        except GeneratorExit:
            raise
        except BaseException:
            yield from abandon(self._link, [job for _, job in reversed(self._pending)])
            raise
        return [outcome for _, outcome in sorted(self._outcomes.items())]

    def _submit(
        self, index: int, arguments: dict[str, Any], one_matrix: bool, total: int
    ) -> Flow[None]:
        request = reconstruct_request(**arguments)
        if one_matrix and self._mark is None:
            self._mark = yield partial(fingerprint, request)
        while True:
            # A full server makes room as our own jobs are collected, however long they take.
            waits = bool(self._pending)
            call = Call("POST", "/reconstruct", deadline=self._deadline, needs_room=waits)
            try:
                job = yield from self._submitter.submit(request, call, mark=self._mark)
            except UnavailableError as error:
                if not (waits and is_full(error)):
                    raise
                yield from self._collect(total)
            else:
                self._pending.append((index, JobFlows(self._link, job)))
                return

    def _collect(self, total: int) -> Flow[None]:
        index, job = self._pending[0]
        try:
            yield from job.until_done(self._deadline, None)
            self._outcomes[index] = yield from job.collect()
        except _OF_ONE_JOB as error:
            self._fail(index, error)
        self._pending.popleft()
        if self._bar:
            done = len(self._outcomes)
            self._bar.show(f"{done} of {total or '?'} jobs", done / total if total else None)

    def _fail(self, index: int, error: RobustCSError) -> None:
        if not self._keep_errors:
            if not getattr(error, "__notes__", None):
                error.add_note(f"This is job {index} of the map, counted from 0.")
            raise error
        self._outcomes[index] = error
