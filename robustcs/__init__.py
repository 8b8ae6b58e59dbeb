"""Recover a sparse signal x from y = A x + e when the noise e is impulsive.

Each name is imported at its first use, so that a client of the service does not load the solvers.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from robustcs import noise
    from robustcs.clean import clean
    from robustcs.client.clients import AsyncClient, AsyncJobHandle, Client, JobHandle
    from robustcs.client.errors import (
        AuthenticationError,
        InvalidRequestError,
        JobCancelledError,
        JobError,
        JobFailedError,
        JobTimeoutError,
        NotFoundError,
        RequestTooLargeError,
        ServiceError,
        UnavailableError,
        UnreachableError,
    )
    from robustcs.errors import InputError, RobustCSError
    from robustcs.noise import estimate_noise
    from robustcs.schema.job import Job
    from robustcs.schema.noise import NoiseEstimate
    from robustcs.schema.result import Result
    from robustcs.solve import solve

    __version__: str

__all__ = [
    "AsyncClient",
    "AsyncJobHandle",
    "AuthenticationError",
    "Client",
    "InputError",
    "InvalidRequestError",
    "Job",
    "JobCancelledError",
    "JobError",
    "JobFailedError",
    "JobHandle",
    "JobTimeoutError",
    "NoiseEstimate",
    "NotFoundError",
    "RequestTooLargeError",
    "Result",
    "RobustCSError",
    "ServiceError",
    "UnavailableError",
    "UnreachableError",
    "clean",
    "estimate_noise",
    "noise",
    "solve",
]

_HOMES = {
    **dict.fromkeys([name for name in __all__ if name.endswith("Error")], "client.errors"),
    **dict.fromkeys(["AsyncClient", "AsyncJobHandle", "Client", "JobHandle"], "client.clients"),
    **dict.fromkeys(["InputError", "RobustCSError"], "errors"),
    "Job": "schema.job",
    "NoiseEstimate": "schema.noise",
    "Result": "schema.result",
    "clean": "clean",
    "estimate_noise": "noise",
    "solve": "solve",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name == "__version__":
            value = import_module("importlib.metadata").version("robustcs")
        elif name in _HOMES:
            value = getattr(import_module(f"robustcs.{_HOMES[name]}"), name)
        elif name.isidentifier() and find_spec(f"robustcs.{name}"):
            value = import_module(f"robustcs.{name}")
        else:
            raise AttributeError(f"module 'robustcs' has no attribute {name!r}")
        setattr(self, name, value)
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the module `robustcs.solve` binds it here, where its function belongs.
        if isinstance(value, ModuleType) and _HOMES.get(name) == name:
            value = getattr(value, name)
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *__all__})


sys.modules[__name__].__class__ = _Package
