"""What a client sends. Sizes and parameters are checked later, by `robustcs.pipeline.check`."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, StrictBool, model_validator

from robustcs.schema.arrays import WireArray
from robustcs.schema.bases import BasisSpec
from robustcs.schema.operators import OperatorSpec
from robustcs.schema.specs import NOT_BOOLEAN, Shape

Name = Annotated[str, Field(max_length=1000)]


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
    shape: Shape | None = Field(None, description="The shape of x.")
    x0: WireArray | None = Field(None, description="A warm start, in the form of a result's `x`.")
    sigma: WireArray | None = Field(
        None, description="The relative noise level of each value of y, if it is known."
    )
    names: list[Name] | None = Field(None, description="The names of the columns of A.")
    diagnostics: StrictBool = Field(
        True,
        description="False spares the published methods their residuals, noise and outliers.",
    )
    time_limit: Annotated[float, Field(gt=0), NOT_BOOLEAN] | None = Field(
        None, description="Seconds of solving after which the best iterate is returned."
    )
