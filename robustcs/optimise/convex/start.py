"""Robust convex starts for the nonconvex methods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from robustcs.optimise.convex import minimum
from robustcs.optimise.convex.objective import Objective, column_sizes, typical_weight
from robustcs.optimise.driver import Run
from robustcs.optimise.problem import Problem
from robustcs.types import Array

_LIGHTER = [1 / 2, 1 / 4, 1 / 8, 1 / 20, 1 / 60, 1 / 200]


def l1_start(problem: Problem, run: Run) -> Array:
    """The caller's warm start, or else a rough l1-l1 solution at a weight that suits the data."""
    return _first(problem, minimum.Series(run), 1e-3).x


def reweighted_start(problem: Problem, run: Run) -> tuple[Array, float]:
    """The caller's warm start or a once reweighted l1-l1 solution, and the noise level in it.

    The second solve goes easy on what stood out of the noise in the first: large entries of x and
    large residuals (Candès, Wakin and Boyd 2008). That makes up for a weight that was not tuned.
    """
    series = minimum.Series(run)
    fit = _first(problem, series, 1e-4)
    if problem.start is not None:
        return fit.x, fit.level
    columns = 1.3 * fit.weight / (1 + fit.sizes / (3 * fit.level))
    rows = np.maximum((1 + fit.misfits / (3 * fit.level)) ** -0.5, 1e-6)
    return series.rough(Objective(problem, 1, columns, rows)), fit.level


@dataclass(frozen=True)
class _Fit:
    """An l1 fit passes the noise on to small entries of x, or leaves it in the residual."""

    x: Array
    weight: float | Array
    sizes: Array
    misfits: Array

    @property
    def passed_on(self) -> float:
        rank = int(0.45 * self.misfits.size)
        return float(-np.partition(-self.sizes, rank)[rank]) if rank < self.sizes.size / 2 else 0.0

    @property
    def level(self) -> float:
        """The noise, whichever way it went."""
        return max(self.passed_on, float(np.quantile(self.misfits, 0.5, method="lower")), 1e-6)


def _first(problem: Problem, series: minimum.Series, tol: float) -> _Fit:
    """The usual weight is too heavy for correlated columns: lighten it while y is ill explained."""
    columns = column_sizes(problem.A) if problem.gradient is None else 1.0

    def fit(share: float) -> _Fit:
        weight = share * typical_weight(problem) * columns
        objective = Objective(problem, 1, 0.9 * weight)
        x = series.rough(objective, tol) if problem.start is None else problem.start
        return _Fit(x, weight, columns * objective.sizes(x), np.abs(problem.residual(x)))

    best = last = fit(1)
    for share in _LIGHTER if problem.start is None else []:
        explained = last.level <= max(last.passed_on, 1e-3)
        if explained or (last is not best and last.level < 0.1):
            break
        last = fit(share)
        best = last if last.level < 0.8 * best.level else best
    return best
