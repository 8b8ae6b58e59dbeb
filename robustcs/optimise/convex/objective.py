"""The objective that `l1-l1`, `lasso` and `lp-adm` share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustcs.losses import lp
from robustcs.operators.base import Operator
from robustcs.optimise.problem import Problem
from robustcs.penalties import l1
from robustcs.types import Array

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Objective:
    """sum row_weights |A x - y|^p + sum lam |x|, in normalised units.

    It honours the problem's `nonnegative`, `penalised` and `gradient`.
    """

    problem: Problem
    p: float
    lam: float | Array
    """One weight, or one for each entry of x."""
    row_weights: float | Array = 1.0
    """Above zero, and only with p = 1."""

    @cached_property
    def weights(self) -> float | Array:
        """The weight of each penalised size: `lam`, or zero for an unpenalised column."""
        lam = np.minimum(self.lam, 1e300)
        return lam if self.problem.penalised is None else lam * self.problem.penalised

    def sizes(self, x: Array) -> Array:
        """What the penalty sums: |x|, or the lengths of its gradient."""
        gradient = self.problem.gradient
        return np.abs(x) if gradient is None else l1.lengths(gradient.forward(x), x.size)

    def loss(self, residual: Array) -> float:
        """sum |residual|^p. Rounding error is left out, since a small power would magnify it."""
        return lp.value(np.where(np.abs(residual) > _ROUNDING, residual, 0), self.p)

    def penalty(self, x: Array) -> float:
        """The second sum."""
        return float((self.weights * self.sizes(x)).sum())


def column_sizes(A: Operator) -> float | Array:
    """Each column's length over the typical length; just 1 if they are alike or not known."""
    lengths = A.column_norms / np.sqrt(np.mean(A.column_norms**2))
    lengths = np.where(lengths > 1e-14, lengths, 1)
    return 1.0 if A.matrix is None or lengths.max() < 4 * lengths.min() else lengths


def typical_weight(problem: Problem) -> float:
    """The size of a column's correlation with random signs: the natural unit of l1-l1's `lam`."""
    return float((min(problem.A.shape) / problem.A.shape[1]) ** 0.5)
