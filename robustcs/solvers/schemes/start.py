"""Robust convex starts for the nonconvex methods."""

from __future__ import annotations

import numpy as np

from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem
from robustcs.solvers.schemes import convex
from robustcs.solvers.schemes.objective import Objective, typical_weight
from robustcs.types import Array


def l1_start(problem: Problem, run: Run) -> Array:
    """The caller's warm start, or else a rough l1-l1 solution at a weight that suits most data."""
    if problem.start is not None:
        return problem.start
    return convex.Series(run).rough(_plain(problem), 1e-3)


def reweighted_start(problem: Problem, run: Run) -> tuple[Array, float]:
    """The caller's warm start or a once reweighted l1-l1 solution, and the noise level in it.

    The second solve goes easy on what stood out of the noise in the first: large entries of x and
    large residuals (Candès, Wakin and Boyd 2008). That makes up for a weight that was not tuned.
    """
    plain, series = _plain(problem), convex.Series(run)
    x = series.rough(plain) if problem.start is None else problem.start
    sizes, misfits = plain.sizes(x), np.abs(problem.residual(x))
    # An l1 fit passes the noise on to small entries of x, or leaves it in the residual.
    rank = min(int(0.45 * misfits.size), sizes.size - 1)
    level = max(
        float(-np.partition(-sizes, rank)[rank]) if rank < sizes.size / 2 else 0.0,
        float(np.quantile(misfits, 0.5, method="lower")),
        1e-6,
    )
    if problem.start is None:
        columns = 1.3 * typical_weight(problem) / (1 + sizes / (3 * level))
        rows = np.maximum((1 + misfits / (3 * level)) ** -0.5, 1e-6)
        x = series.rough(Objective(problem, 1, columns, rows))
    return x, level


def _plain(problem: Problem) -> Objective:
    return Objective(problem, 1, 0.9 * typical_weight(problem))
