"""From the words of a command line to the arguments of `solve`. Only here are paths opened."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_origin

import psutil

from robustcs.errors import InputError
from robustcs.files import Loaded, Source, read, read_problem, read_spec
from robustcs.solvers.registry import ALGORITHMS
from robustcs_app.cli.terminal import warn

_ARRAY_FIELDS = ("kernel", "mask", "matrix", "rows", "cols", "values", "signs")
_WORDS = {"true": True, "false": False, "none": None, "null": None}


class Inputs:
    """Reads a command's files, and prints and keeps the notes on them."""

    def __init__(self, quiet: bool = False) -> None:
        self.notes: list[str] = []
        self.paths: list[Path] = []
        self._quiet, self._stdin = quiet, b""
        self._max_bytes = psutil.virtual_memory().total

    def array(self, argument: str, role: str) -> Loaded:
        """The array of `FILE` or `FILE:NAME`."""
        return self._noted(read(self._source(argument, role), role, max_bytes=self._max_bytes))

    def problem(self, for_A: str, for_y: str | None) -> tuple[Any, Loaded]:
        """A, as a matrix or a spec, and y."""
        is_identity = for_A == "identity" and _is_kind(for_A)
        A = {"kind": "identity"} if is_identity else self._spec_or_source(for_A, "A")
        if isinstance(A, dict):
            if for_y is None:
                raise InputError("/y", "an operator spec holds no y; give a second file")
            return A, self.array(for_y, "y")
        y = None if for_y is None else self._source(for_y, "y")
        matrix, measured = read_problem(A, y, max_bytes=self._max_bytes)
        return self._noted(matrix).value, self._noted(measured)

    def basis(self, argument: str | None) -> Any:
        """A kind, `wavelet:NAME[:LEVELS]`, a spec, or a file with the matrix."""
        if argument is None:
            return None
        if wavelet := re.fullmatch(
            r"wavelet:(\w+)(?::(\d{1,3}))?|(haar|(?:db|sym|coif)\d+)", argument
        ):
            levels = {"levels": int(wavelet[2])} if wavelet[2] else {}
            return {"kind": "wavelet", "name": wavelet[1] or wavelet[3], **levels}
        if _is_kind(argument):
            return argument
        if isinstance(found := self._spec_or_source(argument, "basis"), dict):
            return found
        return self._noted(read(found, "basis", max_bytes=self._max_bytes)).value

    def params(self, assignments: Sequence[str], algorithm: str) -> dict[str, Any]:
        """Each `NAME=VALUE`; `NAME=@FILE` takes the value from a JSON file."""
        fields = ALGORITHMS[algorithm].params.model_fields if algorithm in ALGORITHMS else {}
        params = {}
        for assignment in assignments:
            name, equals, text = (part.strip() for part in assignment.partition("="))
            if not (name and equals and text):
                raise InputError("/params", f"--param takes NAME=VALUE, not {assignment!r}")
            name = name.replace("-", "_")
            if text.startswith("@"):
                value = _json(self._bytes(Path(text[1:]), "params"), text[1:])
            else:
                value = _value(text)
            is_list = name in fields and get_origin(fields[name].annotation) is list
            params[name] = [value] if is_list and not isinstance(value, list) else value
        return params

    def _noted(self, loaded: Loaded) -> Loaded:
        self.notes += loaded.notes
        if not self._quiet:
            warn(*(f"note: {note}" for note in loaded.notes))
        return loaded

    def _spec_or_source(self, argument: str, role: str) -> dict[str, Any] | Source:
        if argument.lstrip().startswith("{") and not os.path.exists(argument):
            return self._with_arrays(_json(argument, f"the spec of {role}"), Path())
        source = self._source(argument, role)
        spec = read_spec(source, role)
        return source if spec is None else self._with_arrays(spec, Path(source.name).parent)

    def _with_arrays(self, spec: dict[str, Any], folder: Path) -> dict[str, Any]:
        """The spec, with the file names that stand for its arrays read."""
        filled = dict(spec)
        for name in _ARRAY_FIELDS:
            if isinstance(spec.get(name), str):
                loaded = self.array(str(folder / spec[name]), f"operator.{name}")
                is_picture = name == "mask" and loaded.white
                filled[name] = loaded.value > 0 if is_picture else loaded.value
        if isinstance(factors := spec.get("factors"), list):
            filled["factors"] = [
                self._with_arrays(one, folder) if isinstance(one, dict) else one for one in factors
            ]
        return filled

    def _source(self, argument: str, role: str) -> Source:
        """The longest start of the argument that is a file is its path; the rest is the pick."""
        ends = [len(argument), *(colon.start() for colon in re.finditer(":", argument))]
        starts = [argument[:end] for end in sorted(ends, reverse=True)]
        name = next((s for s in starts if s == "-" or os.path.exists(s)), argument)
        pick = argument[len(name) + 1 :]
        if name == "-":
            self._stdin = self._stdin or sys.stdin.buffer.read()
            return Source(self._stdin, "standard input", pick)
        return Source(self._bytes(Path(name), role), name, pick)

    def _bytes(self, path: Path, role: str) -> bytes:
        self.paths.append(path)
        try:
            return path.read_bytes()
        except OSError as error:
            raise InputError(f"/{role}", f"{path}: {(error.strerror or '').lower()}") from None


def parse_shape(text: str | None) -> list[int] | None:
    """`256x256`, `256,256` or `1024`."""
    if text is None:
        return None
    sizes = re.split(r"\s*[x×,]\s*|\s+", text.strip("()[], ").lower())
    if not all(size.isdecimal() and len(size) < 19 for size in sizes):
        raise InputError("/shape", f"--shape takes sizes such as 256x256, not {text!r}")
    return [int(size) for size in sizes]


def implied_shape(A: Any, y: Loaded) -> list[int] | None:
    """That of one signal of y, for a spec that keeps the size of x and does not state it."""
    if not isinstance(A, dict) or A.keys() & {"n", "shape"}:
        return None
    if A.get("kind") == "convolution" and A.get("mode") not in ("full", "valid"):
        kernel = A.get("kernel")
        is_flat = isinstance(kernel, list) and kernel and not isinstance(kernel[0], list)
        return list(y.value.shape[: 1 if is_flat else getattr(kernel, "ndim", 2)])
    if A.get("kind") == "identity":
        return list(y.value.shape[: 1 if y.sample_rate else 2])
    return None


def _is_kind(argument: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z-]+", argument)) and not os.path.isfile(argument)


def _json(text: str | bytes, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError("", f"{what} is not valid JSON: {error}") from None


def _value(text: str) -> Any:
    if text[:1] in ("[", "{"):
        return _json(text, repr(text))
    if "," in text:
        return [_value(part.strip()) for part in text.split(",") if part.strip()]
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)
