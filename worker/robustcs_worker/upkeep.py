"""The state of the whole queue, and the sweep that repairs it."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from typing import Any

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
    redis_bytes: int
    counters: dict[str, str] = field(default_factory=dict)


def census(database: Database) -> Census:
    """Count jobs and workers."""
    return Census(**database.run("census", **_rq_keys(database)))


def sweep(database: Database, lease_seconds: float) -> None:
    """Queue again the jobs of dead workers, and forget what has expired. Anyone may call it."""
    for job_id in database.run("sweep", lease=milliseconds(lease_seconds), **_rq_keys(database)):
        log("job lost its worker", logging.WARNING, job_id=job_id)


def _rq_keys(database: Database) -> dict[str, Any]:
    return {
        "queues": [database.short.key, database.long.key],
        "workers": f"rq:workers:{database.short.name}",
    }
