"""Solving without the rows that were clipped or dropped out, which no noise law describes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robustcs.inference.beliefs import Belief
from robustcs.inference.candidates.exact_fit import FEW_ROWS
from robustcs.inference.estimates import Attempt, Estimate, finish, mapped
from robustcs.inference.linear.traits import is_direct
from robustcs.inference.noise.stuck import repeated, stuck
from robustcs.inference.referee import cost
from robustcs.optimise.driver import Run
from robustcs.optimise.problem import Problem
from robustcs.types import Array

Recover = Callable[[Problem], Attempt]


def despite_stuck_rows(problem: Problem, recover: Recover, run: Run, tol: float) -> Attempt:
    """Solve without the values that were clipped, and try without those that may have dropped out.

    Where each row mixes many unknowns, it is no accident that several values of y are the same.
    """
    y = problem.y
    zero, clipped = repeated(y == 0), stuck(y) & (y != 0)
    kept = ~(zero | clipped)
    spare = clipped.mean() <= 0.5 and FEW_ROWS <= kept.sum() < y.size
    if not spare or is_direct(problem):
        return (yield from recover(problem))
    best = yield from _from_rows(~clipped, problem, recover)
    if not zero.any():
        return best
    try:
        other = finish(_from_rows(kept, problem, recover), run)
    except FloatingPointError:
        return best
    # True zeros add precision; only false ones spoil the prediction of the rest.
    return best if cost(best, tol, kept) < cost(other, tol) + 0.02 else other


def _from_rows(used: Array, problem: Problem, recover: Recover) -> Attempt:
    """Solve from some rows, and give the residuals of all."""
    if used.all():
        return recover(problem)

    def whole(estimate: Estimate) -> Estimate:
        residuals = -problem.residual(estimate.x)
        residuals[used] = estimate.residuals.mean
        variance = np.full(used.size, np.mean(estimate.residuals.variance))
        variance[used] = estimate.residuals.variance
        return replace(estimate, residuals=Belief(residuals, variance))

    return mapped(recover(problem.take_rows(np.flatnonzero(used))), whole)
