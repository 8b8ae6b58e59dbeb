"""Recover a sparse signal x from y = A x + e when the noise e is impulsive."""

from importlib.metadata import version

from robustcs import noise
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

__version__ = version("robustcs")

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
    "estimate_noise",
    "noise",
    "solve",
]
