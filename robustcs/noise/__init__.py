"""Noise laws: sampling, moments and fits."""

from typing import Any

import numpy as np

from robustcs.errors import InputError
from robustcs.schema.noise import NoiseEstimate


def estimate_noise(samples: Any) -> NoiseEstimate:
    """Fit a symmetric alpha-stable law by log-cumulants."""
    delta = float(np.median(samples))
    sizes = np.abs(np.asarray(samples) - delta)
    logs = np.log(sizes[sizes > 0])
    if logs.size < 10:
        raise InputError("/samples", "at least 10 different samples are needed")
    alpha = (2 / max(12 * logs.var() / np.pi**2 - 1, 0.5)) ** 0.5
    gamma = np.exp(logs.mean() - np.euler_gamma * (1 / alpha - 1))
    return NoiseEstimate(alpha=alpha, gamma=gamma, delta=delta)
