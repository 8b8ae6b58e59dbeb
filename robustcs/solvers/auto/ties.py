"""Values of y that repeat exactly: clipping and dropouts, which no noise law describes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from robustcs.solvers.auto.beliefs import Belief
from robustcs.solvers.auto.columns import is_direct
from robustcs.solvers.auto.laws import denoise_noise
from robustcs.solvers.auto.model import Estimate
from robustcs.solvers.auto.strategy import FEW_ROWS, Attempt, cost, finish, recover
from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem
from robustcs.types import Array


def recover_despite_ties(problem: Problem, run: Run, tol: float) -> Attempt:
    """Solve without the values that were clipped, and try without those that may have dropped out.

    Where each row mixes many unknowns, it is no accident that several values of y are the same.
    """
    y = problem.y
    zero, clipped = _repeated(y == 0), np.zeros(y.size, bool)
    for level in () if problem.is_complex else {y.min(), y.max()} - {0}:
        clipped |= _repeated(y == level)
    doubtful = zero | clipped
    spare = clipped.mean() <= 0.5 and FEW_ROWS <= (~doubtful).sum() < y.size
    if not spare or is_direct(problem):
        return (yield from recover(problem, run, tol))
    best = yield from _recover_from(~clipped, problem, run, tol)
    if not zero.any():
        return best
    try:
        other = finish(_recover_from(~doubtful, problem, run, tol), run)
    except FloatingPointError:
        return best
    residuals, variance = (np.broadcast_to(part, y.size)[~doubtful] for part in best.residuals)
    rescored = replace(best, score=denoise_noise(residuals, variance).score / residuals.size)
    # True zeros add precision; only false ones spoil the prediction of the rest.
    return best if cost(rescored, tol) < cost(other, tol) + 0.02 else other


def _repeated(marked: Array) -> Array:
    return marked if marked.sum() >= max(3, 0.02 * marked.size) else np.zeros_like(marked)


def _recover_from(used: Array, problem: Problem, run: Run, tol: float) -> Attempt:
    """Solve from some rows, and give the residuals of all."""
    if used.all():
        return (yield from recover(problem, run, tol))

    def whole(estimate: Estimate) -> Estimate:
        residuals = -problem.residual(estimate.x)
        residuals[used] = estimate.residuals.mean
        variance = np.full(used.size, np.mean(estimate.residuals.variance))
        variance[used] = estimate.residuals.variance
        return replace(estimate, residuals=Belief(residuals, variance))

    attempt = recover(problem.take_rows(np.flatnonzero(used)), run, tol)
    while True:
        try:
            yield whole(next(attempt))
        except StopIteration as stop:
            return whole(stop.value)
