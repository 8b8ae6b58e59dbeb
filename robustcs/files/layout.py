"""Where the numbers of a table begin, how many columns it has, and what heads them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from robustcs.files.cells import BLANK, Row, is_date, is_number, is_text
from robustcs.files.contents import Unreadable, quoted

_HEAD_ROWS, _HEAD_CELLS, _SAMPLED_CELLS = 400, 200_000, 2000
_MISTYPED = re.compile(r"[+-]?[.,]?\d[\d.,]*\S{0,2}\d*|#[A-Z/0]+[!?]|\w+ [+-]?\d+[.,]\d+")


@dataclass
class Layout:
    """`headings` are the lines just above the numbers that could name the columns."""

    width: int
    first_line: int = 0
    headings: list[list[str]] = field(default_factory=list)
    titles: int = 0
    doubtful: bool = False


def find_layout(rows: Iterable[Row]) -> Layout:
    """The layout, from the first rows that are neither comments nor empty."""
    head, size = [], 0
    for row in rows:
        head.append(row)
        size += len(row[1])
        if len(head) == _HEAD_ROWS or size > _HEAD_CELLS * (1 if len(head) > 8 else 10):
            break
    numeric = [cells for _, cells in head if any(map(is_number, cells[:_SAMPLED_CELLS]))]
    if not head:
        raise Unreadable("it holds no numbers")
    if not numeric:
        shown = quoted(" ".join(head[-1][1][:20]))
        raise Unreadable(f"no numbers were found; this line reads {shown}", head[-1][0])
    later = numeric[len(numeric) // 3 :]  # the first may be titles and settings
    votes, overall = Counter(map(len, later)), Counter(map(len, numeric))
    width = max(votes, key=lambda size: (votes[size], overall[size], size))
    sample = [cells for cells in later if len(cells) == width]
    sample = sample[-max(2, _SAMPLED_CELLS // width) :]
    labels = {
        column
        for column, cells in enumerate(zip(*sample, strict=True))
        if not any(map(is_number, cells)) and any(map(is_text, cells))
    }
    return _find_start(head, Layout(width), labels)


def _find_start(head: Sequence[Row], layout: Layout, labels: set[int]) -> Layout:
    """A line that mixes text and numbers is a title if a header follows, and else a fault."""
    doubt = None
    for index, (line, cells) in enumerate(head):
        values = [cell for column, cell in enumerate(cells) if column not in labels and cell]
        texts = list(filter(is_text, values))
        following = [row for _, row in head[index + 1 : index + 4]]
        numbering = not layout.headings and _is_numbering(cells, layout.width, labels)
        blank = list(cells) == [BLANK]
        if blank and following and is_text(following[0][0]):
            continue
        if blank or (numbering and not texts and not _is_surely_heading(cells, following)):
            layout.doubtful = True
        elif numbering:
            layout.headings.append(list(cells))
            doubt = None
            continue
        if not texts and (values or (layout.headings and len(cells) == layout.width > 1)):
            if doubt is not None:
                raise doubt
            layout.first_line = line
            return layout
        broken = len(texts) < len(values) or any(_MISTYPED.fullmatch(t[:80]) for t in texts[:1])
        broken = broken or (bool(texts) and 0 in labels and is_date(cells[0]))
        if broken and len(cells) == layout.width:
            doubt = doubt or Unreadable(f"{quoted(texts[0])} is not a number", line)
        elif heading := _as_heading(cells, layout.width, following):
            layout.headings.append(heading)
            doubt = None
            continue
        layout.titles += 1 + len(layout.headings)
        layout.headings.clear()
    raise doubt or Unreadable("no line holds only numbers")


def _is_numbering(cells: Sequence[str], width: int, labels: set[int]) -> bool:
    """Whether the numbers of a row run 0, 1, 2, ..., beside any names."""
    digits = [cell for column, cell in enumerate(cells) if column not in labels and is_number(cell)]
    in_order = bool(digits) and all(cell == str(place) for place, cell in enumerate(digits))
    return in_order and len(cells) == width


def _is_surely_heading(cells: Sequence[str], following: Sequence[Sequence[str]]) -> bool:
    """pandas leaves the index's heading empty, and writes a float with a point."""
    if not cells[0]:
        return bool(following) and all(row[0] for row in following)
    whole = {cell.lstrip("-") for row in following for cell in row if cell.lstrip("-").isdigit()}
    signs = len(cells) > 4 and whole <= {"0", "1"}  # as in a Bernoulli matrix
    return len(cells) > 2 and bool(following) and (signs or not whole)


def _as_heading(
    cells: Sequence[str], width: int, following: Sequence[Sequence[str]]
) -> list[str] | None:
    named = len(cells) - next(place for place, cell in enumerate(reversed(cells)) if cell)
    used = max(
        (place + 1 for row in following for place, cell in enumerate(row) if cell), default=1
    )
    if len(cells) == width - 1 and len(following) > 1:  # R gives row names no heading
        firsts = [row[0] for row in following]
        if firsts in (list("012")[: len(firsts)], list("123")[: len(firsts)]):
            return ["", *cells]
    if named > width or 2 * sum(map(bool, cells)) < used or (named < used and named == 1):
        return None
    return [*cells, *[""] * width][:width] if len(cells) >= min(used, width) else None
