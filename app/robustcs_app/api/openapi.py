"""The parts of the OpenAPI document that FastAPI cannot infer, as routes read their own bodies."""

from __future__ import annotations

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from robustcs.schema.binary import NPZ
from robustcs.schema.job import JobWithResult
from robustcs.schema.noise import NoiseRequest
from robustcs.schema.problem import ProblemDetails
from robustcs.schema.request import CleanRequest, OperatorRequest, ReconstructRequest
from robustcs.solvers.registry import ALGORITHMS
from robustcs_app.api import examples
from robustcs_app.api.downloads import DOWNLOAD_TYPES
from robustcs_app.api.results import JSON

UPLOAD_REFUSALS = (400, 408, 413, 415)
_REFERENCE = "#/components/schemas/{model}"
_FILE = {"type": "string", "format": "binary"}


def _body(model: type[BaseModel], files: list[str], shown: dict[str, Any]) -> dict[str, Any]:
    rest = {"type": "string", "description": "The other fields, as JSON.", "default": "{}"}
    parts = dict.fromkeys(files, _FILE) | {"request": rest}
    content = {
        JSON: {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}, "examples": shown},
        "multipart/form-data": {"schema": {"type": "object", "properties": parts}},
        NPZ: {"schema": _FILE},
    }
    return {"requestBody": {"required": True, "content": content}}


RECONSTRUCT_BODY = _body(ReconstructRequest, ["A", "y", "x0", "sigma"], examples.RECONSTRUCT)
CLEAN_BODY = _body(CleanRequest, ["y"], examples.CLEAN)
OPERATOR_BODY = _body(OperatorRequest, ["A"], examples.OPERATOR)
NOISE_BODY = _body(NoiseRequest, ["samples"], examples.NOISE)
ENDED_IN_TIME: dict[str, Any] = {
    "model": JobWithResult,
    "description": "With `Prefer: wait=N`: the job ended in time.",
    "content": {JSON: {}, NPZ: {}},  # /docs asks for the first
}
EVENTS: dict[str, Any] = {"description": "The stream, which ends with the job."}
RESULT_FORMS: dict[str, Any] = {
    "description": "The result.",
    "content": {media_type: {} for media_type in (JSON, *DOWNLOAD_TYPES.values())},
}


def complete(document: dict[str, Any]) -> dict[str, Any]:
    """Add the models of the bodies and of each algorithm's parameters, and make keys optional."""
    params = list(dict.fromkeys(algorithm.params for algorithm in ALGORITHMS.values()))
    models: list[type[BaseModel]] = [
        ReconstructRequest,
        CleanRequest,
        OperatorRequest,
        NoiseRequest,
    ]
    models += [ProblemDetails, *params]
    references, definitions = models_json_schema(
        [(model, "validation") for model in models],
        ref_template=_REFERENCE,
    )
    schemas = definitions["$defs"] | document["components"]["schemas"]
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    fields = schemas["ReconstructRequest"]["properties"]
    fields["algorithm"]["enum"] = list(ALGORITHMS)
    fields["params"]["anyOf"] = [
        *(references[model, "validation"] for model in params),
        {"type": "null"},
    ]
    for path in document["paths"].values():
        for operation in path.values():
            operation.get("security", []).append({})
    return document
