"""The parts of ADMM with total variation: its split variables and its least-squares step."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from robustcs.operators.base import Operator
from robustcs.operators.gradient import Gradient
from robustcs.types import Array

_PROBES = 12
_CONJUGATE_STEPS = 3
_RELAXATION = 1.7
_BLUR = 4.0  # neighbours


class Split(NamedTuple):
    """A copy of a linear function of x, on which a proximal map acts, and its scaled multiplier."""

    value: Array
    dual: Array

    @classmethod
    def at(cls, value: Array) -> Split:
        return cls(value, np.zeros_like(value))

    def point(self, current: Array) -> Array:
        """Where the next proximal map is taken, given the function's current value."""
        point = current - self.value
        point *= _RELAXATION
        point += self.value
        point += self.dual
        return point

    def pull(self, current: Array) -> Array:
        """How far the copy asks the function to move."""
        pull = self.value - self.dual
        pull -= current
        return pull

    def rescaled(self, factor: float, dtype: Any) -> Split:
        """The same state for a step that is longer by this factor."""
        return Split(
            self.value.astype(dtype, copy=False), np.multiply(self.dual, factor, dtype=dtype)
        )


class System:
    """(A^H A + stiffness D^H D + shift I) step = b, solved roughly. The DCT diagonalises D^H D.

    With orthonormal rows or columns, I stands in for A^H A, which is linearised ADMM. Any other A
    may be ill-conditioned, and takes a few steps of preconditioned conjugate gradients.
    """

    def __init__(self, A: Operator, grid: tuple[int, ...]) -> None:
        self.A, self.grid, self.gradient = A, grid, Gradient(grid)
        self._laplacian = self.gradient.laplacian_spectrum()
        self._gain = A.row_gain or A.column_gain
        self._key: tuple[float, float, str] | None = None

    def filtered(self, x: Array, response: Array) -> Array:
        """x with each of its cosines multiplied by the response."""
        spectrum = fft.dctn(x.reshape(self.grid))
        spectrum *= response
        return np.ravel(fft.idctn(spectrum, overwrite_x=True))

    def blurred(self, x: Array) -> Array:
        """x smoothed over a few neighbours."""
        return self.filtered(x, 1 / (1 + _BLUR**2 * self._laplacian))

    def solve(self, b: Array, stiffness: float, shift: float) -> tuple[Array, Array]:
        """The step, and A times it."""
        if self._key != (key := (stiffness, shift, b.real.dtype.char)):
            diagonal = (self._gain or self._power) + stiffness * self._laplacian + shift
            self._key, self._inverse = key, (1 / diagonal).astype(b.real.dtype)
        direction = self.filtered(b, self._inverse)
        if self._gain:
            return direction, self.A.forward(direction).astype(b.dtype, copy=False)
        step, image = np.zeros_like(b), np.zeros(self.A.shape[0], b.dtype)
        size = _dot(b, direction)
        for left in reversed(range(_CONJUGATE_STEPS)):
            seen, slopes = self.A.forward(direction), self.gradient.forward(direction)
            curvature = _dot(seen, seen) + stiffness * _dot(slopes, slopes)
            curvature += shift * _dot(direction, direction)
            if not (size > 0 and curvature > 0):
                break
            length = size / curvature
            step += length * direction
            image += length * seen
            if left:
                bent = self.gradient.adjoint(slopes) * stiffness + shift * direction
                bent += self.A.adjoint(seen)
                b = b - length * bent
                steepest = self.filtered(b, self._inverse)
                previous, size = size, _dot(b, steepest)
                direction = steepest + size / previous * direction
        return step, image

    @cached_property
    def mean_power(self) -> float:
        """|A c|^2 for a constant c of length 1; zero if A is blind to the mean of x."""
        level, n = self.A.forward(np.ones(self.A.shape[1])), self.A.shape[1]
        power = _dot(level, level) / n
        return power if power > 1e-10 * min(self.A.shape) / n else 0.0

    @cached_property
    def _power(self) -> Array:
        """|A c|^2 for each cosine c, from random probes."""
        rng, power = np.random.default_rng(0), np.zeros(self.grid)
        for _ in range(_PROBES):
            echo = self.A.adjoint(rng.choice([-1.0, 1.0], self.A.shape[0]))
            power += np.abs(fft.dctn(echo.reshape(self.grid), norm="ortho")) ** 2 / _PROBES
        # A matrix of zeros and ones sees the mean far more strongly than the next cosines.
        power.flat[0] = power.flat[min(1, power.size - 1)]
        power = ndimage.uniform_filter(power, 3)
        power.flat[0] = self.mean_power or np.inf  # nothing may move a mean that is not seen
        return np.asarray(np.maximum(power, 0))


def _dot(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)
