"""The noise as it shows through any solver's x.

A fit's own residuals are too small, and an l1 fit leaves many exactly zero. So the noise is read
from leave-one-out residuals: each y less its prediction from the other measurements.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from robustcs.solvers.driver import Interrupted, Run
from robustcs.solvers.problem import Problem, robust_scale
from robustcs.solvers.schemes.regression import cauchy_weights, regress, strongest
from robustcs.solvers.tuning import pilot
from robustcs.types import Array

_REFIT_UP_TO = 2**20  # entries of A
_CUTS = (1.0, 2.0, 2.5, 3.0, 3.0, 3.0)  # in deviations: the weakest entries go a few at a time
_TRUSTED = 0.15  # robust scale of the residuals, as a share of that of y


def leave_one_out(problem: Problem, x: Array, run: Run) -> Array:
    """From a quick robust refit of x if that explains y, and otherwise from `auto`'s estimate."""
    residuals = -problem.residual(x)
    if not problem.y.any() or problem.A.scale == 0:
        return residuals
    A = problem.A.matrix
    with suppress(Interrupted, np.linalg.LinAlgError, ArithmeticError):
        if isinstance(A, np.ndarray) and A.size <= _REFIT_UP_TO and problem.gradient is None:
            residuals = _refit(A, problem.y, x * problem.A.column_norms, residuals)
            if robust_scale(residuals) < _TRUSTED:
                return residuals
        run.checkpoint()
        if (posterior := pilot(problem, run).posterior) is not None:
            return posterior().residuals
    return residuals if np.isfinite(residuals).all() else problem.y


def _refit(A: Array, y: Array, sizes: Array, residuals: Array) -> Array:
    """Unshrunk, on those of the entries of x that stand out of the noise."""
    B = A[:, strongest(sizes, min(y.size // 2, 400))]
    scale = robust_scale(residuals * (np.abs(residuals) > 1e-4)) or 1e-4
    for cut in _CUTS:
        fit = regress(B, y, cauchy_weights(residuals, scale), 1e12)
        residuals = y - fit.predictions
        scale = max(0.7 * robust_scale(residuals), 1e-12)
        B = B[:, np.abs(fit.values) ** 2 > cut**2 * fit.value_variance]
    return residuals
