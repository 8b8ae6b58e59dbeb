"""The linear map that every solver works with."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from robustcs.types import Array

_PROBES = 8


class Operator(ABC):
    """A linear map of flat vectors. What is derived from it is cached, so signals share it.

    `forward` and `adjoint` return new arrays, and a real operator takes complex vectors too.
    """

    shape: tuple[int, int]
    is_complex: bool = False
    row_gain: float | None = None
    """g where A A^H = g I is known to hold."""
    column_gain: float | None = None
    """g where A^H A = g I is known to hold."""

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """A x."""

    @abstractmethod
    def adjoint(self, r: Array) -> Array:
        """A^H r."""

    @property
    def matrix(self) -> Any:
        """The entries as an ndarray or a sparse array; None when matrix-free."""
        return None

    @property
    def input_shape(self) -> tuple[int, ...]:
        """The natural shape of x."""
        return (self.shape[1],)

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The natural shape of y."""
        return (self.shape[0],)

    @property
    def nbytes(self) -> int:
        """The memory that the operator takes once it is in use."""
        return 0

    @cached_property
    def dense(self) -> Array:
        """The entries as an ndarray, not to be written to. Mind the size."""
        if self.matrix is not None:
            return np.asarray(
                self.matrix.toarray() if sparse.issparse(self.matrix) else self.matrix
            )
        m, n = self.shape
        if m < n:
            return np.stack([self.adjoint(np.eye(1, m, i)[0]).conj() for i in range(m)])
        return np.stack([self.forward(np.eye(1, n, j)[0]) for j in range(n)], axis=1)

    @cached_property
    def column_norms(self) -> Array:
        """The length of each column; estimated from random probes when matrix-free."""
        rng = np.random.default_rng(0)
        power = np.zeros(self.shape[1])
        for _ in range(_PROBES):
            power += np.abs(self.adjoint(rng.choice([-1.0, 1.0], self.shape[0]))) ** 2
        return np.sqrt(power / _PROBES)

    @cached_property
    def scale(self) -> float:
        """The root mean square of the singular values: 1 for orthonormal rows."""
        if gain := self.row_gain or self.column_gain:
            return float(gain**0.5)
        return float(np.linalg.norm(self.column_norms) / min(self.shape) ** 0.5)

    @cached_property
    def norm(self) -> float:
        """The largest singular value, rounded up a little so that steps by it are safe."""
        if gain := self.row_gain or self.column_gain:
            return float(gain**0.5)
        v, value = np.random.default_rng(0).standard_normal(self.shape[1]), 0.0
        for _ in range(100):
            v = self.adjoint(self.forward(v / np.linalg.norm(v)))
            previous, value = value, float(np.linalg.norm(v))
            if value - previous <= 1e-4 * value:
                break
        return float(1.02 * value**0.5)
