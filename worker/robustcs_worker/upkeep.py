"""The state of the whole queue, and the sweep that repairs it."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field

from rq.worker_registration import WORKERS_BY_QUEUE_KEY

from robustcs_worker.database import Database, milliseconds
from robustcs_worker.logs import log

SWEEP_SECONDS = 0.5


@dataclass(frozen=True)
class Census:
    """The queue now, and what has been counted since it began."""

    queued: int
    running: int
    oldest_wait: float
    workers: int
    """Those that are alive and can finish jobs."""
    redis_bytes: int
    counters: dict[str, str] = field(default_factory=dict)


def census(database: Database) -> Census:
    """Count jobs and workers."""
    return Census(**database.run("census", workers=_workers_key(database)))


def sweep(database: Database, lease_seconds: float) -> None:
    """Queue again the jobs of dead workers, and forget what has expired. Anyone may call it."""
    found = database.run("sweep", lease=milliseconds(lease_seconds), workers=_workers_key(database))
    for job_id in found["recovered"]:
        log("job lost its worker", logging.WARNING, job_id=job_id)
    queues = {queue.key: queue for queue in database.queues}
    for job_id, queue in found["lost"]:
        transaction = database.enqueue(queues[queue], job_id, at_front=True)
        database.run("settle_message", transaction, id=job_id, queue=queue)


def check_room(database: Database, max_bytes: int) -> None:
    """Raise Refused if next to nothing of the memory is free, or could be freed."""
    database.run("room", size=0, part_of_limit=0.01, max_bytes=max_bytes, only_ask=True)


def _workers_key(database: Database) -> str:
    return WORKERS_BY_QUEUE_KEY % database.short.name
