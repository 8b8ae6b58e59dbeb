"""Operators that hold their entries."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from robustcs.operators.base import Operator
from robustcs.types import Array


class Matrix(Operator):
    """A dense ndarray or a scipy sparse array."""

    def __init__(self, entries: Any) -> None:
        self._entries = entries
        self.shape = entries.shape
        self.is_complex = np.iscomplexobj(entries)

    @property
    def matrix(self) -> Any:
        return self._entries

    def forward(self, x: Array) -> Array:
        return np.asarray(self._entries @ x)

    def adjoint(self, r: Array) -> Array:
        return np.asarray(r.conj() @ self._entries).conj()

    @cached_property
    def column_norms(self) -> Array:
        return np.asarray(np.sqrt((abs(self._entries) ** 2).sum(axis=0)))
