"""A body in any of its three forms as a validated model."""

from __future__ import annotations

from functools import partial
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from robustcs.errors import InputError
from robustcs.schema.binary import TooLarge, unpack
from robustcs_app.api.intake import json_body, multipart
from robustcs_app.api.intake.upload import Heavy, Upload
from robustcs_app.api.service import LIGHT_BYTES
from robustcs_app.settings import Settings

Model = TypeVar("Model", bound=BaseModel)
_ZIP_MAGIC = b"PK"
_NPZ_OVERHEAD = 2**16  # headers and fields


def decode(upload: Upload, model: type[Model], settings: Settings) -> tuple[Model, list[str]]:
    """The request, and notes of what its files had that was skipped."""
    fields, notes = _fields(upload, settings, needs_y="y" in model.model_fields)
    if not isinstance(fields, dict):
        raise InputError("", "the body must be a JSON object")
    try:
        request = model.model_validate(fields)
    except ValidationError as error:
        raise InputError.from_validation(error) from None
    if _decoded_bytes(request) > settings.max_array_bytes:
        raise json_body.too_large(settings)
    return request, notes


def _fields(upload: Upload, settings: Settings, needs_y: bool) -> tuple[Any, list[str]]:
    """The content decides between JSON and .npz, since curl labels any body as a form."""
    body = upload.read()
    if upload.content_type.lower().startswith("multipart/"):
        return multipart.decode(
            body, upload.content_type, settings, light=upload.light, needs_y=needs_y
        )
    if not body.startswith(_ZIP_MAGIC):
        return json_body.parse(body, settings), []
    limit = settings.max_array_bytes + _NPZ_OVERHEAD
    try:
        most = min(limit, LIGHT_BYTES) if upload.light else limit
        return unpack(body, max_bytes=most, loads=partial(json_body.parse, settings=settings)), []
    except TooLarge as error:
        raise (json_body.too_large(settings) if error.size > limit else Heavy()) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError("", f"the body {error}") from None


def _decoded_bytes(value: Any) -> int:
    """What its arrays take in double precision, however narrow the type they came in."""
    if isinstance(value, np.ndarray):
        return value.size * (16 if value.dtype.kind == "c" else 8)
    if isinstance(value, BaseModel):
        return sum(_decoded_bytes(item) for _, item in value)
    return sum(map(_decoded_bytes, value)) if isinstance(value, list) else 0
