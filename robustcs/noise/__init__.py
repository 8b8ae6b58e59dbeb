"""Noise laws: sampling, moments, densities and fits."""

from robustcs.noise.closed_form import log_cumulants
from robustcs.noise.estimate import estimate_noise
from robustcs.noise.exponents import recommended_p
from robustcs.noise.laws import log_density, moment, sample
from robustcs.schema.noise import Gaussian, GeneralisedGaussian, Mixture, Stable

__all__ = [
    "Gaussian",
    "GeneralisedGaussian",
    "Mixture",
    "Stable",
    "estimate_noise",
    "log_cumulants",
    "log_density",
    "moment",
    "recommended_p",
    "sample",
]
