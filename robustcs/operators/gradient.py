"""The differences between neighbours, whose size is the total variation."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from robustcs.operators.base import Operator, inexact
from robustcs.types import Array


class Gradient(Operator):
    """Forward differences along each axis, zero at the far edge, stacked as (axes, *shape)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._grid = shape
        self.shape = (len(shape) * math.prod(shape), math.prod(shape))
        self.row_gain = self.column_gain = None
        # Whole flat arrays are differenced, which is quicker than slices of a grid.
        self._strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self._grid

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (len(self._grid), *self._grid)

    def forward(self, x: Array) -> Array:
        slopes = np.empty((len(self._grid), x.size), inexact(x))
        for slope, size, stride in zip(slopes, self._grid, self._strides, strict=True):
            np.subtract(x[stride:], x[:-stride], out=slope[:-stride], dtype=slope.dtype)
            slope.reshape(-1, size, stride)[:, -1] = 0
        return slopes.ravel()

    def adjoint(self, r: Array) -> Array:
        x = np.zeros(self.shape[1], inexact(r))
        slopes = r.reshape(len(self._grid), -1)
        for slope, size, stride in zip(slopes, self._grid, self._strides, strict=True):
            if slope.reshape(-1, size, stride)[:, -1].any():
                slope = slope.copy()
                slope.reshape(-1, size, stride)[:, -1] = 0
            x -= slope
            x[stride:] += slope[:-stride]
        return x

    def laplacian_spectrum(self) -> Array:
        """The eigenvalues of D^H D, whose eigenvectors are those of the DCT, in the shape of x."""
        lines = [4 * np.sin(np.pi / (2 * size) * np.arange(size)) ** 2 for size in self._grid]
        return np.asarray(sum(np.ix_(*lines)))

    @cached_property
    def column_norms(self) -> Array:
        places = [np.arange(size) for size in self._grid]
        neighbours = [1.0 * (place > 0) + (place < place[-1]) for place in places]
        return np.ravel(np.sqrt(sum(np.ix_(*neighbours))))

    @cached_property
    def norm(self) -> float:
        return math.sqrt(self.laplacian_spectrum().max())
