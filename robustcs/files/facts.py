"""Joining a result and the facts of its file."""

from __future__ import annotations

from robustcs.schema.origin import Origin
from robustcs.schema.result import Finding, Result


def with_origin(result: Result, origin: Origin | None) -> Result:
    """The result with the facts of its file, and with what was said of the file as findings.

    `warnings` lists the notes too, since programs look for them there.
    """
    if origin is None:
        return result
    found = [Finding.warning("file", text) for text in origin.warnings]
    found += [Finding.note("file", text) for text in origin.notes]
    update = {
        "origin": origin,
        "findings": [*result.findings, *found],
        "warnings": [*origin.notes, *origin.warnings, *result.warnings],
    }
    return result.model_copy(update=update)
