"""The domain in which a signal is sparse."""

from __future__ import annotations

from dataclasses import dataclass

from robustcs.operators.base import Operator
from robustcs.types import Array


@dataclass(frozen=True)
class Basis:
    """x = synthesis @ coefficients; or, for total variation, x whose `gradient` is sparse."""

    synthesis: Operator | None = None
    """None when the unknowns are x itself."""
    gradient: Operator | None = None
    """Forward differences, zero at the far edge: the result reshapes to (axes, *shape)."""

    def bands(self) -> Array | None:
        """A label from 0 for each coefficient; those with one label are statistically alike."""
        return None

    def analyse(self, x: Array) -> Array:
        """Coefficients that give the flat signal x."""
        return x if self.synthesis is None else self.synthesis.adjoint(x)

    def arrange(self, coefficients: Array) -> Array:
        """Flat coefficients in the layout that a result shows."""
        return coefficients
