"""JSON, measured before it is parsed, since parsed it takes many times its size."""

from __future__ import annotations

import codecs
from typing import Any

import numpy as np
from pydantic_core import from_json

from robustcs.errors import InputError
from robustcs_app.api.problems import Problem, size
from robustcs_app.settings import Settings

MAX_FIELDS = 1000
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}":'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_BLOCK = 2**20
_VALUES_PER_LIST = 2  # a parsed list takes the memory of this many parsed numbers


def too_large(settings: Settings, pointer: str = "") -> Problem:
    """The refusal of arrays that decode to too much."""
    limit = size(settings.max_array_bytes)
    detail = f"the decoded arrays are larger than the limit of {limit}"
    return Problem(413, detail, "max_array_bytes", pointer)


def parse(data: bytes, settings: Settings, name: str = "the body") -> Any:
    """The document, or a refusal."""
    lists = _measure(data, settings, name)
    if 8 * max(data.count(b",") - MAX_FIELDS, _VALUES_PER_LIST * lists) > settings.max_array_bytes:
        raise too_large(settings)
    try:
        return from_json(data.removeprefix(codecs.BOM_UTF8), cache_strings=False)
    except ValueError as error:
        raise InputError("", f"{name} is not valid JSON: {error}") from None


def _measure(data: bytes, settings: Settings, name: str) -> int:
    """The number of lists and objects, once their depth and fields are within the limits."""
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    depth = quotes = fields = lists = 0
    for start in range(0, len(data), _BLOCK):
        marks = np.frombuffer(
            data[start : start + _BLOCK].translate(None, _NOT_STRUCTURE), np.uint8
        )
        is_quote = marks == ord('"')
        marks = marks[(quotes + np.cumsum(is_quote)) % 2 == 0]
        steps = _STEP[marks]
        if depth + np.cumsum(steps).max(initial=0) > settings.max_json_depth:
            detail = f"{name} has JSON nesting deeper than {settings.max_json_depth} levels"
            raise Problem(422, detail, "max_json_depth")
        if (fields := fields + int((marks == ord(":")).sum())) > MAX_FIELDS:
            raise InputError("", f"{name} has more than {MAX_FIELDS} named fields")
        depth, quotes = depth + int(steps.sum()), quotes + int(is_quote.sum())
        lists += int((steps > 0).sum())
    return lists
