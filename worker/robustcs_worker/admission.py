"""The terms on which the store takes something in."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from redis.exceptions import OutOfMemoryError

from robustcs_worker.database import PIECE, Database, Refused

T = TypeVar("T")
_LOG_BYTES = 2**18  # of the disk, beyond a job's own: its records, and some minutes of heartbeats


@dataclass(frozen=True)
class Terms:
    """What the service promises a job, and how much it takes on. Durations are in seconds."""

    result_ttl: float
    operator_ttl: float
    max_wait: float
    max_attempts: int
    max_queued: int
    max_bytes: int
    shared: bool = False
    """Whether there are several owners, so that none may take the last of anything."""
    disk: Path | None = None
    """Where Redis writes its log, if that is on this host."""

    @property
    def limits(self) -> dict[str, Any]:
        """As the script takes them."""
        return {"max_queued": self.max_queued, "max_bytes": self.max_bytes, "shared": self.shared}


def admit(database: Database, owner: str, size: int, terms: Terms, write: Callable[[], T]) -> T:
    """Call `write`, which takes up `size` bytes and checks the room itself, or raise Refused.

    What it returns is in the log of Redis.
    """

    def make_room() -> None:
        database.run("room", owner=owner, size=size, **terms.limits)

    if terms.disk is not None:
        with contextlib.suppress(OSError):
            if shutil.disk_usage(terms.disk).free < size + _LOG_BYTES:
                raise Refused("disk")
    if size > PIECE:
        make_room()
    try:
        written = write()
    except OutOfMemoryError:  # at its own limit, Redis refuses before the script can make room
        make_room()
        written = write()
    # Unless `appendfsync` is `always`, Redis answers the command that it failed to log.
    if database.redis.info("persistence").get("aof_last_write_status") == "err":
        raise Refused("disk")
    return written
