"""The description of a noise law."""

from pydantic import BaseModel


class NoiseEstimate(BaseModel):
    """SaS parameters: the characteristic function is exp(j delta t - |gamma t|^alpha)."""

    alpha: float
    gamma: float
    delta: float
