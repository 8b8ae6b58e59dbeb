"""Losses that are concave in |r|^2, so that weighted least squares bounds them from above."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from robustcs.types import Array


class ReweightedLoss(Protocol):
    """A loss that sums one term for each measurement."""

    def terms(self, r: Array) -> Array: ...

    def weights(self, r: Array) -> Array:
        """The gradient divided by r."""
        ...


@dataclass(frozen=True)
class SmoothedLp:
    """The sum of (|r|^2 + width^2)^(p / 2): Tzagkarakis's (12), whose epsilon is width^2."""

    width: float
    p: float

    def terms(self, r: Array) -> Array:
        return np.asarray((np.abs(r) ** 2 + self.width**2) ** (self.p / 2))

    def weights(self, r: Array) -> Array:
        return np.asarray(self.p * (np.abs(r) ** 2 + self.width**2) ** (self.p / 2 - 1))


@dataclass(frozen=True)
class Lorentzian:
    """The sum of log(1 + |r|^2 / width^2): the likelihood of Cauchy noise."""

    width: float

    def terms(self, r: Array) -> Array:
        return np.asarray(np.log1p((np.abs(r) / self.width) ** 2))

    def weights(self, r: Array) -> Array:
        return np.asarray(2 / (np.abs(r) ** 2 + self.width**2))
