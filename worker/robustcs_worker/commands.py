"""The commands that `rq.command` sends to a worker."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from redis.exceptions import NoPermissionError
from rq.command import parse_payload

from robustcs_worker.attempt import Attempt
from robustcs_worker.database import Database


class Commands:
    """A worker's channel. Its loop reads it, since a process that forks should have no threads."""

    def __init__(self, database: Database, channel: str) -> None:
        self._database, self._channel = database, channel
        self._subscription: Any = None

    def obey(self, attempts: list[Attempt]) -> bool:
        """Act on those that concern jobs; True if the worker is to shut down."""
        shutdown = False
        for payload in self._received():
            command = payload.get("command")
            shutdown |= command == "shutdown"
            for attempt in attempts:
                if command == "kill-horse":
                    attempt.crash()
                elif command == "stop-job" and payload.get("job_id") == attempt.lease.record["id"]:
                    attempt.lease.cancel()
        return shutdown

    def close(self) -> None:
        """Subscribe anew next time, as Redis may be another by then."""
        if self._subscription is not None:
            self._subscription.close()
        self._subscription = None

    def _received(self) -> Iterator[dict[str, Any]]:
        with contextlib.suppress(NoPermissionError):  # an ACL without the channel means no commands
            if self._subscription is None:
                self._subscription = self._database.redis.pubsub()
                self._subscription.subscribe(self._channel)
            while message := self._subscription.get_message():
                if message["type"] == "message":
                    with contextlib.suppress(ValueError, TypeError):
                        yield dict(parse_payload(message))
