"""The settings of `robustcs serve`. Each is also a ROBUSTCS_* variable."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import ByteSize, Field, field_validator
from pydantic_settings import NoDecode

from robustcs_worker.jobs import Terms
from robustcs_worker.settings import DAY, GIB, MIB, Bytes, Count, Seconds, WorkerSettings

Words = Annotated[tuple[str, ...], NoDecode]


def _data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "robustcs"


def _workers() -> int:
    return min(os.cpu_count() or 1, 4)


class Settings(WorkerSettings):
    """docs/deployment.md describes each."""

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(default_factory=_workers, ge=0, le=1024)
    data_dir: Path = Field(default_factory=_data_dir)
    demo: bool = False

    api_keys: Words = Field((), repr=False)
    allow_unauthenticated: bool = False
    allowed_hosts: Words = ()

    result_ttl_seconds: Seconds = DAY
    operator_ttl_seconds: Seconds = DAY
    max_queue_seconds: Seconds = 7 * DAY
    max_attempts: Count = 3

    max_body_bytes: Bytes = ByteSize(512 * MIB)
    max_array_bytes: Bytes = ByteSize(512 * MIB)
    max_json_depth: int = Field(16, ge=4, le=100)
    max_iterations: Count = 10**7
    max_job_seconds: Seconds = 3600
    max_queue_depth: Count = 10_000
    max_redis_bytes: Bytes = ByteSize(4 * GIB)
    max_long_polls: Count = 1000
    max_wait_seconds: Seconds = 60
    max_uploads: Count = 16
    upload_timeout_seconds: Seconds = 600

    @field_validator("api_keys", "allowed_hosts", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if not (words := [word.strip() for word in value.split(",") if word.strip()]):
            raise ValueError("has nothing between its commas")
        return words

    @property
    def terms(self) -> Terms:
        """Those that the job store applies."""
        return Terms(
            result_ttl=self.result_ttl_seconds,
            operator_ttl=self.operator_ttl_seconds,
            max_wait=self.max_queue_seconds,
            max_attempts=self.max_attempts,
            max_queued=self.max_queue_depth,
            max_bytes=self.max_redis_bytes,
        )
