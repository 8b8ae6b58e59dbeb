"""Operators one above another."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from robustcs.operators.base import Operator
from robustcs.types import Array


class Stack(Operator):
    """The outputs of each part for the same x, one after another."""

    def __init__(self, parts: Sequence[Operator]) -> None:
        self.parts = parts
        self._ends = np.cumsum([part.shape[0] for part in parts])
        self.shape = (int(self._ends[-1]), parts[0].shape[1])
        self.is_complex = any(part.is_complex for part in parts)

    @property
    def input_shape(self) -> tuple[int, ...]:
        return max((part.input_shape for part in self.parts), key=len)

    @property
    def output_shape(self) -> tuple[int, ...]:
        """Outputs of one shape are stacked along a new first axis, if they are grids."""
        first, *others = {part.output_shape for part in self.parts}
        return (self.shape[0],) if others or len(first) == 1 else (len(self.parts), *first)

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.parts)

    @property
    def width(self) -> int:
        return max(self.shape[0], *(part.width for part in self.parts))

    def forward(self, x: Array) -> Array:
        return np.concatenate([part.forward(x) for part in self.parts])

    def adjoint(self, r: Array) -> Array:
        pieces = zip(self.parts, np.split(r, self._ends[:-1]), strict=True)
        return np.asarray(sum(part.adjoint(piece) for part, piece in pieces))

    @cached_property
    def column_norms(self) -> Array:
        return np.asarray(np.hypot.reduce([part.column_norms for part in self.parts]))
