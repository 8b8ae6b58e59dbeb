"""An error over HTTP, as in RFC 9457."""

from __future__ import annotations

from pydantic import BaseModel, Field

PROBLEM = "application/problem+json"


class FieldError(BaseModel):
    """One thing wrong with a request."""

    pointer: str = Field(description="Where in the request, as a JSON pointer.")
    detail: str


class ProblemDetails(BaseModel):
    """What went wrong, in a user's words."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldError] = []
    limit: str | None = Field(None, description="The setting whose limit was passed, if one was.")
    request_id: str | None = Field(None, description="Finds this request in the server's log.")
