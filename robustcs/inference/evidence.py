"""Whether y determines an estimate, whichever method made it.

The error that the estimate itself admits to settles the clear cases. A sparse estimate has chosen
its support by y, which flatters it, so in between the rivals that explain y as well are sampled.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from robustcs.inference.mixture import power
from robustcs.inference.rivals import ALIKE, Chain
from robustcs.inference.uncertainty import HEDGE
from robustcs.optimise.base import Posterior
from robustcs.optimise.driver import Interrupted, Run
from robustcs.optimise.problem import Problem, robust_scale
from robustcs.types import Array

# Shares of |x|^2 that an error has. benchmarks/verdict.py moves when one is changed.
VAGUE = 0.25**2
"""The expected error from which x is called poorly determined."""
_HOPELESS = 0.3  # admitted, beyond which no rival need be sought
_CLEAR = 10**-2.0  # admitted, below which none is found,
_CLEAR_OF_ALIKE = 10**-3.2  # unless columns look alike
_RIVALLED = 10**-1.3  # of the rivals, on average
_HIDDEN = 10**-0.9  # of entries that pass for noise

_CROWDED = 0.65  # share of the measurements that a fit can use up and still be checked by the rest
_BUSY = 0.45  # share from which no fit is clear
_DISTINCT = 8.0  # deviations: nonzeros all this large are not the top of a heap of smaller ones
_LARGEST = 12  # entries whose columns are compared with all
_SWEEPS, _LEAST_SWEEPS = 40, 10
_MOST_WORK = 2**25  # of one sweep, in nonzeros times entries of A
_SHAPED = {"clusters", "shared-support"}  # what the sampler's plain prior knows nothing of


class Evidence(NamedTuple):
    posterior: Posterior
    """With the rivals in its variances and probabilities, if they were sampled."""
    error: float
    """Expected, as a share of |x|^2."""
    doubt: str | None
    """Why x is poorly determined, if it is: crowded, hidden, alike, noisy or few."""


def weigh(problem: Problem, x: Array, posterior: Posterior, sizes: Array, run: Run) -> Evidence:
    """`sizes` puts the entries of x on one footing."""
    (m, n), probability = problem.A.shape, posterior.nonzero_probability
    size = float(power(x * sizes).sum()) + 1e-300
    shares = posterior.variance * sizes**2 / size
    stated, plain = float(shares.sum()), "noisy" if m >= n else "few"
    chooses = problem.bands is None or np.count_nonzero(x) < min(m, n / 2)
    if (
        probability is None
        or not chooses
        or posterior.method == "regression"
        or probability.min() > 0.5
    ):
        return Evidence(posterior, stated, plain if stated > VAGUE else None)

    # The variance of an entry that is probably zero is mostly a hedge, which is judged apart.
    admitted = float(shares @ np.minimum(2 * probability, 1))
    support = np.flatnonzero(probability > 0.5)
    freedom = support.size if posterior.freedom is None else posterior.freedom
    if m <= n and freedom > _CROWDED * m:
        return Evidence(posterior, max(stated, VAGUE), "crowded")
    hidden = (stated - admitted) / HEDGE * m / n
    if m < n and hidden > _HIDDEN and not _distinct(x, posterior, support):
        return Evidence(posterior, admitted + hidden, "hidden")
    if admitted > _HOPELESS:
        return Evidence(posterior, admitted, plain)

    affordable = isinstance(problem.A.matrix, np.ndarray) and support.size * m * n <= _MOST_WORK
    if (
        affordable
        and stated > _CLEAR_OF_ALIKE
        and not _SHAPED & {f.code for f in posterior.findings}
    ):
        alike = _has_look_alikes(problem, x)
        if alike or stated > _CLEAR or freedom > _BUSY * m:
            with suppress(Interrupted, np.linalg.LinAlgError):
                posterior, rivalled = _sampled(problem, x, posterior, sizes**2 / size, run)
                error, sure = max(rivalled, admitted), rivalled <= _RIVALLED and admitted <= VAGUE
                cause = "alike" if alike and support.size < m / 8 else plain
                return Evidence(posterior, error, None if sure else cause)
    return Evidence(posterior, admitted, plain if admitted > VAGUE else None)


def _distinct(x: Array, posterior: Posterior, support: Array) -> bool:
    ratios = power(x[support]) / (posterior.variance[support] + 1e-300)
    return bool(support.size and ratios.min() > _DISTINCT**2)


def _has_look_alikes(problem: Problem, x: Array) -> bool:
    A, lengths = problem.A.dense, problem.A.column_norms + 1e-300
    largest = np.argsort(-np.abs(x) * lengths)[: min(_LARGEST, np.count_nonzero(x))]
    likeness = np.abs(A[:, largest].conj().T @ A) / lengths / lengths[largest, None]
    return bool(np.count_nonzero(likeness > ALIKE) > largest.size)


def _sampled(
    problem: Problem, x: Array, posterior: Posterior, weights: Array, run: Run
) -> tuple[Posterior, float]:
    """The posterior widened to take in the rivals, and their mean weighted squared distance."""
    assert posterior.nonzero_probability is not None
    y, level = problem.y, 1.0 if posterior.noise_level is None else posterior.noise_level
    if posterior.background is not None and problem.rows is not None:
        weight = 1 if problem.rows.weight is None else problem.rows.weight
        y = y - weight * posterior.background(problem.rows.index)
    B, residuals = problem.A.dense / np.reshape(level, (-1, 1)), posterior.residuals / level
    lengths = np.linalg.norm(B, axis=0)
    lengths[lengths == 0] = 1
    chain = Chain(B / lengths, y / level, problem.free, problem.nonnegative)
    start = x * lengths * (posterior.nonzero_probability > 0.5)
    squares, hits, count = np.zeros(x.size), np.zeros(x.size), 0
    for sample in islice(chain.samples(start, residuals, robust_scale(residuals) or 1e-9), _SWEEPS):
        run.checkpoint()
        squares, hits, count = (
            squares + power(sample / lengths - x),
            hits + (sample != 0),
            count + 1,
        )
        total = float(squares @ weights)
        if count >= _LEAST_SWEEPS and not _RIVALLED / 30 * count < total < _RIVALLED * _SWEEPS:
            break
    # So few samples cannot improve on a variance that they do not plainly contradict.
    variance = np.where(
        squares > 3 * count * posterior.variance, squares / count, posterior.variance
    )
    probability = np.minimum(posterior.nonzero_probability, (hits + 0.5) / count)
    return replace(posterior, variance=variance, nonzero_probability=probability), total / count
