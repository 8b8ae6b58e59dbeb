"""The connection to Redis: our keys, the script that changes them, and large values."""

from __future__ import annotations

import json
import secrets
from importlib.resources import files
from typing import Any

import redis
from redis.client import Pipeline
from rq import Queue
from rq.serializers import JSONSerializer

FORMAT_VERSION = 1
PREFIX = f"robustcs:v{FORMAT_VERSION}:"
PIECE = 2**22
"""Redis does one thing at a time, so large values travel and rest in pieces of this size."""
UNAVAILABLE = redis.RedisError
"""Redis is away, loading, read-only or out of space; the same call may succeed later."""
_STAGING_SECONDS = 600
_SCRIPT = "".join(
    (files(__package__) / "lua" / f"{name}.lua").read_text()
    for name in ("common", "operators", "jobs", "upkeep")
)


class Refused(Exception):
    """The store will not take this: `queue`, `memory`, `idempotency` or `operator` says why."""

    def __init__(self, reason: str, limit: int = 0) -> None:
        super().__init__(reason, limit)
        self.reason, self.limit = reason, limit


def key(*parts: str) -> str:
    """The name of one of our keys."""
    return PREFIX + ":".join(parts)


def milliseconds(seconds: float) -> int:
    """A duration as the script takes it."""
    return max(1, round(seconds * 1000))


class Database:
    """Safe to share among threads. It never retries: its callers know what can be repeated."""

    def __init__(self, url: str) -> None:
        self.redis: Any = redis.Redis.from_url(
            url, socket_timeout=4, socket_connect_timeout=2, protocol=2, max_connections=1000
        )
        self._script = self.redis.register_script(_SCRIPT)
        self.short, self.long = (
            Queue(f"robustcs-v{FORMAT_VERSION}-{name}", self.redis, serializer=JSONSerializer)
            for name in ("short", "long")
        )

    def run(self, action: str, after: Pipeline | None = None, /, **arguments: Any) -> Any:
        """The answer of an action of the script, run in one transaction with `after`."""
        given = json.dumps({name: value for name, value in arguments.items() if value is not None})
        if after is None:
            answer = json.loads(self._script(args=[action, given, PREFIX]))
        else:  # sending the script itself is quicker than asking whether Redis has it
            answer = json.loads(after.eval(_SCRIPT, 0, action, given, PREFIX).execute()[-1])
        if isinstance(answer, dict) and "refused" in answer:
            raise Refused(answer["refused"], answer.get("limit", 0))
        return answer

    def stage(self, data: bytes, max_bytes: int | None = None) -> tuple[str, Pipeline]:
        """Write a value under a passing name, for an action to adopt.

        The last piece is left in the transaction returned, so a small value costs no round trip.
        """
        name, view = key("staged", secrets.token_hex(12)), memoryview(data)
        if max_bytes is not None and len(data) > PIECE:
            self.run("room", size=len(data), max_bytes=max_bytes)
        transaction = self.redis.pipeline()
        for start in range(0, len(data), PIECE):
            transaction.execute()
            transaction.rpush(name, view[start : start + PIECE]).expire(name, _STAGING_SECONDS)
        return name, transaction

    def load(self, name: str) -> bytearray | None:
        """A value that was written in pieces; None if it is gone."""
        pieces, first = self.redis.pipeline().llen(name).lindex(name, 0).execute()
        if first is None:
            return None
        data = bytearray(first)
        for index in range(1, pieces):
            if (piece := self.redis.lindex(name, index)) is None:
                return None
            data += piece
        return data
