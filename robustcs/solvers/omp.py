"""`omp`: orthogonal matching pursuit (Tropp and Gilbert 2007). It is not robust to outliers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from pydantic import Field
from scipy import linalg

from robustcs.optimise.base import Algorithm, MaxIter, Params, Step
from robustcs.optimise.driver import Run
from robustcs.optimise.problem import Problem
from robustcs.optimise.vectors import length
from robustcs.solvers import tuning
from robustcs.solvers.tuning.sparsity import Sparsity, check_sparsity, pilot_sparsity
from robustcs.types import Array

_DEPENDENT = 1e-12  # of a column's squared length: less than this lies outside the others' span
_EXACT = 1e-12  # of y


class OmpParams(Params):
    """Add one column at a time, and minimise sum |A x - y|^2 over those added."""

    sparsity: Sparsity = None
    bound: float | None = Field(
        None, ge=0, description="Stop once the residual's Euclidean length is this small."
    )
    max_iter: MaxIter = 5000


def iterate(problem: Problem, params: OmpParams, run: Run) -> Iterator[Step]:
    most = params.sparsity or min(problem.A.shape)
    if params.sparsity is None and params.bound is None:
        most = run.chosen["sparsity"] = _choose(problem, params, run)
    yield from _pursue(problem, run, most, (params.bound or 0.0) / problem.units.y)


def _choose(problem: Problem, params: OmpParams, run: Run) -> int:
    """The point of the path that lies closest to the pilot."""
    longest = min(2 * pilot_sparsity(problem, run) + 10, *problem.A.shape)
    path = _pursue(replace(problem, start=None), run, longest, 0.0)
    distances = []
    for step in islice(path, max(params.max_iter, OmpParams().max_iter)):
        distances.append(tuning.distance(problem, run, step.x))
        run.checkpoint()
    return int(np.argmin(distances)) + 1


def _pursue(problem: Problem, run: Run, most: int, bound: float) -> Iterator[Step]:
    """The largest entries of a warm start are the first columns, all in one step."""
    A, fit = problem.A, _GrowingFit(problem)
    lengths = np.where(A.column_norms > 0, A.column_norms, np.inf) if A.matrix is not None else 1.0
    if problem.start is not None:
        order = np.argsort(-np.abs(problem.start), kind="stable")
        for column in order[: min(most, np.count_nonzero(problem.start))]:
            fit.add(int(column))
            run.checkpoint()
    enough, x = max(bound, _EXACT * length(problem.y)), fit.solve()
    r, done = problem.residual(x), False
    while not done:
        done = len(fit.columns) >= most or length(r) <= enough
        if not done:
            scores = np.abs(A.adjoint(r)) / lengths
            scores[fit.columns] = -1
            done = not fit.add(int(np.argmax(scores)))
            x = fit.solve()
            r = problem.residual(x)
            done = done or len(fit.columns) >= most or length(r) <= enough
        objective = length(r) ** 2 * problem.units.loss(2)
        yield Step(x, objective, 0.0 if done else math.inf, extras={"nonzeros": len(fit.columns)})


class _GrowingFit:
    """Least squares on a growing set of columns, by a Cholesky factor: it stores no columns."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._correlations = problem, problem.A.adjoint(problem.y)
        self.columns: list[int] = []
        self._factor = np.zeros((0, 0), problem.y.dtype)

    def add(self, column: int) -> bool:
        """False, and no change, if the others span the column already."""
        A, unit = self._problem.A, self._problem.zeros()
        unit[column] = 1
        gram = A.adjoint(A.forward(unit))
        row = linalg.solve_triangular(self._factor, gram[self.columns], lower=True)
        rest = gram[column].real - length(row) ** 2
        if not rest > _DEPENDENT * gram[column].real:
            return False
        self._factor = np.pad(self._factor, (0, 1))
        self._factor[-1] = np.append(row.conj(), math.sqrt(rest))
        self.columns.append(column)
        return True

    def solve(self) -> Array:
        x, right = self._problem.zeros(), self._correlations[self.columns]
        x[self.columns] = linalg.cho_solve((self._factor, True), right, check_finite=False)
        return x


ALGORITHM = Algorithm(
    "omp",
    "Orthogonal matching pursuit: greedy least squares, a baseline that outliers break.",
    OmpParams,
    iterate,
    complex=True,
    check=lambda params, shape: check_sparsity(params.sparsity, shape),
)
