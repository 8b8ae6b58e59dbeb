"""The minimum of sum |A x - y|^p + sum lam |x| for 1 <= p <= 2, by the method that suits A."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from robustcs.solvers.base import Step
from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem
from robustcs.solvers.schemes import interior_point
from robustcs.solvers.schemes.objective import Objective
from robustcs.solvers.schemes.primal_dual import PrimalDual
from robustcs.types import Array

_MOST_WORK = 2e10  # operations in one factorisation, which cannot be cancelled
_MOST_ENTRIES = 2**22  # of an operator that has to be made dense first


def factorises(problem: Problem) -> bool:
    """Whether the interior-point method takes this problem."""
    m, n = problem.A.shape
    if problem.is_complex or problem.gradient is not None or m * n * min(m, n) > _MOST_WORK:
        return False
    return isinstance(problem.A.matrix, np.ndarray) or m * n <= _MOST_ENTRIES


def minimise(objective: Objective, run: Run, start: Array | None = None) -> Iterator[Step]:
    """Steps towards the minimum, each with a duality gap."""
    if factorises(objective.problem):
        return interior_point.steps(objective, start)
    return PrimalDual(objective, run, start).steps(objective)


class Sweep:
    """Solutions for one weight after another. The first-order method starts each from the last."""

    def __init__(self, problem: Problem, p: float, run: Run, *, max_iter: int, tol: float) -> None:
        self._problem, self._p, self._run = problem, p, run
        self._max_iter, self._tol = max_iter, tol
        self._state: PrimalDual | None = None

    def __call__(self, lam: float, _: Array | None = None) -> Array:
        objective = Objective(self._problem, self._p, lam)
        if factorises(self._problem):
            steps = interior_point.steps(objective, None)
        else:
            self._state = self._state or PrimalDual(objective, self._run, None)
            steps = self._state.steps(objective)
        return self._run.finish(steps, max_iter=self._max_iter, tol=self._tol).x
