"""Checks of the arrays in an operator or a basis. Each error names the field and the cause."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from robustcs.errors import InputError, pointer
from robustcs.operators.matrices import Matrix
from robustcs.schema.arrays import decode_array
from robustcs.schema.specs import MAX_SIZE
from robustcs.types import Array


@dataclass(frozen=True)
class Place:
    """A field of the request. `place / "rows"` is a field inside it."""

    path: tuple[str, ...]

    def __truediv__(self, name: str | int) -> Place:
        return Place((*self.path, str(name)))

    def error(self, predicate: str) -> InputError:
        """An error that reads "<field> <predicate>"."""
        return InputError(pointer(*self.path), f"{'.'.join(self.path)} {predicate}")


def finite(array: Array, place: Place) -> Array:
    """The array, if it has values and each is finite."""
    if array.size == 0:
        raise place.error(f"is empty: its shape is {list(array.shape)}")
    if (index := _first_not_finite(array)) is not None:
        position = [int(i) for i in np.unravel_index(index, array.shape)]
        raise _not_finite(array.flat[index], position, place)
    return array


def _first_not_finite(array: Array) -> int | None:
    if array.dtype.kind in "biu":
        return None
    dtype = complex if array.dtype.kind == "c" else float
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isfinite(array.sum(dtype=dtype)):  # the usual case needs no second array
            return None
        good = np.isfinite(array.astype(dtype, copy=False))
    return None if good.all() else int(good.argmin())


def _not_finite(value: Any, position: list[int], place: Place) -> InputError:
    what = "NaN (a missing value)" if np.isnan(value) else "an infinite value"
    where = (
        f"row {position[0]}, column {position[1]}" if len(position) == 2 else f"index {position}"
    )
    return place.error(f"has {what} at {where}; every value must be finite")


def line(array: Array, place: Place) -> Array:
    """A list of numbers, which MATLAB would have saved as one row or one column."""
    if array.size != max(array.shape, default=1) and array.size:
        raise place.error(f"has shape {list(array.shape)} but must be a flat list")
    return array.ravel()


def indices(array: Array, size: int, place: Place) -> Array:
    """Whole numbers from 0 to size - 1, as integers."""
    values = line(array, place)
    if values.dtype.kind in "bc":
        kind = "true and false, as a mask does" if values.dtype.kind == "b" else "complex values"
        raise place.error(f"holds {kind}, but must hold indices")
    if values.dtype.kind == "f" and (broken := values != np.floor(values)).any():
        at = int(broken.argmax())
        raise place.error(f"has {values[at]} at index {at}, which is not a whole number")
    if values.size and not 0 <= values.min().item() <= values.max().item() < size:
        at = int(values.argmin() if values.min() < 0 else values.argmax())
        hint = "; indices count from 0" if values.min() > 0 and values[at].item() == size else ""
        raise place.error(
            f"has {values[at].item():.15g} at index {at}, out of range for a size of {size} "
            f"(0 to {size - 1}){hint}"
        )
    return values.astype(np.intp)


def distinct(rows: Array, place: Place) -> Array:
    """The rows, if there are some and none is repeated."""
    if rows.size == 0:
        raise place.error("keeps no values")
    ordered = np.sort(rows)
    if (repeats := ordered[1:] == ordered[:-1]).any():
        value = ordered[repeats.argmax()]
        first, second = np.flatnonzero(rows == value)[:2]
        raise place.error(f"has {value} repeated, at index {first} and at index {second}")
    return rows


def two_sizes(shape: tuple[int, ...], place: Place) -> None:
    """Refuse a shape that is not that of a usable matrix."""
    if 0 in shape:
        raise place.error(f"is empty: its shape is {list(shape)}")
    if len(shape) != 2:
        raise place.error(
            f"must be a matrix with 2 dimensions (a list of rows), but its shape is {list(shape)}"
        )
    if max(shape) > MAX_SIZE:
        raise place.error(f"has shape {list(shape)}, but the most rows or columns is {MAX_SIZE}")


def matrix(value: Any, place: Place) -> Matrix:
    """A dense or scipy sparse matrix of finite numbers."""
    if sparse.issparse(value):
        return _sparse_matrix(value, place)
    try:
        array = decode_array(value)
    except ValueError as error:
        raise place.error(str(error)) from None
    two_sizes(array.shape, place)
    return Matrix(finite(array, place))


def _sparse_matrix(value: Any, place: Place) -> Matrix:
    two_sizes(value.shape, place)
    try:
        if hasattr(value, "check_format"):  # scipy's products trust the indices
            value.check_format(full_check=True)
        entries = value.tocoo(copy=False)
    except ValueError as error:
        raise place.error(f"is not a valid sparse matrix: {error}") from None
    if (index := _first_not_finite(entries.data)) is not None:
        position = [int(entries.row[index]), int(entries.col[index])]
        raise _not_finite(entries.data[index], position, place)
    return Matrix(value if value.format in ("csr", "csc") else entries)
