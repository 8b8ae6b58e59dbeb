"""One thread that hears of every job's end, wakes the long polls on it, and sweeps the queue."""

from __future__ import annotations

import asyncio
import contextlib
import threading
import time
from collections.abc import AsyncIterator, Iterator

from redis.exceptions import NoPermissionError

from robustcs_worker.database import UNAVAILABLE, Database
from robustcs_worker.jobs import ENDED
from robustcs_worker.upkeep import SWEEP_SECONDS, sweep


class Watcher:
    """A message can be missed while Redis is away, so waiters also look for themselves."""

    def __init__(self, database: Database, lease_seconds: float) -> None:
        self._database, self._lease_seconds = database, lease_seconds
        self._waiting: dict[str, set[asyncio.Event]] = {}
        self._stopped = threading.Event()
        self._loop: asyncio.AbstractEventLoop | None = None
        self.open_polls = 0

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Watch for as long as the application lives."""
        self._loop = asyncio.get_running_loop()
        threading.Thread(target=self._watch, daemon=True).start()
        try:
            yield
        finally:
            self._stopped.set()

    @contextlib.contextmanager
    def ending(self, job_id: str) -> Iterator[asyncio.Event]:
        """An event that is set when the job ends."""
        event = asyncio.Event()
        self._waiting.setdefault(job_id, set()).add(event)
        self.open_polls += 1
        try:
            yield event
        finally:
            self.open_polls -= 1
            self._waiting[job_id].remove(event)
            if not self._waiting[job_id]:
                del self._waiting[job_id]

    def wake_all(self) -> None:
        """Have every waiter look again now. Any thread may call it."""
        for job_id in list(self._waiting):
            self._wake(job_id)

    def _wake(self, job_id: str) -> None:
        for event in list(self._waiting.get(job_id, ())):
            if self._loop is not None:
                self._loop.call_soon_threadsafe(event.set)

    def _watch(self) -> None:
        while not self._stopped.is_set():
            try:
                self._listen()
            except UNAVAILABLE:
                self._stopped.wait(SWEEP_SECONDS)

    def _listen(self) -> None:
        with self._database.redis.pubsub(ignore_subscribe_messages=True) as channel:
            channel.subscribe(ENDED)
            due = 0.0
            while not self._stopped.is_set():
                if time.monotonic() >= due:
                    due = time.monotonic() + SWEEP_SECONDS
                    sweep(self._database, self._lease_seconds)
                try:
                    message = channel.get_message(timeout=SWEEP_SECONDS)
                except NoPermissionError:  # an ACL without the channel; the sweep goes on
                    continue
                if message:
                    self._wake(message["data"].decode())
