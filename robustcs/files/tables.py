"""From rows of cells to an array: titles, headings, labels and empty rows are set aside."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from robustcs.files.cells import (
    MISSING,
    Row,
    decimal_mark,
    is_label,
    is_number,
    parse,
)
from robustcs.files.contents import Budget, Table, Unreadable, Variable, counted, quoted
from robustcs.files.layout import Layout, find_layout
from robustcs.types import Array

_INDEX_NAME = re.compile(r"|unnamed: 0(\.\d+)?|index")
_SUMMARY = frozenset(["total", "totals", "sum", "mean", "average", "grand total"])


@dataclass(frozen=True)
class Rows:
    """A table that can be gone through more than once. A comment has a negative line number."""

    every: Callable[[], Iterator[Row]]
    semicolons: bool = False

    def filled(self, first_line: int = 1) -> Iterator[Row]:
        """The rows that are neither comments nor empty."""
        return (row for row in self.every() if row[0] >= first_line and any(row[1]))


def build_table(rows: Rows, budget: Budget) -> Variable:
    """The numbers of a table, with notes on all that was left out."""
    layout, notes = find_layout(rows.filled()), list[str]()
    mark = decimal_mark(rows.filled(layout.first_line), rows.semicolons, notes)
    body = _Body(layout, mark, budget)
    skipped: dict[str, list[int]] = {"comment line": [], "empty row": []}
    aliases = layout.headings[:-1]
    for line, cells in rows.every():
        if line < 0 and -line < layout.first_line and len(cells) == layout.width:
            aliases = [*aliases[-3:], list(cells)]
        if line >= layout.first_line and any(cells):
            body.add(line, cells)
        elif line < 0 or line > layout.first_line:
            tally = skipped["comment line" if line < 0 else "empty row"]
            tally[:] = [tally[0], tally[1] + 1] if tally else [abs(line), 1]
    names = layout.headings[-1] if layout.headings else None
    if titles := layout.titles + len(layout.headings[:-1]):
        notes.append(f"skipped {counted(titles, 'line')} of text above the table")
    if names:
        notes.append(f"took the line that begins {quoted(next(filter(None, names)))} as the header")
    if mark == ",":
        notes.append("read commas as decimal marks")
    for what, tally in skipped.items():
        if tally:
            where = "at" if tally[1] == 1 else "from"
            notes.append(f"skipped {counted(tally[1], what)}, {where} line {tally[0]}")
    values = body.values()
    table = Table(names, aliases, body.lines, body.faults, body.labels(values), layout.doubtful)
    return Variable(values, notes, table)


class _Body:
    """The rows of numbers, gathered without keeping an object for each cell."""

    def __init__(self, layout: Layout, mark: str, budget: Budget) -> None:
        self.layout, self.mark, self.budget = layout, mark, budget
        self.real, self.imaginary, self.lines = array("d"), array("d"), array("q")
        self.faults: dict[int, Unreadable] = {}
        self.mistyped: set[int] = set()
        self.last_is_blank = not (layout.headings and layout.headings[-1][-1])

    def add(self, line: int, cells: Sequence[str]) -> None:
        width = self.layout.width
        # A delimiter may end some lines and not others.
        self.last_is_blank &= not any(cells[width - 1 :])
        if len(cells) < width - (self.last_is_blank and bool(self.lines)) or any(cells[width:]):
            raise Unreadable(
                f"it has {counted(len(cells), 'value')} where other lines have {width}", line
            )
        self.budget.spend(width)
        self.lines.append(line)
        if len(cells) == width and (plain := self._plain(cells)):
            self.real.extend(plain)
            return
        for column in range(width):
            value = self._parse(line, column, cells[column] if column < len(cells) else "")
            if isinstance(value, complex):
                self.imaginary.frombytes(bytes(8 * (len(self.real) - len(self.imaginary))))
                self.imaginary.append(value.imag)
            self.real.append(value.real)

    def _plain(self, cells: Sequence[str]) -> list[float] | None:
        """Most rows need none of the patterns."""
        joined = "\n".join(cells)
        if "_" in joined or (self.mark == "," and "." in joined):
            return None
        try:
            cells = joined.replace(",", ".").split("\n") if self.mark == "," else cells
            return list(map(float, cells)) if len(cells) == self.layout.width else None
        except ValueError:
            return None

    def _parse(self, line: int, column: int, cell: str) -> float | complex:
        if (value := parse(cell, self.mark)) is not None:
            return value
        if cell.lower() in _SUMMARY and len(self.lines) > 1:
            raise Unreadable(f"{quoted(cell)} marks a row that is not data; delete it", line)
        if not is_label(cell):
            self.mistyped.add(column)
        if column not in self.faults:
            cause = "is not a number"
            if is_number(cell):
                cause = f"does not use the decimal mark {self.mark!r} of the numbers before it"
            place = f" in column {column + 1}" if self.layout.width > 1 else ""
            self.faults[column] = Unreadable(f"{quoted(cell)}{place} {cause}", line)
        return math.nan

    def values(self) -> Array:
        values: Array = np.frombuffer(self.real)
        if self.imaginary:
            self.budget.spend(values.size)
            values = values.astype(complex)
            values.imag[: len(self.imaginary)] = np.frombuffer(self.imaginary)
        return values.reshape(-1, self.layout.width)

    def labels(self, values: Array) -> set[int]:
        """Columns of words or dates, unnamed empty ones, and pandas's index."""
        names = self.layout.headings[-1] if self.layout.headings else None
        found = set()
        for column in np.flatnonzero(np.isnan(values).all(axis=0)).tolist():
            unnamed = not (names and names[column].lower() not in MISSING)
            if column not in self.mistyped and (column in self.faults or unnamed):
                found.add(column)
        for column, name in enumerate(names[:-1] if names else ()):
            if not _INDEX_NAME.fullmatch(name.lower()):
                break
            found.add(column)
        return found
