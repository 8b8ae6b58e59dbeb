"""Users' files: one reader for the command line, uploads and the web page, and the writers."""

from robustcs.files.facts import with_origin
from robustcs.files.reading import (
    EXTENSIONS,
    Loaded,
    Source,
    TooLargeError,
    read,
    read_problem,
    read_spec,
)
from robustcs.files.writing import OUTPUT_EXTENSIONS, encode

__all__ = [
    "EXTENSIONS",
    "OUTPUT_EXTENSIONS",
    "Loaded",
    "Source",
    "TooLargeError",
    "encode",
    "read",
    "read_problem",
    "read_spec",
    "with_origin",
]
