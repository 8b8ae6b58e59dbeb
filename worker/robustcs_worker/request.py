"""From a request to a task, in the same way before it is queued and when it is run."""

from __future__ import annotations

from robustcs.operators.build import Resolver
from robustcs.pipeline.check import check
from robustcs.pipeline.task import Task
from robustcs.schema.request import ReconstructRequest


def as_task(request: ReconstructRequest, resolve: Resolver) -> Task:
    """The checked task, or an InputError."""
    return check(
        request.sensing,
        request.y,
        request.algorithm,
        request.params,
        basis=request.basis,
        shape=request.shape,
        x0=request.x0,
        sigma=request.sigma,
        diagnostics=request.diagnostics,
        resolve=resolve,
    )
