"""The Cholesky factor of a banded matrix, and the entries of its inverse within the band.

A Hermitian K of bandwidth b is held as `band[j, d] = K[j + d, j]`, which is LAPACK's lower form.
Cut into blocks of at least b rows it is block tridiagonal, and a *slab* is one block row from the
diagonal onwards: `slabs[k, i, t] = K[k c + t, k c + i]`, for blocks of c and t < 2 c.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import linalg

from robustcs.types import Array

_STIFFENINGS = (1e-15, 1e-13, 1e-10, 1e-6)  # of the diagonal, tried in turn on a singular matrix


def band_of(slabs: Array, bandwidth: int) -> Array:
    """A view of the band within slabs, of shape (blocks, c, bandwidth + 1)."""
    block, row, item = slabs.strides
    return as_strided(slabs, (*slabs.shape[:2], bandwidth + 1), (block, row + item, item))


class BandCholesky:
    """K = L L^H, in time and memory linear in the size of K."""

    def __init__(self, band: Array, stiffening: float = 0.0) -> None:
        factorise, self._substitute = linalg.get_lapack_funcs(("pbtrf", "pbtrs"), (band,))
        for share in _STIFFENINGS:
            stiffened = band.copy()
            stiffened[:, 0] = band[:, 0].real * (1 + max(share, stiffening))
            self._factor, failed = factorise(stiffened.T, lower=1, overwrite_ab=1)
            if not failed:
                return
        raise np.linalg.LinAlgError("the banded matrix is not positive definite")

    def solve(self, b: Array) -> Array:
        """K^-1 b, for a vector or for columns."""
        if np.iscomplexobj(b) and not np.iscomplexobj(self._factor):
            return self.solve(b.real) + 1j * self.solve(b.imag)
        return np.asarray(self._substitute(self._factor, b, lower=1)[0])

    def inverse(self, block: int) -> Array:
        """The slabs of K^-1, by Takahashi's recurrence. `block` divides the size of K."""
        band = self._factor.T
        slabs = np.zeros((len(band) // block, block, 2 * block), band.dtype)
        band_of(slabs, band.shape[1] - 1)[:] = band.reshape(len(slabs), block, -1)
        invert = linalg.get_lapack_funcs("trtri", (band,))
        following = np.zeros((block, block), band.dtype)
        for slab in slabs[::-1]:
            whitener = invert(slab[:, :block].T, lower=1)[0].T
            coupling = whitener @ slab[:, block:]
            slab[:, block:] = beside = -(coupling @ following)
            following = whitener @ whitener.conj().T - beside @ coupling.conj().T
            slab[:, :block] = following
        return slabs
