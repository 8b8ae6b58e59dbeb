"""A body in any of its three forms as a validated model."""

from __future__ import annotations

from functools import partial
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError
from scipy import sparse

from robustcs import files
from robustcs.errors import InputError, pointer
from robustcs.files.requests import places
from robustcs.schema.binary import TooLarge, unpack
from robustcs.schema.operators import SparseSpec
from robustcs.schema.origin import Origin
from robustcs_app.api.intake import json_body, multipart, references
from robustcs_app.api.intake.upload import Heavy, Upload
from robustcs_app.api.service import LIGHT_BYTES, Caller
from robustcs_app.settings import Settings

Model = TypeVar("Model", bound=BaseModel)
_ZIP_MAGIC = b"PK"
_NPZ_OVERHEAD = 2**16  # headers and fields


def decode(upload: Upload, model: type[Model], caller: Caller) -> tuple[Model, list[str]]:
    """The request, and the notes on its files if it has no `origin` to carry them."""
    settings, notes = caller.settings, list[str]()
    if not isinstance(fields := _fields(upload, settings), dict):
        raise InputError("", "the body must be a JSON object")
    references.resolve(fields, caller, upload.light)
    if origin := _read_files(fields, model, settings):
        if "origin" in model.model_fields:
            fields["origin"] = origin
        else:
            notes = origin.notes
    try:
        request = model.model_validate(fields)
    except ValidationError as error:
        raise InputError.from_validation(error) from None
    if _decoded_bytes(request) > settings.max_array_bytes:
        raise json_body.too_large(settings)
    return request, notes


def _read_files(fields: dict[str, Any], model: type[Model], settings: Settings) -> Origin | None:
    kind = {"mend": "denoise" in model.model_fields, "needs_y": "y" in model.model_fields}
    try:
        origin = files.fill_request(fields, **kind, max_bytes=settings.max_array_bytes)
    except files.TooLargeError as error:
        raise json_body.too_large(settings, error.errors[0].pointer) from None
    if sparse.issparse(fields.get("A")) and fields.get("operator") is None:
        fields["operator"] = SparseSpec.from_scipy(fields.pop("A"))
    for holder, key, name in places(fields) if origin else ():
        if sparse.issparse(holder[key]):
            raise InputError(pointer(*name.split(".")), f"{name} must be a dense array")
    return origin


def _fields(upload: Upload, settings: Settings) -> Any:
    """The content decides between JSON and .npz, since curl labels any body as a form."""
    body = upload.read()
    if upload.content_type.lower().startswith("multipart/"):
        return multipart.decode(body, upload.content_type, settings, light=upload.light)
    if not body.startswith(_ZIP_MAGIC):
        return json_body.parse(body, settings)
    limit = settings.max_array_bytes + _NPZ_OVERHEAD
    try:
        most = min(limit, LIGHT_BYTES) if upload.light else limit
        return unpack(body, max_bytes=most, loads=partial(json_body.parse, settings=settings))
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
    if isinstance(value, Origin):
        return sum(item.nbytes for _, item in value if isinstance(item, np.ndarray))
    if isinstance(value, BaseModel):
        return sum(_decoded_bytes(item) for _, item in value)
    return sum(map(_decoded_bytes, value)) if isinstance(value, list) else 0
