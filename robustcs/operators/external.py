"""A caller's own LinearOperator, from scipy or PyLops."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from robustcs.errors import InputError
from robustcs.operators.base import Operator, by_parts
from robustcs.operators.measures import length
from robustcs.types import Array

_MISMATCH = 0.05  # a projector and its back-projector often differ by a little


class External(Operator):
    """Anything with `shape`, `matvec` and `rmatvec`. It is tried once, on a random vector."""

    def __init__(self, wrapped: Any) -> None:
        self._wrapped = wrapped
        self.shape = (int(wrapped.shape[0]), int(wrapped.shape[1]))
        self.is_complex = np.dtype(getattr(wrapped, "dtype", None)).kind == "c"
        self._try_out()

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self._grid("dims", self.shape[1])

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self._grid("dimsd", self.shape[0])

    def _grid(self, name: str, size: int) -> tuple[int, ...]:
        grid = tuple(map(int, getattr(self._wrapped, name, ())))
        return grid if 1 <= len(grid) <= 3 and math.prod(grid) == size else (size,)

    def forward(self, x: Array) -> Array:
        return self._call(self._wrapped.matvec, x)

    def adjoint(self, r: Array) -> Array:
        return self._call(self._wrapped.rmatvec, r)

    def _call(self, product: Callable[[Array], Any], values: Array) -> Array:
        if values.dtype.kind == "c" and not self.is_complex:
            return by_parts(lambda part: self._call(product, part), values)
        # Copies both ways: the caller's code may write to its argument, or reuse its result.
        dtype = complex if self.is_complex else float
        result = np.asarray(product(values.astype(dtype)))
        return result.astype(np.result_type(result, dtype)).ravel()

    def _try_out(self) -> None:
        x = np.random.default_rng(0).standard_normal(self.shape[1])
        image = self._tried("matvec", x, self.shape[0])
        size = length(image) or 1.0
        echo = self._tried("rmatvec", image / size, self.shape[1])
        ratio = float((x @ echo).real) / size
        if image.any() and abs(ratio - 1) > _MISMATCH:
            raise InputError(
                "/A",
                "A's rmatvec is not the adjoint of its matvec: for a random x, "
                f"x . rmatvec(matvec(x)) is {ratio:.3g} times |matvec(x)|^2",
            )

    def _tried(self, name: str, values: Array, size: int) -> Array:
        try:
            result = self._call(getattr(self._wrapped, name), values)
        except (NotImplementedError, AttributeError, TypeError, ValueError) as error:
            if name == "rmatvec" and isinstance(error, NotImplementedError | AttributeError):
                raise InputError("/A", "A has no adjoint: give the operator an rmatvec") from error
            raise InputError("/A", f"A's {name} failed: {error}") from error
        if result.size != size:
            raise InputError("/A", f"A's {name} gives {result.size} values but should give {size}")
        if not np.isfinite(result).all():
            raise InputError("/A", f"A's {name} gives values that are not finite")
        self.is_complex = self.is_complex or result.dtype.kind == "c"
        return result
