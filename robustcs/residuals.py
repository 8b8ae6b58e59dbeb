"""The noise as any solver's x reveals it."""

from __future__ import annotations

import numpy as np

from robustcs.solvers.problem import Problem, robust_scale
from robustcs.types import Array


def leave_one_out(problem: Problem, x: Array) -> Array:
    """Each y less its prediction from the other measurements."""
    return -problem.residual(x)


def find_outliers(residuals: Array) -> Array:
    """The indices of the gross errors."""
    return np.flatnonzero(np.abs(residuals) > max(4.5 * robust_scale(residuals), 1e-6))
