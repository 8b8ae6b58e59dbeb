"""The noise as it shows through any solver's x.

A fit's own residuals are too small, and an l1 fit leaves many exactly zero. So the noise is read
from leave-one-out residuals: each y less its prediction from the other measurements.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import islice

import numpy as np

from robustcs.inference.beliefs import SMALLEST_VARIANCE, Belief
from robustcs.inference.candidates.convex_refit import prune_and_refit
from robustcs.inference.engine import noise_site
from robustcs.inference.linear.traits import is_local
from robustcs.inference.noise.impulses import denoise_noise
from robustcs.inference.steps import estimate
from robustcs.operators.algebra import SMALL
from robustcs.optimise.driver import Interrupted, Run
from robustcs.optimise.problem import Problem, robust_scale
from robustcs.optimise.regression import cauchy_weights, first_scale, regress, strongest
from robustcs.types import Array

_CUTS = (2.0, 2.5, 2.5, 3.0, 3.0, 3.0)  # in deviations: the weakest entries go a few at a time
_MISSED = 3.0  # deviations
_AUTO_STEPS = 15
_TRUSTED = 0.15  # robust scale of the residuals, as a share of that of y


def leave_one_out(problem: Problem, x: Array, run: Run) -> Array:
    """From a quick robust refit of x if that explains y, or else from a short run of `auto`."""
    residuals = -problem.residual(x)
    if not problem.y.any() or problem.A.scale == 0:
        return residuals
    A, plain = problem.A.matrix, problem.bands is None and problem.gradient is None
    with suppress(Interrupted, np.linalg.LinAlgError, ArithmeticError):
        if isinstance(A, np.ndarray) and A.size <= SMALL and problem.gradient is None:
            residuals = _refit(A, problem.y, x, residuals)
            if robust_scale(residuals) < _TRUSTED:
                return residuals
        run.checkpoint()
        if plain and is_local(problem.A):  # `auto` would start on a long search
            *_, last = islice(prune_and_refit(problem, x, run), 3)
            residuals = last.residuals.mean
        elif (posterior := estimate(problem, run, _AUTO_STEPS).posterior) is not None:
            residuals = posterior().residuals
    return residuals if np.isfinite(residuals).all() else problem.y


def _refit(A: Array, y: Array, x: Array, residuals: Array) -> Array:
    """Unshrunk, dropping the entries that the noise explains and adding those that x missed."""
    lengths = np.vecdot(A.T, A.T).real + 1e-300
    support = strongest(x * lengths**0.5, min(y.size // 3, 400))
    site = Belief(y, 1 / cauchy_weights(residuals, first_scale(residuals)))
    for cut in _CUTS:
        fit = regress(A[:, support], site.mean, 1 / site.variance, 1e12)
        residuals = y - fit.predictions
        variance = fit.variance + 0.1 * fit.variance.mean() + SMALLEST_VARIANCE
        site = noise_site(
            denoise_noise(residuals, variance), Belief(fit.predictions, variance), None, 1
        ).site
        pulls = (site.mean - fit.predictions) / (site.variance + variance)
        evidence = np.abs(pulls.conj() @ A) ** 2 / lengths
        missed = np.flatnonzero(evidence > _MISSED**2 * np.mean(np.abs(pulls) ** 2))
        kept = support[np.abs(fit.values) ** 2 > cut**2 * fit.value_variance]
        support = np.union1d(kept, missed[np.argsort(-evidence[missed])[: y.size // 16]])
    return np.asarray(y - regress(A[:, support], site.mean, 1 / site.variance, 1e12).predictions)
