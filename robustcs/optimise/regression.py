"""Weighted least squares on a few columns, with the error of leaving each row out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from robustcs.optimise.problem import robust_scale
from robustcs.types import Array

_MET = 1e-4  # of the scale of y


class Regression(NamedTuple):
    values: Array
    value_variance: Array
    predictions: Array
    """Of each y from the other rows."""
    variance: Array
    """Of that prediction."""


def regress(B: Array, y: Array, weights: Array | float, prior_variance: float) -> Regression:
    """Minimise sum weights |y - B c|^2 + |c|^2 / prior_variance; weights are precisions."""
    weighted = B.conj().T * weights
    precision = weighted @ B
    precision += np.diag(1 / prior_variance + 1e-13 * precision.diagonal().real)
    covariance = np.linalg.inv(precision)
    values = covariance @ (weighted @ y)
    values += covariance @ (weighted @ (y - B @ values) - values / prior_variance)  # regains digits
    variance = np.abs(np.vecdot(B, B @ covariance))
    unused = np.maximum(1 - weights * variance, 1e-9)
    fitted = B @ values
    predictions = fitted - (y - fitted) * (weights * variance / unused)
    return Regression(values, np.abs(covariance.diagonal()), predictions, variance / unused)


def first_scale(residuals: Array, unit: float = 1.0) -> float:
    """The scale to start a refit with, leaving out the rows that an l1 fit has met exactly."""
    return robust_scale(residuals * (np.abs(residuals) > _MET * unit)) or _MET


def cauchy_weights(residuals: Array, scale: float) -> Array:
    """Precisions near 1 / scale^2 that fade for residuals far beyond it."""
    return np.asarray(1 / (scale**2 + np.abs(residuals) ** 2 / 2))


def strongest(x: Array, most: int) -> Array:
    """The indices of up to this many of the largest entries that are not zero."""
    sizes = np.abs(x)
    order = np.argsort(-sizes, kind="stable")[:most]
    return np.sort(order[sizes[order] > 1e-7 * sizes.max()])
