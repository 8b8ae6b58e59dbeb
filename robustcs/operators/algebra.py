"""Operators made from others."""

from robustcs.operators.base import Operator
from robustcs.operators.matrices import Matrix
from robustcs.types import Array


def scaled(operator: Operator, factor: float) -> Operator:
    """factor * A."""
    return Matrix(operator.dense * factor)


def take_rows(operator: Operator, rows: Array) -> Operator:
    """A[rows]."""
    return Matrix(operator.dense[rows])


def compose(left: Operator, right: Operator) -> Operator:
    """left @ right."""
    return Matrix(left.dense @ right.dense)


def materialise_if_small(operator: Operator) -> Operator:
    """The same map as a dense matrix, where that is quicker to work with."""
    return operator
