"""multipart/form-data: files become arrays, and the other parts are JSON or plain words."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from python_multipart.multipart import MultipartParser, parse_options_header
from scipy import sparse

from robustcs import files
from robustcs.errors import InputError, pointer
from robustcs.schema.binary import place
from robustcs.schema.operators import SparseSpec
from robustcs_app.api.intake import json_body
from robustcs_app.api.intake.upload import Heavy
from robustcs_app.settings import Settings

_MAX_PARTS = 32
_NPY_MAGIC = b"\x93NUMPY"
_ARRAYS = {"A", "y", "x0", "samples"}
_DOCUMENTS = {"request", "params", "operator", "basis"}


@dataclass
class _Part:
    name: str = ""
    filename: str | None = None
    pieces: list[memoryview] = field(default_factory=list)
    complete: bool = False

    @property
    def data(self) -> bytes:
        return b"".join(self.pieces)


def decode(
    body: bytes, content_type: str, settings: Settings, *, light: bool, needs_y: bool
) -> tuple[dict[str, Any], list[str]]:
    """The fields of the request, and notes of what its files had that was skipped."""
    values: dict[str, Any] = {}
    sources: dict[str, files.Source] = {}
    for part in _split(body, content_type):
        data = part.data
        if part.name in values or part.name in sources:
            raise InputError(_pointer(part.name), f"the part {part.name!r} is given twice")
        if not data and not part.filename:  # a form's field that was left empty
            continue
        if _is_file(part, data):
            if light and not data.startswith(_NPY_MAGIC):
                raise Heavy
            sources[part.name] = files.Source(data, part.filename or "")
        else:
            values[part.name] = _value(part.name, data, settings)
    fields = values.pop("request", {})
    if not isinstance(fields, dict):
        raise InputError("", "the part `request` must be a JSON object")
    lacks_y = needs_y and "y" not in fields and "y" not in values
    loaded = _read(sources, settings, lacks_y)
    values |= {name: one.value for name, one in loaded.items()}
    for name in sorted(values):  # a spec comes before its arrays
        _add(fields, name, values[name])
    return fields, [note for one in loaded.values() for note in one.notes]


def _is_file(part: _Part, data: bytes) -> bool:
    if part.filename is not None:
        return part.name not in _DOCUMENTS
    return part.name in _ARRAYS and not data.lstrip().startswith((b"[", b"{"))


def _value(name: str, data: bytes, settings: Settings) -> Any:
    try:
        return json_body.parse(data, settings, f"the part {name!r}")
    except InputError as error:
        if name == "request" or len(data) > 200 or data.lstrip().startswith((b"[", b"{")):
            raise InputError("" if name == "request" else _pointer(name), str(error)) from None
    return data.decode(errors="replace").strip()


def _read(
    sources: dict[str, files.Source], settings: Settings, lacks_y: bool
) -> dict[str, files.Loaded]:
    loaded: dict[str, files.Loaded] = {}
    try:
        if "A" in sources and lacks_y:
            loaded["A"], loaded["y"] = files.read_problem(
                sources["A"], sources.get("y"), max_bytes=settings.max_array_bytes
            )
        for name in sorted(sources.keys() - loaded.keys()):
            role = "basis" if name == "basis.matrix" else "A" if name.endswith(".matrix") else name
            room = settings.max_array_bytes - sum(_bytes(one.value) for one in loaded.values())
            loaded[name] = files.read(sources[name], role, max_bytes=max(room, 0))
    except files.TooLargeError as error:
        raise json_body.too_large(settings, error.errors[0].pointer) from None
    return loaded


def _bytes(value: Any) -> int:
    return int(value.data.nbytes)


def _add(fields: dict[str, Any], name: str, value: Any) -> None:
    if sparse.issparse(value):
        if name != "A":
            raise InputError(_pointer(name), f"{name} must be a dense array")
        name, value = "operator", SparseSpec.from_scipy(value)
    if name in ("operator", "basis") and isinstance(value, str):
        value = {"kind": value}
    try:
        place(fields, name, value)
    except ValueError as error:
        raise InputError(_pointer(name), f"the request {error}") from None


def _pointer(name: str) -> str:
    return pointer(*name.split("."))


def _split(body: bytes, content_type: str) -> list[_Part]:
    parts: list[_Part] = []
    header = [b"", b""]

    def begin() -> None:
        if len(parts) == _MAX_PARTS:
            raise ValueError(f"it has more than {_MAX_PARTS} parts")
        parts.append(_Part())

    def add_to_header(index: int, piece: bytes) -> None:
        header[index] += piece

    def end_header() -> None:
        if header[0].lower() == b"content-disposition":
            options = parse_options_header(header[1])[1]
            parts[-1].name = options.get(b"name", b"").decode(errors="replace")[:80]
            if (filename := options.get(b"filename")) is not None:
                parts[-1].filename = filename.decode(errors="replace")
        header[:] = b"", b""

    try:
        if not (boundary := parse_options_header(content_type)[1].get(b"boundary")):
            raise ValueError("its Content-Type has no boundary")
        MultipartParser(
            boundary,
            {
                "on_part_begin": begin,
                "on_header_field": lambda data, a, b: add_to_header(0, data[a:b]),
                "on_header_value": lambda data, a, b: add_to_header(1, data[a:b]),
                "on_header_end": end_header,
                "on_part_data": lambda data, a, b: parts[-1].pieces.append(memoryview(data)[a:b]),
                "on_part_end": lambda: setattr(parts[-1], "complete", True),
            },
        ).write(body)
        if not all(part.complete and part.name for part in parts):
            raise ValueError("a part is cut short or has no name")
    except ValueError as error:
        raise InputError("", f"the body is not valid multipart: {str(error)[:200]}") from None
    return parts
