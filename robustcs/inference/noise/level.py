"""Noise whose level changes along y, slowly or in bursts.

The level is a Markov chain on the grid of variances: it steps to a neighbour, or jumps anywhere.
Around the level the noise is a scale mixture of one learned shape, so impulses stay impulses.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from robustcs.inference import markov
from robustcs.inference.beliefs import Belief
from robustcs.inference.engine import Law
from robustcs.inference.grids import smoothing
from robustcs.inference.mixture import Denoised, Mixture, power
from robustcs.inference.noise.impulses import observe
from robustcs.schema.result import Finding
from robustcs.types import Array

_SUSPECTED = 3.0  # standard errors of likeness, from which the chain is fitted at all
_EVIDENCE = 6.0  # nats by which it must beat independent noise
_LAGS = 8
_ROUNDS = 2  # of EM an iteration
_MOST_STATES = 24  # a wider grid is for one huge value, which is an impulse and not a level
_SHORTEST = 25  # rows: a shorter loud stretch is a burst of outliers, not a level
_CHANGING = 3.0  # ratio of levels from which the level is said to change


class Levels:
    """A law whose weights follow the neighbouring rows, if the evidence supports that."""

    def __init__(self, law: Law) -> None:
        self._law, self._used = law, False
        self._step, self._jump = 0.05, 0.02
        self._shape = np.append(0.9, 0.03 * 0.7 ** np.arange(400.0))
        """The weight of each variance, from the level upwards."""

    def denoise(self, seen: Belief, settling: bool) -> Denoised:
        plain = self._law.denoise(seen, settling)
        if not (self._used or _loud_rows_gather(seen)):
            return plain
        observed, grid = observe(*seen, tabulate=False)
        mixture = Mixture(observed, grid)
        shares = np.ones(min(grid.size, _MOST_STATES))
        for _ in range(_ROUNDS):
            states, weights, shares, density = self._learn(mixture.likelihood, shares)
        gain = plain.score + float((np.log(density) + mixture.peak).sum())
        self._used = gain > _EVIDENCE or (self._used and (settling or gain > 0))
        if not self._used:
            return plain
        level = slow_level(np.exp(np.log(grid[: len(states)]) @ states) + seen.variance)
        return mixture.denoise(weights)._replace(findings=(describe_level(level),), level=level)

    def _learn(self, likelihood: Array, shares: Array) -> tuple[Array, Array, Array, Array]:
        """One round of EM.

        It gives each row's level and weights as its neighbours have them, the shares of the
        levels, and the density of each row given those before.
        """
        count, shares = shares.size, shares / shares.sum()
        above = np.arange(len(likelihood)) - np.arange(count)[:, None]
        shape = np.where(above >= 0, self._shape[np.clip(above, 0, self._shape.size - 1)], 0)
        shape /= shape.sum(axis=1, keepdims=True)
        emission = shape @ likelihood
        stepping = (1 - self._jump) * smoothing(count, self._step)
        transitions = stepping + self._jump * shares
        ahead, behind = markov.predictions(emission, transitions, shares)
        behind = behind / shares[:, None]
        states = ahead * behind
        states /= states.sum(axis=0)
        weights = shape.T @ states + 1e-9
        counts = markov.moves(ahead * emission, behind * emission, transitions)
        steps, total = counts * stepping / transitions, counts.sum()
        self._jump = float((total - steps.sum() + 0.1) / (total + 1))
        self._step = round(float(min((steps.sum() - steps.trace() + 1) / total / 2, 0.2)), 6)
        used = shape * (states @ (likelihood / (weights * likelihood).sum(axis=0)).T)
        sizes = np.bincount(above[above >= 0], used[above >= 0], self._shape.size)
        self._shape = sizes[: self._shape.size] + 0.3 * 0.8 ** np.arange(self._shape.size) + 1e-4
        return states, weights, counts.sum(axis=1) + 0.2, (ahead * emission).sum(axis=0)


def _loud_rows_gather(seen: Belief) -> bool:
    sizes = power(seen.mean[: 2**16])
    typical = np.partition(sizes, sizes.size // 2)[sizes.size // 2] + 1e-300
    loudness = np.log1p(np.minimum(sizes / typical, 100))
    return max(markov.likeness(loudness, lags) for lags in (1, _LAGS)) > _SUSPECTED


def slow_level(variance: Array) -> Array | None:
    """The deviation without its bursts, around 1; None if it then hardly changes."""
    level = ndimage.grey_opening(np.sqrt(variance), _SHORTEST, mode="mirror")
    level = ndimage.uniform_filter1d(
        ndimage.maximum_filter1d(level, _SHORTEST // 3), _SHORTEST // 3
    )
    return level / np.median(level) if level.max() > _CHANGING * level.min() > 0 else None


def describe_level(level: Array | None) -> Finding:
    if level is None:
        return Finding.note("bursts", "The gross errors come in bursts.")
    ratio = float(f"{level.max() / level.min():.2g}")
    return Finding.note(
        "noise-level",
        f"The noise level changes along y, by a factor of about {ratio:g}. Quiet stretches were "
        "given more weight, and outliers are judged against the local level.",
    )
