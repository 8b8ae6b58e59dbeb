"""The RQ worker.

It takes its messages from RQ's queues and keeps RQ's registration, so `rq info` and `rq suspend`
work. Its loop is our own, since RQ's gives up when Redis is away, takes a minute to notice a
death, and cannot run a short job beside a long one.
"""

from __future__ import annotations

import contextlib
import logging
import os
import signal
import time
from multiprocessing.connection import wait
from typing import Any

import rq
from rq import worker_registration
from rq.exceptions import DequeueTimeout
from rq.serializers import JSONSerializer
from rq.suspension import is_suspended

from robustcs_worker import logs, task
from robustcs_worker.attempt import TICK, Attempt
from robustcs_worker.database import UNAVAILABLE, Database
from robustcs_worker.lease import Lease
from robustcs_worker.logs import log
from robustcs_worker.process import SolverProcess
from robustcs_worker.settings import StartupError, WorkerSettings, variable
from robustcs_worker.upkeep import SWEEP_SECONDS, sweep


def work(*, supervisor: int | None = None, **flags: Any) -> None:
    """Run a worker until SIGTERM, which drains it, or SIGINT, which hands its job back.

    `flags` are settings; those that are None come from the environment. The worker also stops
    when its parent is no longer the process `supervisor`.
    """
    settings = WorkerSettings.load(**flags)
    if settings.redis_url is None:
        raise StartupError(f"a worker needs --redis-url or {variable('redis_url')}")
    logs.configure(settings)
    task.prepare()
    Worker(Database(settings.redis_url), settings, supervisor).run()


class Worker(rq.Worker):
    """Runs one job and, once that has proved long, short jobs beside it one at a time."""

    def __init__(self, database: Database, settings: WorkerSettings, supervisor: int | None):
        queues = [database.short, database.long]
        super().__init__(
            queues, connection=database.redis, serializer=JSONSerializer, prepare_for_work=False
        )
        self.hostname, self.pid = os.uname().nodename, os.getpid()
        self._database, self._settings, self._supervisor = database, settings, supervisor
        self._attempts: list[Attempt] = []
        self._spare: SolverProcess | None = None
        self._leave_at: float | None = None
        self._upkeep_due = 0.0
        self._suspended = False
        self._connected: bool | None = None

    def _set_connection(self, connection: Any) -> Any:
        """Keep our short socket timeout, which RQ would raise to minutes."""
        return connection

    def run(self) -> None:
        """Work until told to stop."""
        signal.signal(signal.SIGINT, lambda *_: self._leave(0))
        signal.signal(signal.SIGTERM, lambda *_: self._leave(self._settings.drain_seconds))
        self._keep_spare(SolverProcess(self._settings))
        try:
            while self._leave_at is None or (self._attempts and time.monotonic() < self._leave_at):
                if self._supervisor not in (None, os.getppid()):
                    self._leave(0)
                self._try_turn()
        finally:
            self._close()

    def _leave(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        self._leave_at = min(deadline, self._leave_at or deadline)

    def _try_turn(self) -> None:
        try:
            self._turn()
        except UNAVAILABLE as error:
            if self._connected is not False:
                log("worker waits for Redis", logging.WARNING, cause=str(error))
            self._connected, self._upkeep_due = False, 0.0
            time.sleep(0.25)

    def _turn(self) -> None:
        # Leases are renewed before the sweep can find them stale.
        for attempt in list(self._attempts):
            if attempt.watch():
                self._attempts.remove(attempt)
                self._keep_spare(attempt.process)
        if time.monotonic() >= self._upkeep_due:
            self._upkeep()
        patience = self._settings.short_job_seconds
        seconds = [attempt.process.solving_seconds for attempt in self._attempts]
        willing = self._leave_at is None and not self._suspended
        if willing and not seconds:
            self._take_any()
        elif willing and len(seconds) == 1 and seconds[0] > patience / 4:
            self._take_short()
        elif len(seconds) == 2 and seconds[1] > patience and willing:
            self._attempts[1].hand_back(as_long=True)
        pipes = [attempt.process.pipe for attempt in self._attempts if not attempt.stopped]
        if pipes or self._suspended:
            wait(pipes, TICK)

    def _take_any(self) -> None:
        with contextlib.suppress(DequeueTimeout):
            taken = rq.Queue.dequeue_any(
                self._ordered_queues, 1, self.connection, serializer=self.serializer
            )
            if taken is not None and self._leave_at is None:
                message, queue = taken
                # The other queue comes first next time, so neither starves.
                self._ordered_queues.sort(key=lambda other: other.name == queue.name)
                self._start(message.args[0])

    def _take_short(self) -> None:
        if (job_id := self._database.redis.lpop(self._database.short.key)) is not None:
            self._start(job_id.decode())

    def _start(self, job_id: str) -> None:
        lease = Lease.claim(self._database, job_id, self._settings.lease_seconds)
        if lease is None:
            return
        process, self._spare = self._spare, None
        if process is not None and not process.reusable:
            process.kill()
            process = None
        process = process or SolverProcess(self._settings)
        self._attempts.append(Attempt(lease, process, self._settings))

    def _keep_spare(self, process: SolverProcess) -> None:
        if self._spare is None and process.reusable:
            self._spare = process
        else:
            process.kill()

    def _upkeep(self) -> None:
        """Register afresh, as an outage may have outlasted the registration, and sweep."""
        self._upkeep_due = time.monotonic() + SWEEP_SECONDS
        self.birth_date = self.birth_date or rq.utils.now()
        self.last_heartbeat = rq.utils.now()
        with self.connection.pipeline() as pipeline:
            pipeline.hset(self.key, mapping=self.serialize())
            self.set_state("busy" if self._attempts else "idle", pipeline)
            worker_registration.register(self, pipeline)
            self.heartbeat(round(self._settings.lease_seconds), pipeline)
            pipeline.execute()
        self._suspended = bool(is_suspended(self.connection))
        sweep(self._database, self._settings.lease_seconds)
        if not self._connected:
            log("worker ready" if self._connected is None else "worker ready again")
        self._connected = True

    def _close(self) -> None:
        if self._spare is not None:
            self._spare.kill()
        for attempt in self._attempts:
            attempt.hand_back()
        with contextlib.suppress(UNAVAILABLE):  # then the leases run out instead
            for attempt in self._attempts:
                attempt.watch()
            worker_registration.unregister(self)
            self.connection.delete(self.key)
        log("worker stopped")
