"""Delimited text as people save it: from bytes to rows of cells."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from robustcs.files.cells import BLANK, Row, is_number, is_text
from robustcs.files.contents import Budget, Contents, Data, Unreadable, quoted
from robustcs.files.tables import Rows, build_table

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_LINE = re.compile(r"([^\r\n]*)(?:\r{0,2}\n|\r|\Z)")
# A spreadsheet's errors also begin with #, and stand where a value should.
_COMMENT = re.compile(r"\s*(?:#(?!N/A|(?:DIV/0|VALUE|REF|NUM|NULL|NAME|SPILL)[!?])|%|//|!)")
_HASHES = re.compile(r"#{3,}[,;\t]")
_REMARK = re.compile(r"(?<=[\d.] )#(?: [^,;\t]{0,200})?$")
_SPACED_SIGN = re.compile(r"(?<=[\d.]) ([+-]) +(?=[\d.][\d.eE+-]{0,40}[ij])")
_SPACED_GROUP = re.compile(r"(?<=\d) (?=\d{3}\b)")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_COMMA_NUMBER = re.compile(r"[+\-\u2212]?\d[\d.\u00a0\u202f]*(?:,\d+)*(?:[eEdD][+-]?\d+)?")
_NOT_TWO_COLUMNS = re.compile(r"^[^,]*$|,0\d|^[-\u2212]0,|,\d+[eEdD]|^[^,]*[\u00a0\u202f]")
_SNIFFED_LINES, _SNIFFED_WIDTH = 400, 2000
_WIDEST = 2**21  # cells of one line, which are held as objects
_WHOLE_LINE = "\n"


def decode(data: Data, notes: list[str]) -> str:
    """The text, by its byte-order mark or the pattern of its zeros; else UTF-8 or a code page."""
    head = bytes(data[:400])
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) // 4 and b"\0\0\0" not in head:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = str(data, encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding not in (None, "utf-8"):
            raise Unreadable(f"it is cut short, or not {encoding} text throughout") from None
        # Digits are the same in every code page, so only names can come out wrong.
        text = str(bytes(data).removeprefix(codecs.BOM_UTF8), "cp1252", "replace")
        notes.append("it is not UTF-8, so its names were read as Windows-1252")
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")
    if control := _CONTROL.search(text):
        if len(_CONTROL.findall(text[:400])) > 4:
            raise Unreadable("it is neither text nor in a format that can be read")
        raise Unreadable("it has a control character", text.count("\n", 0, control.start()) + 1)
    return text


def lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number, whatever ends it."""
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match.start() < len(text):
            yield number, match[1]


def read_text(text: str, budget: Budget, several_columns: bool) -> Contents:
    """The one table. `several_columns` says that the caller needs more than one."""
    if re.search(r"^# name: .*\r?\n# type: ", text[:2000], re.MULTILINE):
        raise Unreadable("it is in Octave's own text format; save it with `save -v7`")
    ends = max(map(text.count, "\r\n"))
    budget.require(8 * ends)
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    delimiter = declared[1] if declared else _find_delimiter(text, several_columns)
    if delimiter and delimiter != _WHOLE_LINE:
        budget.require(8 * (ends + text.count(delimiter)))

    def rows() -> Iterator[Row]:
        for number, line in islice(_records(text), bool(declared), None):
            if comment := comment_mark(line):
                yield -number, _split(line[comment.end() :], delimiter, number)
            else:
                line = _REMARK.sub("", line) if "#" in line else line
                yield number, _split(line, delimiter, number)

    return Contents({"": build_table(Rows(rows, delimiter == ";"), budget)})


def comment_mark(line: str) -> re.Match[str] | None:
    """The mark that makes a line a comment."""
    return None if _HASHES.match(line) else _COMMENT.match(line)


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Lines, with those joined that a quoted heading runs over."""
    stream = lines(text)
    for number, line in stream:
        if '"' in line and _is_open(line) and not comment_mark(line):
            for _, more in islice(stream, 5):
                line += " " + more
                if '"' in more and not _is_open(line):
                    break
            else:
                raise Unreadable("a quotation mark is never closed", number)
        yield number, line


def _is_open(line: str) -> bool:
    return line.count('"') % 2 == 1 and bool(re.search(r'(?:^|[,;\t|])"[^"]*$', line))


def _split(line: str, delimiter: str | None, number: int) -> list[str]:
    if len(line) > _WIDEST and len(line.split(delimiter, _WIDEST)) > _WIDEST:
        raise Unreadable(f"it has more than {_WIDEST:,} values; save them as a column", number)
    if delimiter is None:
        if "i" in line or "j" in line:
            line = _SPACED_SIGN.sub(r"\1", line)
        if line.isascii() and '"' not in line:
            return line.split()
        return [(inner or bare).strip() for inner, bare in _WORD.findall(line.strip())]
    if delimiter == _WHOLE_LINE:
        return [BLANK if line.strip() == BLANK else line.strip().strip('"').strip()]
    if delimiter == ";" and " " in line:
        line = _SPACED_GROUP.sub("\u00a0", line) if not re.search("[A-Za-z]{2}", line) else line
    if '"' not in line:
        return list(map(str.strip, line.split(delimiter)))
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "))
    except (csv.Error, ValueError, TypeError):
        raise Unreadable("its quotation marks cannot be followed", number) from None
    return list(map(str.strip, cells))


def _find_delimiter(text: str, several_columns: bool) -> str | None:
    """The first that turns the later lines into numbers alone; else into any. None is spaces."""
    filled = (
        (number, line[:_SNIFFED_WIDTH])
        for number, line in _records(text)
        if line.strip(" \t,;") and not comment_mark(line)
    )
    head = list(islice(filled, _SNIFFED_LINES))
    with_digits = [(number, line) for number, line in head if re.search(r"\d", line)]
    sample = with_digits[len(with_digits) // 2 :][-20:]
    chosen: list[str | None] = []
    for delimiter in (";", "|", "\t", ",", None):
        rows = [_split(line, delimiter, number) for number, line in sample]
        if delimiter and 2 * sum(len(row) > 1 for row in rows) < len(rows):
            continue
        cells = [cell for row in rows for cell in (row[:30] if len(row) < 30 else row[:29])]
        if not any(map(is_text, cells)):
            chosen = [delimiter]
            break
        if any(map(is_number, cells)):
            chosen.append(delimiter)
    delimiter = chosen[0] if chosen else ","
    if delimiter == "," and not several_columns and _is_one_column(head):
        return _WHOLE_LINE
    if delimiter is None and all(len(_split(line, None, n)) == 1 for n, line in sample):
        return _WHOLE_LINE
    return delimiter


def _is_one_column(head: Sequence[tuple[int, str]]) -> bool:
    """Whether lines such as `1,5` are single numbers and not pairs of whole numbers."""
    first = next((i for i, (_, line) in enumerate(head) if _is_comma_number(line)), None)
    if first is None:
        return False
    body = [line.strip() for _, line in head[first:] if is_number(line.strip()) or "," in line]
    if not all(map(_is_comma_number, body)) or not any("," in line for line in body):
        return False
    if first and not is_number(heading := head[first - 1][1].strip()):
        return len(_split(heading, ",", 0)) == 1
    if any(map(_NOT_TWO_COLUMNS.search, body)):
        return True
    if any("." in line for line in body):
        return False
    number, line = head[first]
    raise Unreadable(
        f"{quoted(line.strip())} may be one number with a decimal comma, or two numbers; "
        "add a heading line, such as `y` for one column or `a,b` for two",
        number,
    )


def _is_comma_number(line: str) -> bool:
    return bool(_COMMA_NUMBER.fullmatch(line.strip())) and is_number(line.strip())
