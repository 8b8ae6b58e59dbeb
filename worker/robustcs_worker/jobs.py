"""The job store, as the API sees it. Another owner's job is as absent as one that never was."""

from __future__ import annotations

import hashlib
import json
import secrets
from dataclasses import dataclass
from typing import Any

from robustcs.schema.job import Job, JobPage
from robustcs_worker.database import Database, key, milliseconds

TASK = "robustcs_worker.task.run_job"
ENDED = key("ended")
"""The channel on which the id of each job is published as it ends."""


@dataclass(frozen=True)
class Terms:
    """What the service promises a job, and how much it takes on. Durations are in seconds."""

    result_ttl: float
    operator_ttl: float
    max_wait: float
    max_attempts: int
    max_queued: int
    max_bytes: int


@dataclass(frozen=True)
class Submission:
    """A checked request."""

    data: bytes
    """The packed request, with the `notes` for its result's warnings."""
    algorithm: str
    time_limit: float
    is_long: bool
    operators: list[str]
    request_id: str
    idempotency_key: str | None = None


class Jobs:
    """The jobs of one owner."""

    def __init__(self, database: Database, owner: str) -> None:
        self._database, self._owner = database, owner

    def check_place(self, idempotency_key: str | None, terms: Terms) -> None:
        """Raise Refused if a new job would be, before the trouble of reading a large one."""
        self._run(
            "place",
            idempotency=idempotency_key and _digest(idempotency_key.encode()),
            max_queued=terms.max_queued,
            max_bytes=terms.max_bytes,
        )

    def submit(self, submission: Submission, terms: Terms) -> Job:
        """Store and queue a job in one step, or give the earlier job of its idempotency key."""
        database, job_id = self._database, secrets.token_hex(16)
        queue = database.long if submission.is_long else database.short
        record = {
            "id": job_id,
            "owner": self._owner,
            "algorithm": submission.algorithm,
            "request_id": submission.request_id,
            "operators": " ".join(submission.operators),
            "queue": queue.key,
            "max_attempts": terms.max_attempts,
            "max_wait": milliseconds(terms.max_wait),
            "max_run": milliseconds(submission.time_limit),
            "ttl": milliseconds(terms.result_ttl),
        }
        if submission.idempotency_key is not None:
            record["idempotency"] = _digest(submission.idempotency_key.encode())
            record["digest"] = _digest(submission.data)
        staged, transaction = database.stage(submission.data, terms.max_bytes)
        message = queue.create_job(TASK, args=(job_id,), job_id=job_id, timeout=-1)
        transaction.explicit_transaction = True  # or RQ would try to open a second one
        queue.enqueue_job(message, pipeline=transaction)
        admitted = database.run(
            "admit",
            transaction,
            job=record,
            staged=staged,
            max_queued=terms.max_queued,
            max_bytes=terms.max_bytes,
            operator_ttl=milliseconds(terms.operator_ttl),
        )
        return _job(admitted)

    def get(self, job_id: str) -> Job | None:
        """The job as it is now."""
        stored = self._database.redis.hgetall(key("job", job_id)) if job_id.isalnum() else {}
        record = {name.decode(): value.decode() for name, value in stored.items()}
        return _job(record) if record.get("owner") == self._owner else None

    def page(self, limit: int, cursor: str | None, status: str | None) -> JobPage:
        """Jobs made before the cursor, newest first."""
        page = self._run("page", limit=limit, cursor=cursor, status=status)
        return JobPage(jobs=[_job(record) for record in page["jobs"]], next=page.get("next"))

    def cancel(self, job_id: str) -> Job | None:
        """End the job, unless it has ended. Its worker finds out at its next renewal."""
        record = job_id.isalnum() and self._run("cancel", id=job_id)
        return _job(record) if record else None

    def delete(self, job_id: str) -> bool:
        """Cancel and erase the job; False if there is none."""
        return job_id.isalnum() and bool(self._run("delete", id=job_id))

    def result(self, job: Job) -> bytearray | None:
        """The packed result; None if there is none."""
        return self._database.load(key("job", job.id, "result"))

    def trace(self, job: Job) -> list[dict[str, float | None]]:
        """The records so far of the latest attempt."""
        pieces = self._database.redis.lrange(key("job", job.id, "trace"), 0, -1)
        return [record for piece in pieces for record in json.loads(piece)]

    def _run(self, action: str, **arguments: Any) -> Any:
        return self._database.run(action, owner=self._owner, **arguments)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _job(record: dict[str, str]) -> Job:
    fields: dict[str, Any] = {
        name: record[name] for name in ("id", "status", "algorithm", "attempts")
    }
    for name in record.keys() & {"created", "started", "finished", "expires"}:
        fields[f"{name}_at"] = int(record[name]) / 1000
    for name in record.keys() & {"progress", "error"}:
        fields[name] = json.loads(record[name])
    return Job.model_validate(fields)
