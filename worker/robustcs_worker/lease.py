"""The job store, as a worker sees it: one attempt at one job."""

from __future__ import annotations

import contextlib
import secrets
import socket
from dataclasses import dataclass
from typing import Any

import rq.job
from redis.exceptions import OutOfMemoryError

from robustcs.schema.job import JobError
from robustcs_worker.database import Database, Refused, key, milliseconds

_HOST = socket.gethostname()


@dataclass(frozen=True)
class Lease:
    """The sole right to run a job. Once it is lost, whatever it writes is ignored.

    Every method may be repeated when its reply did not arrive.
    """

    database: Database
    record: dict[str, str]

    @classmethod
    def claim(cls, database: Database, job_id: str, seconds: float) -> Lease | None:
        """Start an attempt at the job whose turn it is, given the id in any message of its queue.

        None if the job of that message is not waiting.
        """
        record = database.run(
            "claim", id=job_id, token=secrets.token_hex(12), host=_HOST, lease=milliseconds(seconds)
        )
        return cls(database, record) if record else None

    @property
    def time_limit(self) -> float:
        """The seconds that the solve may take."""
        return int(self.record["max_run"]) / 1000

    @property
    def labels(self) -> dict[str, Any]:
        """The fields that name this attempt in a log."""
        record = self.record
        return {
            "job_id": record["id"],
            "request_id": record["request_id"],
            "attempt": int(record["attempts"]),
        }

    def renew(self, seconds: float) -> bool:
        """False if the job has been cancelled, deleted or given to another worker."""
        return bool(self._run("renew", lease=milliseconds(seconds)))

    def announce(self, worker_name: str) -> None:
        """Tell RQ's tools which worker has the job."""
        transaction = self.database.redis.pipeline()
        message = rq.job.Job(self.record["id"], self.database.redis)
        message.prepare_for_execution(worker_name, transaction)
        self._run("settle_message", transaction)

    def cancel(self) -> None:
        """End the job as its owner could."""
        self._run("cancel", owner=self.record["owner"])

    def load_input(self) -> bytearray | None:
        """The packed request; None if the job has ended."""
        return self.database.load(key("job", self.record["id"], "input"))

    def rivals(self) -> int:
        """How many other jobs are waiting, or running on this host."""
        return int(self._run("rivals", host=_HOST))

    def report(self, trace: dict[str, Any]) -> None:
        """Publish progress."""
        self._run("report", **trace)

    def succeed(self, result: bytes, trace: dict[str, Any]) -> None:
        """End the job with a packed result and the rest of its trace."""
        try:
            with self.database.staged(result) as (name, last):
                self._run("succeed", last, staged=name, **trace)
        except OutOfMemoryError:
            with contextlib.suppress(Refused):  # erase collected jobs, for the next try
                unforeseen = len(result) - int(self.record.get("promised", 0))
                self.database.run("room", size=unforeseen, max_bytes=2**53)
            raise

    def fail(self, error: JobError) -> None:
        """End the job for a reason that another attempt would meet again."""
        self._run("fail", error=error.model_dump_json())

    def crash(self, cause: str) -> None:
        """Queue the job again, or fail it if that was its last attempt."""
        self._run("crash", cause=cause)

    def hand_back(self, *, as_long: bool = False) -> None:
        """Queue the job again without counting this attempt."""
        self._run("hand_back", queue=self.database.long.key if as_long else None)

    def _run(self, action: str, after: Any = None, /, **arguments: Any) -> Any:
        identity = {"id": self.record["id"], "token": self.record["token"]}
        return self.database.run(action, after, **identity, **arguments)
