"""What a client sends. Sizes and parameters are checked later, by `robustcs.task.check`."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from robustcs.schema.arrays import WireArray
from robustcs.schema.bases import BasisSpec
from robustcs.schema.operators import OperatorSpec
from robustcs.schema.specs import NOT_BOOLEAN

Whole = Annotated[int, NOT_BOOLEAN]
Number = Annotated[float, NOT_BOOLEAN]


class OperatorRequest(BaseModel):
    """A sensing matrix: exactly one of `A` and `operator`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    A: WireArray | None = Field(None, description="The m by n matrix.")
    operator: OperatorSpec | None = Field(None, description="A description in place of `A`.")

    @model_validator(mode="after")
    def _one_matrix(self) -> Self:
        if (self.A is None) == (self.operator is None):
            raise ValueError("give exactly one of A and operator")
        return self

    @property
    def sensing(self) -> Any:
        """Whichever of `A` and `operator` was given."""
        return self.operator if self.A is None else self.A


class ReconstructRequest(OperatorRequest):
    """The problem y = A x + e. Give exactly one of `A` and `operator`."""

    y: WireArray = Field(description="The m measurements, or m rows of k signals; null if missing.")
    algorithm: str = Field("auto", description="A name from `GET /algorithms`.")
    params: dict[str, Any] | None = Field(
        None, description="The algorithm's parameters. Those left out are chosen from the data."
    )
    basis: BasisSpec | None = Field(None, description="Where x is sparse.")
    shape: list[Whole] | Whole | None = Field(None, description="The shape of x.")
    x0: WireArray | None = Field(None, description="A warm start, in the form of a result's `x`.")
    time_limit: Number | None = Field(
        None, gt=0, description="Seconds of solving after which the best iterate is returned."
    )


class NoiseRequest(BaseModel):
    """Samples of noise to describe."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    samples: WireArray = Field(description="Real values; null is left out and counted.")
    method: str = "ml"
    delta: Number | None = Field(None, description="Fixes the location; by default it is fitted.")
