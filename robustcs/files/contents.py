"""What every format is read into, and what its parser may spend and raise."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from scipy import sparse

Data = bytes | bytearray | memoryview
MAX_VARIABLES = 10_000
_LISTED = 12
_WARNINGS = threading.Lock()  # the warning filters belong to the whole process


class Unreadable(Exception):
    """The cause, worded to follow the file's name, and the line where it lies."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line


class OverBudget(Unreadable):
    """The decoded data would pass the limit."""


class Budget:
    """The bytes that a file may decode to. Parsers spend them before they allocate."""

    def __init__(self, limit: int) -> None:
        self.limit = self.left = limit

    def require(self, size: int) -> None:
        """Refuse a size that does not fit in what is left."""
        if size > self.left:
            raise OverBudget(
                f"its decoded size is above the limit of {self.limit:,} bytes for arrays"
            )

    def spend(self, values: int, item_size: int = 8) -> None:
        """Count values at the width they are solved in, however narrowly they are stored."""
        size = max(values, 0) * max(item_size, 8)
        self.require(size)
        self.left -= size


@dataclass
class Table:
    """What is known about the columns and rows of an array that came from text or a sheet."""

    names: list[str] | None
    aliases: list[list[str]]
    """Other lines that may name the columns, such as a comment or the line above the units."""
    lines: Sequence[int]
    """The line of each row."""
    faults: dict[int, Unreadable]
    """By column. They matter only if that column is used."""
    labels: set[int]
    """Columns of text, dates or row numbers, left out unless asked for."""
    doubtful: bool = False
    """The first row may not be data: it is blank, or 0, 1, 2, ... as pandas heads columns."""


@dataclass
class Variable:
    """One array of a file: an ndarray or a sparse array."""

    value: Any
    notes: list[str] = field(default_factory=list)
    table: Table | None = None


@dataclass
class Contents:
    """The arrays of a file by name; a file that is one bare array names it ''."""

    variables: dict[str, Variable] = field(default_factory=dict)
    others: dict[str, Unreadable] = field(default_factory=dict)
    """What else has a name, and why it cannot be used."""
    sample_rate: int | None = None
    white: int | None = None

    def add(self, name: str, value: Any) -> None:
        """Keep an array, unless it is empty."""
        if len(self.variables) + len(self.others) >= MAX_VARIABLES:
            raise Unreadable(f"it has more than {MAX_VARIABLES:,} variables")
        if 0 in value.shape:
            self.skip(name, "is empty")
        else:
            self.variables[name] = Variable(value)

    def skip(self, name: str, reason: str) -> None:
        """Remember something that is not an array of numbers."""
        self.others[name] = Unreadable(f"{quoted(name) if name else 'it'} {reason}")


def compressed_sparse(
    form: str, shape: Sequence[int], data: Any, indices: Any, starts: Any, budget: Budget
) -> Any:
    """A csr or csc array, checked in full: scipy's kernels trust their indices."""
    budget.spend(sum(shape))
    if starts.dtype.kind not in "iu" or indices.dtype.kind not in "iu" or not starts.size:
        raise Unreadable("a sparse matrix in it has indices that are not whole numbers")
    starts, count = starts.astype("int64"), int(starts[-1])
    if count < 0 or (starts[1:] < starts[:-1]).any():
        raise Unreadable("a sparse matrix in it is damaged")
    values = data[:count].astype(complex if data.dtype.kind == "c" else float)
    build = sparse.csr_array if form == "csr" else sparse.csc_array
    matrix = build((values, indices[:count].astype("int64"), starts), shape=tuple(shape))
    matrix.check_format(full_check=True)
    return matrix.tocsr()


@contextmanager
def damaged_as(kind: str) -> Iterator[None]:
    """Word the failure of a binary decoder. On a damaged file they raise almost anything."""
    try:
        yield
    except Unreadable:
        raise
    except Exception as error:
        raise Unreadable(f"it is damaged, or not {kind} ({printable(str(error), 100)})") from error


@contextmanager
def library_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect what a library warns of."""
    with _WARNINGS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught


def printable(text: str, most: int = 40) -> str:
    """A user's text, cut short and without control characters, fit for a message."""
    short = text if len(text) <= most else text[: most - 3] + "..."
    return "".join(character if character.isprintable() else " " for character in short)


def quoted(text: str) -> str:
    """`printable`, in quotes."""
    return f"'{printable(text)}'"


def listed(items: Iterable[object]) -> str:
    """The first dozen items, and a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - _LISTED} more" if len(texts) > _LISTED else ""
    return ", ".join(texts[:_LISTED]) + rest


def counted(count: int, noun: str) -> str:
    """'1 row' or '2 rows'."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
