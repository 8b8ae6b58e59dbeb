"""The models of requests, imported at their first use: they are slow to build, and a client that
only follows jobs never needs them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from robustcs.schema.operators import SparseSpec, StoredSpec
    from robustcs.schema.request import (
        ArrayName,
        CleanRequest,
        JobRequest,
        OperatorRequest,
        ReconstructRequest,
        essentials,
    )

__all__ = [
    "ArrayName",
    "CleanRequest",
    "JobRequest",
    "OperatorRequest",
    "ReconstructRequest",
    "SparseSpec",
    "StoredSpec",
    "essentials",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(name)
    home = "operators" if name.endswith("Spec") else "request"
    return getattr(import_module(f"robustcs.schema.{home}"), name)
