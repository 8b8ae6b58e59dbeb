"""Solving without the rows that were clipped or dropped out, which no noise law describes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robustcs.inference.beliefs import Belief
from robustcs.inference.candidates.exact_fit import FEW_ROWS
from robustcs.inference.estimates import Attempt, Estimate, finish, mapped
from robustcs.inference.linear.traits import is_direct
from robustcs.inference.noise.stuck import clipped as clipped_values
from robustcs.inference.noise.stuck import piled_at
from robustcs.inference.referee import cost
from robustcs.optimise.driver import Run
from robustcs.optimise.problem import Problem
from robustcs.schema.result import Finding
from robustcs.types import Array

Recover = Callable[[Problem], Attempt]


def despite_stuck_rows(problem: Problem, recover: Recover, run: Run, tol: float) -> Attempt:
    """Solve without the values that were clipped, and try without those that may have dropped out.

    Where each row mixes many unknowns, it is no accident that several values of y are the same.
    """
    y = problem.y
    zero, clipped = piled_at(y, 0), clipped_values(y)
    kept = ~(zero | clipped)
    spare = clipped.mean() <= 0.5 and FEW_ROWS <= kept.sum() < y.size
    if not spare or is_direct(problem):
        return (yield from recover(problem))
    best = yield from from_rows(~clipped, problem, recover)
    best = _noting(best, "clipped", clipped, "pile up at its least or greatest")
    if not zero.any():
        return best
    try:
        other = finish(from_rows(kept, problem, recover), run)
    except FloatingPointError:
        return best
    # True zeros add precision; only false ones spoil the prediction of the rest.
    if cost(best, tol, kept) < cost(other, tol, kept) + 0.02:
        return best
    other = _noting(other, "clipped", clipped, "pile up at its least or greatest")
    return _noting(other, "dropouts", zero, "are zeros that the others contradict")


def _noting(estimate: Estimate, code: str, rows: Array, why: str) -> Estimate:
    if not rows.any():
        return estimate
    text = f"{rows.sum()} of the {rows.size} values of y {why}, and are left out as {code}."
    return replace(estimate, findings=(*estimate.findings, Finding.note(code, text)))


def from_rows(used: Array, problem: Problem, recover: Recover) -> Attempt:
    """Solve from some rows, and give the residuals of all."""
    if used.all():
        return recover(problem)

    def whole(estimate: Estimate) -> Estimate:
        residuals = -problem.residual(estimate.x)
        if estimate.background is not None and problem.rows is not None:
            weight = 1 if problem.rows.weight is None else problem.rows.weight
            residuals -= weight * estimate.background(problem.rows.index)
        residuals[used] = estimate.residuals.mean
        variance = np.full(used.size, np.mean(estimate.residuals.variance))
        variance[used] = estimate.residuals.variance
        if (level := estimate.noise_level) is not None:
            level = np.interp(np.arange(used.size), np.flatnonzero(used), level)
        return replace(estimate, residuals=Belief(residuals, variance), noise_level=level)

    return mapped(recover(problem.take_rows(np.flatnonzero(used))), whole)
