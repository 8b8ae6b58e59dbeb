"""The one reader. It is handed bytes or an open file, so it never opens a path."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np
from scipy import sparse

from robustcs.errors import InputError
from robustcs.files.choosing import MATRICES, Choice, choose, column_names, inventory
from robustcs.files.contents import (
    Budget,
    Contents,
    Data,
    OverBudget,
    Table,
    Unreadable,
    counted,
    listed,
    printable,
    quoted,
)
from robustcs.files.formats import read_contents
from robustcs.files.json_files import parse_json
from robustcs.files.text import decode

EXTENSIONS = (
    *(".npy", ".npz", ".mat", ".h5", ".hdf5", ".mtx", ".csv", ".tsv", ".txt", ".dat", ".xlsx"),
    *(".json", ".wav", ".png", ".tif", ".tiff", ".gz"),
)
_PICK = re.compile(rf"(.*?(?:{'|'.join(map(re.escape, EXTENSIONS))})):(.+)", re.IGNORECASE)


class TooLargeError(InputError):
    """A file decodes to more than the limit."""


@dataclass(frozen=True)
class Source:
    """A file's content and name. `pick`, or a name such as `data.mat:Phi`, picks from it."""

    data: Data | IO[bytes] = field(repr=False)
    name: str = ""
    pick: str | None = None


@dataclass(frozen=True)
class Loaded:
    """An array from a file, and sentences on what was skipped or assumed."""

    value: Any
    """An ndarray, or a scipy csr_array for a sparse matrix."""
    notes: list[str] = field(default_factory=list)
    sample_rate: int | None = None
    white: int | None = None
    """The largest value that a pixel of the image could have."""


def read(source: Source, role: str, *, max_bytes: int = sys.maxsize) -> Loaded:
    """The array that a file holds for a field of the request: `A`, `y`, `x0` or `samples`.

    Raises:
        InputError: The file is broken or ambiguous; the message has the line and the cause.
        TooLargeError: It decodes to more than `max_bytes`.
    """
    file = _File(source, role, max_bytes).open()
    return file.load(file.choose())


def read_problem(
    A: Source, y: Source | None = None, *, max_bytes: int = sys.maxsize
) -> tuple[Loaded, Loaded]:
    """A and y from two files, or from one. In one table, A is the columns that y is not."""
    first = _File(A, "A", max_bytes).open()
    second = _File(y or Source(first.data, first.name), "y", max_bytes)
    if second.data is first.data or second.data == first.data:
        second.contents = first.contents
        for_A, for_y = _share(first, second)
    else:
        for_A = first.choose()
        for_y = second.open().choose(rows=first.rows(for_A))
    matrix, measured = first.load(for_A), second.load(for_y)
    if matrix.value.ndim != 2 or measured.value.ndim == 0:
        return matrix, measured
    # The other file's length settles whether a doubtful first row is data.
    excess = matrix.value.shape[0] - len(measured.value)
    if excess == 1 and first.is_doubtful(for_A):
        matrix = first.load(for_A, skip_first=True)
    elif excess == -1 and second.is_doubtful(for_y):
        measured = second.load(for_y, skip_first=True)
    elif excess and measured.value.ndim == 1 and (notes := matrix.notes + measured.notes):
        sizes = f"y has {len(measured.value)} values but A has {matrix.value.shape[0]} rows"
        raise InputError("/y", " ".join([f"{sizes}.", *notes]))
    return matrix, replace(measured, notes=[n for n in measured.notes if n not in matrix.notes])


def read_spec(source: Source, role: str) -> dict[str, Any] | None:
    """The operator or basis spec in a JSON file; None if the file is anything else."""
    file = _File(source, role, sys.maxsize)
    if b"{" not in bytes(file.data[:64]) or not file.name.lower().endswith(".json"):
        return None
    with file.blamed():
        document = parse_json(decode(file.data, []), file.budget)
    return document if isinstance(document, dict) and "kind" in document else None


def _share(first: _File, second: _File) -> tuple[Choice, Choice]:
    if first.pick or not any(one.table for one in first.contents.variables.values()):
        for_A = first.choose()
        return for_A, second.choose(rows=first.rows(for_A), taken=for_A)
    for_y = second.choose()
    table = second.contents.variables[for_y.name]
    if len(first.contents.variables) == 1 and table.value.shape[1] > 1:
        unpicked = second.pick is None and table.table and table.table.names is None
        if unpicked and len(for_y.columns or ()) > 1:
            with second.blamed():
                raise Unreadable(
                    f"it is not clear which column is y: it has {inventory(first.contents)}. "
                    "Give a second file, or this one again with :number added to its name"
                )
    return first.choose(taken=for_y), for_y


class _File:
    """A file being read for one field of the request."""

    def __init__(self, source: Source, role: str, max_bytes: int) -> None:
        self.role, self.name, self.pick = role, source.name, source.pick
        if self.pick is None and (parts := _PICK.fullmatch(self.name[:1000])):
            self.name, self.pick = parts.groups()
        data = source.data
        if not isinstance(data, bytes | bytearray | memoryview):
            if data.seekable():
                data.seek(0)
            data = data.read()
        self.data: Data = data
        self.shown = printable(self.name.replace("\\", "/").rpartition("/")[2], 80) or role
        self.budget, self.contents = Budget(max_bytes), Contents()

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except Unreadable as error:
            kind = TooLargeError if isinstance(error, OverBudget) else InputError
            line = f", line {error.line}" if error.line else ""
            raise kind(f"/{self.role}", f"{self.shown}{line}: {error.cause}") from None

    def open(self) -> _File:
        several = self.role in MATRICES or (self.pick or "").isdecimal() or self.pick == "*"
        with self.blamed():
            self.contents = read_contents(self.data, self.name, self.budget, several)
        return self

    def choose(self, rows: int | None = None, taken: Choice | None = None) -> Choice:
        with self.blamed():
            return choose(self.contents, self.role, self.pick, rows, taken)

    def rows(self, choice: Choice) -> int | None:
        return next(iter(self.contents.variables[choice.name].value.shape), None)

    def is_doubtful(self, choice: Choice) -> bool:
        table = self.contents.variables[choice.name].table
        return table is not None and table.doubtful

    def load(self, choice: Choice, skip_first: bool = False) -> Loaded:
        contents, variable = self.contents, self.contents.variables[choice.name]
        value, notes = variable.value, list(variable.notes)
        names = [*contents.variables, *contents.others]
        if not self.pick and len(names) > 1 and choice.name != self.role:
            among = listed(map(printable, names))
            notes.append(f"took {quoted(choice.name)} as {self.role}, out of {among}")
        if choice.columns is not None and choice.columns != list(range(value.shape[1])):
            value = value[:, choice.columns]
        with self.blamed():
            if variable.table is not None and choice.columns is not None:
                notes += self._review(variable.table, choice.columns, variable.value)
            if sparse.issparse(value) and self.role not in MATRICES:
                self.budget.spend(value.shape[0] * value.shape[1], value.dtype.itemsize)
                value = value.toarray()
            if choice.as_complex:
                value = value[:, 0] + 1j * value[:, 1]
                notes.append("took its two columns as real and imaginary parts")
        if skip_first:
            value = value[1:]
            notes.append("skipped its first row, a header or a blank that the other file lacks")
        elif self.is_doubtful(choice) and value.shape[1] > 2:
            notes.append("took its first row as data, though it counts from 0 like a header")
        if self.role not in MATRICES and value.ndim == 2 and 1 in value.shape:
            value = value.ravel()
        sentences = [f"{self.shown}: {note}." for note in notes]
        return Loaded(value, sentences, contents.sample_rate, contents.white)

    def _review(self, table: Table, columns: list[int], values: Any) -> Iterator[str]:
        """Raise the first fault in the columns used, and say which were not."""
        if faults := [table.faults[column] for column in columns if column in table.faults]:
            raise min(faults, key=lambda fault: fault.line or 0)
        gaps = np.isnan(values)
        if self.role in MATRICES and table.lines and gaps[:, columns].any():
            row, place = np.argwhere(gaps[:, columns])[0]
            cause = f"column {columns[place] + 1} has no value, and {self.role} can have no gaps"
            raise Unreadable(cause, table.lines[row])
        used, empty = set(columns), gaps.all(axis=0)
        unused = [
            column
            for column in range(values.shape[1])
            if column not in used and (column in table.faults or not empty[column])
        ]
        if unused:
            yield (
                f"for {self.role}, used {counted(len(columns), 'column')} "
                f"and left out column{'s' * (len(unused) > 1)} {column_names(table, unused)}"
            )
        first = values[:, columns[0]]
        counts = len(first) > 4 and np.array_equal(first, np.arange(len(first)))
        if counts and self.role in MATRICES and table.names is None:
            yield f"kept the first column in {self.role}, though it counts the rows like an index"
