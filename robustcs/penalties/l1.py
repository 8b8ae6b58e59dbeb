"""sum |x|, real or complex, and its form for total variation."""

from __future__ import annotations

import numpy as np

from robustcs.types import Array


def value(x: Array, weight: float | Array = 1.0) -> float:
    """sum weight |x|."""
    return float((weight * np.abs(x)).sum())


def prox(t: Array, weight: float | Array, nonnegative: bool = False) -> Array:
    """The x that minimises weight |x| + |x - t|^2 / 2 in each entry: soft thresholding."""
    if nonnegative:
        return np.asarray(np.maximum(t - weight, 0))
    return np.asarray(t - clip(t, weight))


def clip(t: Array, limit: float | Array) -> Array:
    """The nearest values of at most this modulus: the prox of the conjugate."""
    if t.dtype.kind != "c":
        return np.asarray(np.minimum(np.maximum(t, -limit), limit))
    size = np.abs(t)
    return np.asarray(t * np.divide(limit, size, out=np.ones(size.shape), where=size > limit))


def lengths(differences: Array, points: int) -> Array:
    """The length of an image's gradient at each point. Their sum is its total variation."""
    return np.asarray(np.sqrt((np.abs(differences.reshape(-1, points)) ** 2).sum(axis=0)))
