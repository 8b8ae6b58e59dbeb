"""The linear system of an interior-point step, solved on the smaller side of A."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from robustcs.types import Array


class NormalEquations:
    """Finds dw = (dr, dx) and du with A dx - dr = shortfall and dw = drift - give * (-du, A^T du).

    Columns are folded into an m x m matrix, but for the `kept` ones, which get a matrix of their
    own: all columns when A is tall, and otherwise the unpenalised, whose `give` has no bound.
    """

    def __init__(self, A: Array, free: Array) -> None:
        m, n = A.shape
        self._A, self._tall = A, m > n
        self._kept = np.arange(n) if self._tall else free if free.size < m else free[:0]
        self._columns = A if self._tall else A[:, self._kept]
        self._scaled = np.empty((m, n))

    def factorise(self, give: Array) -> None:
        """Prepare for `solve`."""
        m, kept, scaled = len(self._A), self._kept, self._scaled
        self._give, self._kept_give = give.copy(), give[m + kept]
        self._give[m + kept] = 0
        if self._tall:
            whitened = np.multiply(self._A, give[:m, None] ** -0.5, out=scaled)
        else:
            np.multiply(self._A, np.sqrt(self._give[m:]), out=scaled)
            self._rows = _cholesky(scaled.T, give[:m], transposed=True)
            if not kept.size:
                return
            whitened = blas.dtrsm(1.0, self._rows, self._columns, lower=1)
        self._schur = _cholesky(whitened.T, 1 / self._kept_give, transposed=False)

    def solve(self, drift: Array, shortfall: Array) -> tuple[Array, Array, Array]:
        """dw, du and (-du, A^T du)."""
        A, m, kept = self._A, len(self._A), self._kept
        right = -drift[:m] - shortfall
        if not self._tall:
            folded = drift[m:].copy()
            folded[kept] = 0
            right += A @ folded
        du = self._divide(right)
        if kept.size:
            own = drift[m + kept]
            dx = _substitute(self._schur, own / self._kept_give - du @ self._columns)
            du = self._divide(right + self._columns @ dx)
        slope = np.concatenate([-du, np.zeros(kept.size) if self._tall else du @ A])
        dw = drift - self._give * slope
        if kept.size:
            # From dx, since A^T du would be all rounding error beside a tiny weight.
            dw[m + kept], slope[m + kept] = dx, (own - dx) / self._kept_give
        return dw, du, slope

    def _divide(self, b: Array) -> Array:
        return b / self._give[: b.size] if self._tall else _substitute(self._rows, b)


def _cholesky(B: Array, diagonal: Array, transposed: bool) -> Array:
    """The lower factor of B B^T, or of B^T B, plus a diagonal; stiffened if it is singular."""
    for stiffening in (1e-15, 1e-13, 1e-10, 1e-6):
        gram = blas.dsyrk(1.0, B, trans=transposed, lower=1)
        entries = np.einsum("ii->i", gram)
        entries += diagonal + stiffening * entries
        factor, failed = lapack.dpotrf(gram, lower=1, overwrite_a=1, clean=0)
        if not failed:
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the normal equations are singular")


def _substitute(factor: Array, b: Array) -> Array:
    return np.asarray(blas.dtrsv(factor, blas.dtrsv(factor, b, lower=1), lower=1, trans=1))
