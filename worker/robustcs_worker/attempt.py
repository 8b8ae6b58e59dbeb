"""Watching over one running job: its lease, its limits and the life of its process."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from functools import partial

from robustcs.schema.job import JobError
from robustcs_worker.lease import Lease
from robustcs_worker.logs import log
from robustcs_worker.process import SolverProcess
from robustcs_worker.settings import MIB, WorkerSettings, variable

TICK = 0.1
_OVERRUN = 60.0  # seconds past its time limit for a solve to end its iteration and describe it


class Attempt:
    """A job under way in a solver process."""

    def __init__(self, lease: Lease, process: SolverProcess, settings: WorkerSettings) -> None:
        self.process, self._lease, self._settings = process, lease, settings
        self._checked = time.monotonic()
        self._verdict: Callable[[], None] | None = None
        process.start(lease)
        log("job started", **lease.labels, algorithm=lease.record["algorithm"], process=process.pid)

    @property
    def stopped(self) -> bool:
        """Whether the process is gone, and only the telling of Redis is left."""
        return self._verdict is not None

    def watch(self) -> bool:
        """Act on what has happened; True when all is over. Call it again if Redis was away."""
        if not self.stopped:
            alive = self.process.update()
            if self.process.finished:
                return True
            if not alive:
                cause = self.process.kill()
                self._stop("job crashed", partial(self._lease.crash, cause), cause)
            elif time.monotonic() - self._checked >= TICK:
                self._checked = time.monotonic()
                self._enforce_limits()
        if self._verdict is not None:
            self._verdict()
        return self.stopped

    def hand_back(self, *, as_long: bool = False) -> None:
        """Stop the job so that it can be run afresh, here or elsewhere."""
        if not self.stopped:
            event = "job moved to the long queue" if as_long else "job handed back"
            self._stop(event, partial(self._lease.hand_back, as_long=as_long))

    def _enforce_limits(self) -> None:
        limit, time_limit = self._settings.max_memory_bytes, self._lease.time_limit
        if (used := self.process.memory) > limit:
            self._fail(
                "memory_limit",
                f"the job took {used / MIB:.0f} MiB but the memory limit is {limit / MIB:.0f} MiB "
                f"({variable('max_memory_bytes')})",
            )
        elif self.process.solving_seconds > time_limit + _OVERRUN:
            self._fail(
                "time_limit",
                f"one step of the solve was still running {_OVERRUN:g} s after "
                f"the time limit of {time_limit:g} s",
            )
        elif not self._lease.renew(self._settings.lease_seconds):
            self._stop("job withdrawn", lambda: None)

    def _fail(self, code: str, detail: str) -> None:
        error = JobError(code=code, detail=detail)
        self._stop("job failed", partial(self._lease.fail, error), detail)

    def _stop(self, event: str, verdict: Callable[[], None], cause: str | None = None) -> None:
        self.process.kill()
        self._verdict = verdict
        log(event, logging.WARNING if cause else logging.INFO, **self._lease.labels, cause=cause)
