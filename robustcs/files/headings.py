"""Which of the lines above a table name its columns, and which give their units."""

from __future__ import annotations

import re
from collections.abc import Sequence

from robustcs.files.cells import is_text
from robustcs.files.contents import Header, Rows
from robustcs.files.survey import COMMENT, EMPTY, Shape, kind_of

_BRACKETED = r"[(\[].*[)\]]"
_UNIT = re.compile(
    rf"{_BRACKETED}|\W*|[°%].*|.*/.*|deg ?\w*|[pnuµμmckMG]?(?:[VAWNsmgKCF]|Hz|Pa|bar|dB\w?)"
    r"|(?i:volts?|seconds?|sec|min|amps?|amperes?|counts?|sequence|ppm|rpm|psi|lux)"
    r"|TS|RN|Avg|Smp|Tot|Min|Max|Std"
)
MARKER = re.compile(r"\$[A-Z]|\[.*\]$|<<|>>|\*\*|[-=+_]{4}|.*:$|(?i:begin|end|(?:xy)?data)$")
"""A line that opens or closes a part of a file."""
_STACKED, _ALIASES = 5, 60  # lines of one header, and lines above it that may name a column


def find_header(rows: Rows, patterns: list[str], shape: Shape, top: int, start: int) -> Header:
    """The header in rows[top:start]: of the lines that span the columns, the last but units."""
    above = [i for i in range(max(top, start - _ALIASES), start) if patterns[i] != EMPTY]
    following = [rows[i][1] for i in range(start, min(start + 3, len(rows)))]
    spans = {i: cells for i in above if (cells := _spanning(rows, i, shape, following))}
    lines = [i for i in above if patterns[i] != COMMENT]
    stack: list[int] = []
    while lines and len(stack) < _STACKED and (index := lines.pop()) in spans:
        if any(kind_of(spans[index][column]) in "nd" for column in shape.core):
            # `x-axis,1,2` names channels, but `Gain,2` at the end of a list of settings does not.
            if not (lines and lines[-1] == index - 1 and is_setting(patterns[index - 1])):
                stack.append(index)
            break
        stack.append(index)
    header = Header(aliases=[spans[i] for i in reversed(spans)])
    if not stack:
        if above and patterns[last := above[-1]] == COMMENT and last in spans:
            worded = all(is_text(spans[last][column]) for column in shape.core)
            header.names = spans[last] if worded and "=" not in "".join(spans[last]) else None
        return header
    place = 0
    while place + 1 < len(stack) and _are_units(*(spans[i] for i in stack[place : place + 2])):
        place += 1
    header.names, header.rows = spans[stack[place]], stack[: place + 1][::-1]
    header.units = spans[stack[place - 1]] if place else None
    return header


def is_setting(pattern: str) -> bool:
    """Whether a line could be a name with its value."""
    return pattern.startswith("w") and bool(pattern[1:].strip("-"))


def _are_units(cells: Sequence[str], above: Sequence[str]) -> bool:
    """Whether a line is better taken as the units of the line above it than as the names."""
    pairs = [(cell, name) for cell, name in zip(cells, above, strict=False) if cell or name]
    if any(not name for _, name in pairs[1:]) or any(above[len(cells) :]):
        return False
    if len(pairs) == 1:
        return bool(re.fullmatch(rf"{_BRACKETED}|\W*", pairs[0][0]))
    own, others = zip(*pairs, strict=True)
    repeats = len(set(own)) < len(own) and len(set(others)) == len(others)
    units = sum(bool(_UNIT.fullmatch(cell[:40])) for cell in own)
    letters = all(len(cell) == 1 for cell in own) and units < len(own)  # such as `t,V`
    return repeats or (2 * units > len(own) and not letters)


def _spanning(
    rows: Rows, index: int, shape: Shape, following: Sequence[Sequence[str]]
) -> list[str] | None:
    """The line as a name for each column, if it has about one for each."""
    line, found = rows[index]
    cells, width, used = list(found), len(shape.pattern), shape.core[-1] + 1
    if line < 0 and len(named := [cell.lstrip("# ") for cell in cells if cell]) == width:
        cells = named
    if rows.delimiter is None and len(cells) != width:
        cells = _with_brackets_joined(cells)
    filled = [cell for cell in cells if cell]
    if not filled or (len(filled) == 1 and width == 1 and _is_marker(filled[0])):
        return None
    if len(cells) == width - 1 == used - 1 and len(following) > 1:  # R gives row names no heading
        firsts = "".join(row[0] for row in following if row)
        if firsts in ("01", "012", "12", "123") or (shape.pattern[0] == "w" and width > 2):
            return ["", *cells]
    loose = rows.delimiter is None or line < 0 or width == 1
    if len(cells) < used or (len(filled) > width and loose):
        return None
    named_core = sum(bool(cells[column]) for column in shape.core)
    if 2 * named_core < len(shape.core) or (len(filled) == 1 < used and cells[0]):
        return None
    return cells + [""] * (width - len(cells))


def _is_marker(cell: str) -> bool:
    return bool(MARKER.match(cell)) and cell[0] in "$<>*"


def _with_brackets_joined(cells: list[str]) -> list[str]:
    """Between spaces, `Time (s)` is one name."""
    joined: list[str] = []
    for cell in cells:
        if joined and (cell.startswith(("(", "[")) or re.search(r"[(\[][^)\]]*$", joined[-1])):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined
