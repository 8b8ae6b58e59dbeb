"""A robust convex start for the nonconvex methods."""

from __future__ import annotations

import numpy as np

from robustcs.penalties import l1
from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem
from robustcs.types import Array


def l1_start(problem: Problem, run: Run) -> Array:
    """The caller's warm start, or else a rough l1-l1 solution at a weight that suits most data."""
    if problem.start is not None:
        return problem.start
    A, x, dual = problem.A, problem.zeros(), np.zeros_like(problem.y)
    lam, step = 0.8 * (min(A.shape) / A.shape[1]) ** 0.5, 0.3 / A.norm
    for _ in range(400):
        previous, x = x, l1.prox(x - step * A.adjoint(dual), step * lam, problem.nonnegative)
        dual = l1.clip(dual + problem.residual(2 * x - previous) / (step * A.norm**2), 1.0)
        run.checkpoint()
    return x
