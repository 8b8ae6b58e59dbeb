"""Recover a sparse signal x from y = A x + e when the noise e is impulsive."""

from importlib.metadata import version

from robustcs.errors import InputError, RobustCSError
from robustcs.noise import estimate_noise
from robustcs.schema.noise import NoiseEstimate
from robustcs.schema.result import Result
from robustcs.solve import solve

__version__ = version("robustcs")

__all__ = ["InputError", "NoiseEstimate", "Result", "RobustCSError", "estimate_noise", "solve"]
