"""The entries of a local operator: one whose columns each reach few rows."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, sparse

from robustcs.operators.algebra import Product, Scaled
from robustcs.operators.base import Operator
from robustcs.operators.combs import probe
from robustcs.operators.convolution import Convolution
from robustcs.operators.partial import PartialTransform
from robustcs.types import Array

MOST_ENTRIES = 2**26
"""Of an operator that is written out as a sparse matrix."""
_ROUNDING = 1e-12  # of a column's largest entry
_FULLEST = 0.3  # share of the entries, beyond which a dense matrix is the better form


class Entries(ABC):
    """Columns on demand."""

    shape: tuple[int, int]
    count: int
    """Of the nonzeros, about."""
    least_bandwidth = 0
    """Below which no order of the columns brings A^H A, as far as is known without trying."""

    @abstractmethod
    def columns(self, indices: Array) -> Any:
        """A[:, indices] as a CSC array."""

    @abstractmethod
    def overlaps(self, index: int) -> tuple[Array, Array]:
        """The columns that share rows with this one, and the cosines of their moduli with its."""

    def weighted_squares(self, weights: Array) -> Array:
        """The diagonal of A^H diag(weights) A."""
        parts = np.array_split(np.arange(self.shape[1]), 1 + self.count // 2**18)
        return np.concatenate([weights @ abs(self.columns(part)) ** 2 for part in parts])

    @cached_property
    def matrix(self) -> Any:
        """All the columns. Mind `count`."""
        return self.columns(np.arange(self.shape[1]))


class Stored(Entries):
    """Of a sparse matrix."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = sparse.csc_array(matrix)
        self.shape, self.count = matrix.shape, int(matrix.nnz)

    def columns(self, indices: Array) -> Any:
        return self.matrix[:, indices]

    @cached_property
    def _moduli(self) -> Any:
        moduli = abs(self.matrix)
        lengths = np.sqrt((moduli * moduli).sum(axis=0))
        moduli.data /= np.repeat(np.maximum(lengths, 1e-300), np.diff(moduli.indptr))
        return moduli.tocsr()

    def overlaps(self, index: int) -> tuple[Array, Array]:
        own = slice(*self.matrix.indptr[index : index + 2])
        sizes, rows = np.abs(self.matrix.data[own]), self.matrix.indices[own]
        sizes /= max(math.sqrt(sizes @ sizes), 1e-300)
        moduli = self._moduli
        places, lengths = runs(moduli.indptr, rows)
        if not places.size:
            return np.array([index]), np.ones(1)
        columns = moduli.indices[places]
        first = columns.min()
        sums = np.bincount(columns - first, moduli.data[places] * np.repeat(sizes, lengths))
        shared = np.flatnonzero(sums > 0)
        return shared + first, sums[shared]


class Stencil(Entries):
    """Of left @ convolution, where `left` is a number or a sparse matrix."""

    def __init__(self, convolution: Convolution, left: Any = 1.0) -> None:
        # A copy, so that a cache of entries by operator does not keep the operator alive.
        self.convolution, self.left = copy.copy(convolution), left
        rows = left.shape[0] if sparse.issparse(left) else convolution.shape[0]
        self.shape = (rows, convolution.shape[1])
        self.count = convolution.tap_count * convolution.shape[1]
        # A front that sweeps along one axis is as deep as the kernel, and as wide as the rest.
        grid, taps = convolution.input_shape, convolution.kernel.shape
        self.least_bandwidth = min(
            (k - 1) * math.prod(grid) // size for k, size in zip(taps, grid, strict=True)
        )

    def columns(self, indices: Array) -> Any:
        return _times(self.left, self.convolution.sparse_columns(indices))

    def weighted_squares(self, weights: Array) -> Array:
        if sparse.issparse(left := self.left):
            if np.diff(left.tocsr().indptr).max() > 1:
                return super().weighted_squares(weights)
            return np.abs(self.convolution.squared().adjoint(weights @ abs(left) ** 2))
        return np.abs(self.convolution.squared().adjoint(weights * abs(left) ** 2))

    @cached_property
    def _autocorrelation(self) -> tuple[Array, Array]:
        moduli = np.abs(self.convolution.kernel)
        sizes = np.array(moduli.shape)
        period = (2 * sizes - 1).tolist()
        spectrum = np.abs(fft.rfftn(moduli / moduli.max(), period)) ** 2
        values = fft.fftshift(fft.irfftn(spectrum, period)).round(12)
        kept = values > 1e-9 * values.max()
        return (np.argwhere(kept) - (sizes - 1)).T, values[kept] / values.max()

    def overlaps(self, index: int) -> tuple[Array, Array]:
        (lags, values), grid = self._autocorrelation, self.convolution.input_shape
        places = lags + np.array(np.unravel_index(index, grid))[:, None]
        if self.convolution.is_periodic:
            kept = (-np.array(grid)[:, None] < 2 * lags) & (2 * lags <= np.array(grid)[:, None])
        else:
            kept = (places >= 0) & (places < np.array(grid)[:, None])
        inside = kept.all(axis=0)
        return np.ravel_multi_index(tuple(places[:, inside]), grid, "wrap"), values[inside]


def runs(pointers: Array, chosen: Array) -> tuple[Array, Array]:
    """Where some rows of a CSR array, or columns of a CSC, keep their entries; and how many."""
    starts = pointers[chosen]
    lengths = pointers[chosen + 1] - starts
    return np.arange(lengths.sum()) + np.repeat(
        starts - lengths.cumsum() + lengths, lengths
    ), lengths


def read_entries(
    A: Operator, grid: tuple[int, ...] | None, apart: Array, checkpoint: Callable[[], None]
) -> Entries | None:
    """The entries if most are zero. x lies on `grid`, and the columns `apart` may be full."""
    if (entries := _from_structure(A)) is None and A.matrix is None:
        most = min(2 * MOST_ENTRIES, _FULLEST * math.prod(A.shape))
        matrix = probe(A, grid or A.input_shape, apart, most, checkpoint)
        entries = None if matrix is None else Stored(matrix)
    return entries if entries and entries.count <= _FULLEST * math.prod(A.shape) else None


def _times(left: Any, right: Any) -> Any:
    both = sparse.issparse(left) and sparse.issparse(right)
    product = left @ right if both else left * right
    return sparse.csc_array(product) if sparse.issparse(product) else product


def _from_structure(A: Operator) -> Entries | None:
    if isinstance(A, Convolution):
        return Stencil(A)
    if isinstance(A, PartialTransform) and A.is_mask:
        identity = sparse.eye_array(A.shape[1], format="csr")
        return Stored(identity if A.rows is None else identity[A.rows])
    if isinstance(A, Scaled):
        return _left_times(A.factor, _from_structure(A.inner))
    if isinstance(A, Product):
        left, right = _from_structure(A.left), _from_structure(A.right)
        if left is None or right is None:
            return None
        fill = left.count / left.shape[1] * right.count
        lazy = isinstance(right, Stencil) and left.count <= MOST_ENTRIES
        return _left_times(left.matrix, right) if lazy or fill <= 4 * MOST_ENTRIES else None
    if sparse.issparse(A.matrix):
        return Stored(A.matrix)
    return None if A.matrix is None else _from_dense(A.matrix)


def _left_times(left: Any, right: Entries | None) -> Entries | None:
    if isinstance(right, Stencil):
        return Stencil(right.convolution, _times(left, right.left))
    return right and Stored(_times(left, right.matrix))


def _from_dense(matrix: Array) -> Entries | None:
    def kept(columns: Array) -> Array:
        sizes = np.abs(columns)
        return np.asarray(sizes > _ROUNDING * sizes.max(axis=0))

    n = matrix.shape[1]
    if kept(matrix[:, n // 16 :: max(n // 8, 1)]).mean() > 2 * _FULLEST:
        return None
    parts = np.array_split(matrix, min(1 + matrix.size // 2**20, n), axis=1)
    return Stored(sparse.hstack([sparse.csc_array(part * kept(part)) for part in parts], "csc"))
