"""A robust convex start for the nonconvex methods."""

from __future__ import annotations

from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem
from robustcs.solvers.schemes import convex
from robustcs.solvers.schemes.objective import Objective, typical_weight
from robustcs.types import Array


def l1_start(problem: Problem, run: Run) -> Array:
    """The caller's warm start, or else a rough l1-l1 solution at a weight that suits most data."""
    if problem.start is not None:
        return problem.start
    objective = Objective(problem, 1, 0.9 * typical_weight(problem))
    return run.finish(convex.minimise(objective, run), max_iter=25, tol=1e-3).x
