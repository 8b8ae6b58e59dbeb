"""Telling gross errors from ordinary noise."""

from __future__ import annotations

import numpy as np

from robustcs.optimise.problem import robust_scale
from robustcs.types import Array

_EXACT = 1e-7  # of the scale of y: residuals below this are rounding


def find_outliers(residuals: Array) -> Array:
    """The indices of the residuals that Gaussian noise as wide as their bulk would hardly give."""
    sizes = np.abs(residuals)
    deviations = max(4.0, 1 + np.sqrt(2 * np.log(sizes.size)))
    # Outliers widen the median, so it is taken again without them.
    limit = deviations * robust_scale(sizes + 1e-300)
    limit = deviations * robust_scale(sizes[sizes <= limit] + 1e-300)
    return np.flatnonzero(sizes > max(limit, _EXACT))
