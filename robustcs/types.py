"""Type names used throughout."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
"""Numeric data: float64 or complex128 inside the solvers."""
