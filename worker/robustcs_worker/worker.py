"""The RQ worker: `robustcs worker`, or `rq worker --worker-class robustcs_worker.worker.Worker`.

It takes its messages from RQ's queues, keeps RQ's registration and obeys RQ's commands.
"""

from __future__ import annotations

import math
from typing import Any

import rq
from rq.serializers import JSONSerializer

from robustcs_worker.connection import url_of
from robustcs_worker.database import Database
from robustcs_worker.settings import StartupError, WorkerSettings, variable
from robustcs_worker.shift import Shift


def work(*, supervisor: int | None = None, **flags: Any) -> None:
    """Run a worker until SIGTERM, which drains it, or SIGINT, which hands its job back.

    `flags` are settings; those that are None come from the environment. The worker also stops
    when its parent is no longer the process `supervisor`.
    """
    settings = WorkerSettings.load(**flags)
    if settings.redis_url is None:
        raise StartupError(f"a worker needs --redis-url or {variable('redis_url')}")
    unused = Database(settings.redis_url).redis  # RQ raises the timeouts of what it is given
    Shift(Worker([], connection=unused), settings, supervisor).run()


class Worker(rq.Worker):
    """Serves both queues of the service, whichever it is given. Its settings are ROBUSTCS_*."""

    def __init__(self, *args: Any, **options: Any) -> None:
        options |= {"serializer": JSONSerializer, "prepare_for_work": False}  # nothing is unpickled
        super().__init__(*args, **options)

    def work(
        self,
        burst: bool = False,
        *_: Any,
        max_jobs: int | None = None,
        max_idle_time: int | None = None,
        **__: Any,
    ) -> bool:
        """Work until told to stop, or as long as the arguments say; whether any job was run."""
        shift = Shift(self, WorkerSettings.load(redis_url=url_of(self.connection)))
        patience = 0 if burst else max_idle_time
        return shift.run(max_jobs or math.inf, math.inf if patience is None else patience)
