"""What the routes share, and the one way to keep heavy work off the event loop."""

from __future__ import annotations

import signal
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, TypeVar

import anyio
import anyio.to_process
import anyio.to_thread
from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from robustcs_app.api import access
from robustcs_app.api.metrics import Metrics
from robustcs_app.api.problems import Problem
from robustcs_app.api.watcher import Watcher
from robustcs_app.settings import Settings
from robustcs_worker.database import Database
from robustcs_worker.jobs import Jobs
from robustcs_worker.operators import Operators
from robustcs_worker.uploads import Uploads

T = TypeVar("T")
LIGHT_BYTES = 2**22
"""Work on more than this would hold the interpreter's lock for over a tenth of a second."""
_HELPERS, _DECODERS = 2, 16

_connect = cache(Database)


class Service:
    """The state of one API process."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.database = settings, _connect(str(settings.redis_url))
        self.watcher = Watcher(self.database, settings.lease_seconds)
        self.metrics = Metrics(self.database)
        self.uploads = 0
        self.draining = False
        """No new job is taken, but those accepted can still be followed."""
        self.closing = False
        """Long polls are answered at once."""
        self.decoders = anyio.CapacityLimiter(_DECODERS)
        """Bodies have threads of their own, so that many cannot hold up the other routes."""
        self._helpers = anyio.CapacityLimiter(_HELPERS)

    async def apart(self, work: Callable[..., T], *arguments: Any) -> T:
        """Run `work` in a helper process, where it can neither stall nor crash the API."""
        try:
            with anyio.fail_after(self.settings.upload_timeout_seconds):
                return await anyio.to_process.run_sync(
                    _in_helper, work, *arguments, cancellable=True, limiter=self._helpers
                )
        except TimeoutError:
            raise Problem(503, "converting this took too long", "upload_timeout_seconds") from None
        except (anyio.BrokenWorkerProcess, MemoryError):
            raise Problem(422, "converting this crashed: it is damaged, or too large") from None


def _in_helper(work: Callable[..., T], *arguments: Any) -> T:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the API ends its helpers
    return work(*arguments)


@dataclass(frozen=True)
class Caller:
    """Who asks, and on what terms. It can be handed to a helper process."""

    settings: Settings
    owner: str
    request_id: str

    @property
    def jobs(self) -> Jobs:
        """The caller's jobs."""
        return Jobs(_connect(str(self.settings.redis_url)), self.owner)

    @property
    def operators(self) -> Operators:
        """The caller's stored operators."""
        return Operators(_connect(str(self.settings.redis_url)), self.owner)

    @property
    def uploads(self) -> Uploads:
        """The caller's uploaded files."""
        return Uploads(_connect(str(self.settings.redis_url)), self.owner)


def service_of(request: Request) -> Service:
    """The service that is answering."""
    service: Service = request.app.state.service
    return service


def address(request: Request, path: str) -> str:
    """The path by which a client reaches a route."""
    return service_of(request).settings.root_path + path


_BEARER = HTTPBearer(auto_error=False, description="Needed when ROBUSTCS_API_KEYS is set.")


async def identify(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> Caller:
    """The caller, or a refusal before any of the body is read."""
    settings = service_of(request).settings
    owner = access.owner(settings, request.headers, bearer.credentials if bearer else None)
    return Caller(settings, owner, request.state.request_id)


TheCaller = Annotated[Caller, Depends(identify)]
in_thread = anyio.to_thread.run_sync
