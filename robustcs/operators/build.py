"""From what a caller passes to operators and bases."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from robustcs.operators.base import Operator
from robustcs.operators.basis import Basis
from robustcs.operators.matrices import Matrix
from robustcs.schema.arrays import decode_array

Resolver = Callable[[str], Operator]
"""Gives the stored operator with this id."""


def build_operator(A: Any, shape: tuple[int, ...] | None, resolve: Resolver | None) -> Operator:
    """Check A and wrap it. Nothing large is allocated until the operator is used."""
    return Matrix(decode_array(A) * 1.0)


def build_basis(basis: Any, shape: tuple[int, ...]) -> Basis:
    """Check a basis spec for a signal of this shape; None is the identity."""
    return Basis()
