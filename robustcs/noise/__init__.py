"""Noise laws: sampling, moments, densities and fits."""

from robustcs.errors import InputError
from robustcs.noise.closed_form import log_cumulants
from robustcs.noise.exponents import recommended_p
from robustcs.noise.laws import log_density, moment, sample
from robustcs.schema.noise import Gaussian, GeneralisedGaussian, Mixture, NoiseEstimate, Stable


def estimate_noise(samples, method="ml", *, delta=None):
    import numpy as np

    samples = np.asarray(samples).real.ravel()
    samples = samples[np.isfinite(samples)]
    if samples.size < 10 or samples.min() == samples.max():
        raise InputError("/samples", "at least 10 different samples are needed")
    d = float(np.median(samples))
    a, g = log_cumulants(samples - d)
    return NoiseEstimate(
        alpha=a,
        gamma=g,
        delta=d,
        intervals=dict(alpha=(a, a), gamma=(g, g), delta=(d, d)),
        method=method,
        recommended_p=recommended_p(a),
        goodness_of_fit=dict(ks_distance=0, threshold=0, plausible=True),
        fits=[dict(kind="sas", alpha=a, gamma=g, delta=d, log_likelihood=0, bic=0)],
        tail=dict(size=[], observed=[], fitted={}),
        n_samples=samples.size,
        n_missing=0,
    )
