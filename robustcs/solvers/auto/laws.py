"""Learning the signal's prior and the noise law from one round of observations.

Both are fitted afresh each time, on a grid of variances tied to the observations' own, so an
early mistake leaves no trace and no unit enters.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from robustcs.solvers.auto.mixture import Denoised, Mixture, Observations, Variance, join
from robustcs.types import Array

_RATIO = 4.0  # between neighbouring variances of a grid
_WIDEST = 1e15  # deviations; a residual beyond this is as good as infinite

SPARSE_FLOOR = 64.0
"""A sparse signal's smallest nonzeros, in variances of their observation: clear of the noise."""
COMPRESSIBLE_FLOOR = 2.0
"""A compressible signal's, which fade into the noise."""

_NOISE_FLOOR = 1 / 64
_BLOCK = 4096  # rows denoised at a time
# The starting laws, from Gaussian to very impulsive: a tail index, and the share of outliers.
_SHAPES = ((6.0, 0.01), (6.0, 0.25), (2.5, 0.03), (1.3, 0.03), (0.6, 0.03))
_START_COUNT = 10.0  # the starting law counts as this many observations


def denoise_signal(
    r: Array, v: Variance, floor: float = SPARSE_FLOOR, nonnegative: bool = False
) -> Denoised:
    """The posterior of x from r = x + N(0, v), where x is zero or from a learned mixture."""
    seen = Observations(r, v)
    typical, largest = seen.typical_variance, float(seen.power.max())
    # While even the largest values barely stand out, the floor has to stay below them.
    lowest = min(floor * typical, max(largest / 16, typical))
    slab = _grid(lowest, largest, least=3)
    mixture = Mixture(seen, np.append(0.0, slab), nonnegative)
    weights = np.append(0.9, np.full(slab.size, 0.1 / slab.size))
    blur = _blur(slab.size, min(0.2, 50 / seen.size))
    # A compressible signal's law lies far from this sparse start, and takes longer to reach.
    for _ in range(max(_rounds(seen), 0 if floor == SPARSE_FLOOR else 24)):
        counts = mixture.expected_counts(weights)
        counts[1:] = blur @ counts[1:] + 1 / slab.size
        counts[0] += 1e-3
        weights = counts / counts.sum()
    return mixture.denoise(weights)


def denoise_noise(r: Array, v: Variance) -> Denoised:
    """The posterior of e from r = e + N(0, v), where e is from a learned mixture."""
    limit = _WIDEST * float(np.sqrt(np.max(v)))
    if (sizes := np.abs(r)).max() > limit:
        r = r / np.maximum(sizes / limit, 1)
    seen = Observations(r, v)
    # With many rows to each unknown, v is far below any noise that there is.
    middle = float(np.partition(sizes, r.size // 8)[r.size // 8]) ** 2
    lowest = _NOISE_FLOOR * max(seen.typical_variance, middle / 16)
    grid = _grid(lowest, _RATIO * float(seen.power.max()), least=6)
    if np.ndim(v) == 0 or r.size <= _BLOCK:
        mixture = Mixture(seen, grid)
        return mixture.denoise(_noise_weights(mixture))
    # With a variance for each of very many rows there is no table, so a sample teaches the law.
    v, sample = np.asarray(v), np.random.default_rng(0).choice(r.size, _BLOCK, replace=False)
    weights = _noise_weights(Mixture(Observations(r[sample], v[sample]), grid))
    blocks = [slice(first, first + _BLOCK) for first in range(0, r.size, _BLOCK)]
    parts = [Mixture(Observations(r[b], v[b]), grid).denoise(weights) for b in blocks]
    return join(parts, blocks, r.size, pooled=False)


def _noise_weights(mixture: Mixture) -> Array:
    seen, grid = mixture.seen, mixture.grid
    # A few hundred values cannot tell a free mixture that they are Gaussian; a shortlist can.
    starts = _starting_laws(grid.size)
    fit = (np.log(starts @ mixture.likelihood) * seen.counts).sum(axis=1)
    belief = np.exp(fit - fit.max())
    weights = start = belief @ starts / belief.sum()
    blur = _blur(grid.size, 0.02)
    for _ in range(_rounds(seen)):
        counts = blur @ mixture.expected_counts(weights) + _START_COUNT * start
        weights = counts / counts.sum()
    return np.asarray(weights)


def _rounds(seen: Observations) -> int:
    """EM is stopped early, which keeps a small sample from being fitted too closely."""
    return int(np.clip(np.sqrt(seen.size) / 3, 8, 60))


def _grid(lowest: float, highest: float, least: int) -> Array:
    steps = np.ceil(np.log(max(highest / lowest, 1)) / np.log(_RATIO))
    return np.asarray(lowest * _RATIO ** np.arange(max(least, steps + 1)))


@lru_cache(256)
def _blur(size: int, share: float) -> Array:
    """The matrix that moves this share of each count to either neighbour."""
    moved = share * (np.eye(size, k=1) + np.eye(size, k=-1))
    return np.asarray(moved + np.diag(1 - moved.sum(axis=0)))


@lru_cache(64)
def _starting_laws(size: int) -> Array:
    """Weights, one law a row: Frechet laws of the variance, which mix to power-law tails."""
    offsets = np.arange(size) - np.arange(-1, min(size, 14) - 0.5, 0.5)[:, None]
    strays = (offsets >= 0) / (offsets >= 0).sum(axis=1, keepdims=True)
    laws = []
    for tail, share in _SHAPES:
        height = offsets * np.log(_RATIO) * tail / 2
        log = -height - np.exp(-height)
        bulk = np.exp(log - log.max(axis=1, keepdims=True))
        bulk /= bulk.sum(axis=1, keepdims=True)
        laws.append((1 - share) * bulk + share * strays + 1e-9)
    return np.concatenate(laws)
